services:
  pixelgate:
    devices:
      - /dev/pio0
    group_add:
      - "${GPIO_GID:?set it to the number that `getent group gpio` shows}"
