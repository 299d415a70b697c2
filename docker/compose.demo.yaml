# The simulated demo, on any machine: docker compose -f docker/compose.demo.yaml up --build
# Then open http://localhost:8080. The port is published because Docker Desktop runs containers
# in a virtual machine, whose host network is not yours.
services:
  demo:
    image: localhost/pixelgate
    build:
      context: ..
      dockerfile: docker/Dockerfile
    command: [demo, --web-bind, 0.0.0.0]
    ports:
      - 127.0.0.1:8080:8080
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
