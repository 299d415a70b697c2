"""Runs a built image as an engine would: its own entry point, command, user and health check.

docker/test-image.sh starts this in a network namespace of its own.
"""

import json
import os
import signal
import socket
import struct
import subprocess
import sys
from pathlib import Path

from ruamel.yaml import YAML
from sacn.messages.data_packet import DataPacket

from tests.support.decoder import decode_record
from tests.support.gateway import wait_for

PATCH = """\
web: {web}
strips:
  - {{name: roof, gpio: 10, part: brightek-4017, pixels: 2, universe: 1}}
"""


def buildah(*arguments):
    return subprocess.check_output(["buildah", *arguments], text=True).strip()


class Container:
    def __init__(self, image, folder):
        self.config = json.loads(buildah("inspect", "--type", "image", image))["Docker"]["config"]
        mounts = f"--volume={folder}/patch:/etc/pixelgate:ro", f"--volume={folder}/out:/out"
        self.run = ["buildah", "run", *mounts, buildah("from", "--pull-never", image), "--"]

    def call(self, *command):
        done = subprocess.run([*self.run, *command], capture_output=True, text=True, timeout=120)
        return done.returncode, done.stdout + done.stderr

    def expect_health(self, code, words):
        kind, *command = self.config["Healthcheck"]["Test"]
        assert kind == "CMD"
        result = self.call(*command)
        assert result[0] == code and words in result[1], result
        print(f"  health check exits {code}: {result[1].splitlines()[0]}")


def sender_of_ready(notices):
    """The gateway's process and user, as the kernel vouches for them."""
    message, ancillary, _, _ = notices.recvmsg(4096, socket.CMSG_SPACE(12))
    assert message.startswith(b"READY=1"), message
    return struct.unpack("3i", ancillary[0][2])[:2]


def last_frame(capture):
    lines = capture.read_text().split("\n")[:-1]
    return decode_record(json.loads(lines[-1]), "brightek-4017")


def main(image, folder):
    assert not subprocess.check_output(["ip", "route"]), "run this in a new network namespace"
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    os.umask(0o022)
    patch, capture, log = folder / "patch/patch.yaml", folder / "out/pins.jsonl", folder / "log"
    patch.parent.mkdir(parents=True)
    capture.parent.mkdir()
    capture.parent.chmod(0o777)
    patch.write_text(PATCH.format(web="{bind: 127.0.0.2, port: 8123}"))
    container = Container(image, folder)
    command = [*container.config["Entrypoint"], *container.config["Cmd"]]

    container.expect_health(1, "no gateway is running")
    code, said = container.call(*command)
    assert code == 1 and "/dev/spidev0.0 does not exist" in said, said
    code, said = container.call("python3", "-c", "import _rpi_ws281x")
    assert code == 0, said

    demo = YAML(typ="safe").load(Path("docker/compose.demo.yaml"))["services"]["demo"]["command"]
    code, said = container.call(*container.config["Entrypoint"], *demo, "--seconds", "1")
    assert code == 0 and ":8080" in said, said

    notices = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    notices.setsockopt(socket.SOL_SOCKET, socket.SO_PASSCRED, 1)
    notices.settimeout(120)
    notices.bind("\0notices")
    run = [*container.run[:2], "--env=NOTIFY_SOCKET=@notices", *container.run[2:]]
    with notices, log.open("w") as output:
        engine = subprocess.Popen(
            [*run, *command, "--simulate", "--capture", "/out/pins.jsonl"],
            stdin=subprocess.DEVNULL,
            stderr=output,
        )
        pid, uid = sender_of_ready(notices)
    assert uid == int(container.config["User"].partition(":")[0]) != 0
    container.expect_health(0, "127.0.0.2 port 8123: 200")

    packet = DataPacket(tuple(range(16)), "desk", 1, (255, 0, 10, 1, 2, 3))
    with socket.socket(type=socket.SOCK_DGRAM) as desk:
        desk.sendto(bytes(packet.getBytes()), ("127.0.0.1", 5568))
    wait_for(lambda: last_frame(capture) == bytes((0, 255, 10, 2, 1, 3)), "the frame, as GRB")
    print(f"  an sACN frame reached the pin, from a gateway with user ID {uid}")

    os.kill(pid, signal.SIGSTOP)
    container.expect_health(1, "does not answer")
    os.kill(pid, signal.SIGCONT)

    patch.with_suffix(".new").write_text(PATCH.format(web="false"))
    patch.with_suffix(".new").replace(patch)
    wait_for(lambda: "reloaded" in log.read_text(), "a reload through the mounted folder")
    wait_for(lambda: not subprocess.check_output(["ss", "-Htl"]), "the web port to close")
    container.expect_health(0, "the gateway is running")

    os.kill(pid, signal.SIGTERM)
    assert engine.wait(60) == 0
    assert last_frame(capture) == bytes(6)
    print("  SIGTERM blacked the strip out")


if __name__ == "__main__":
    show = Path(sys.argv[2])
    try:
        main(sys.argv[1], show)
    except BaseException:
        for each in show.glob("log"):
            print(each.read_text(), file=sys.stderr)
        raise
