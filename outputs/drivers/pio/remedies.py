"""What to tell a user whose Pi 5 will not give us PIO, at start or in `doctor`."""

from outputs.host import BootSetting, join_group

UPDATE = "run `sudo apt update && sudo apt full-upgrade && sudo rpi-eeprom-update -a`, and reboot"
FREE_MACHINES = (
    "stop the programs that `sudo fuser -v /dev/pio0` lists, or remove the `dtoverlay=ws2812-pio` "
    "and `dtoverlay=pwm-pio` lines from config.txt and reboot"
)
FREE_DMA = "remove the `dtoverlay=spi...` lines of unused SPI buses from config.txt, and reboot"

UDEV_RULE = BootSetting(
    "/etc/udev/rules.d/99-pio.rules",
    'SUBSYSTEM=="*-pio", GROUP="gpio", MODE="0660"',
    "lets the gpio group open /dev/pio0, if it belongs to the root group",
)
IF_MISSING = f"it needs a Pi 5 with a recent kernel and firmware: {UPDATE}"
IF_FORBIDDEN = (
    f"{join_group('gpio')}; if `ls -l /dev/pio0` does not show the group gpio, "
    f"add the line `{UDEV_RULE.line}` to {UDEV_RULE.file}, and reboot"
)
