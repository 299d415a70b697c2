services:
  pixelgate:
    devices:
      - /dev/dri # all of it, since the cards' numbers change from boot to boot
      - /dev/gpiochip0
      - "${GPIOMEM:-/dev/gpiomem}" # /dev/gpiomem0 on a Pi 5
    group_add:
      - "${GPIO_GID:?set it to the number that `getent group gpio` shows}"
      - "${VIDEO_GID:?set it to the number that `getent group video` shows}"
