"""What a machine needs for the dpi driver, and the words that tell a user how to get it."""

import os
import shlex
from collections.abc import Collection
from pathlib import Path

from conf.boards import Board
from outputs.drivers.dpi.chips import CHIPS
from outputs.host import BootSetting, Finding, Host, join_group, pass_in

OVERLAY_SOURCE = Path(__file__).with_name("pixelgate-dpi.dts")
OVERLAY_NODE = "pixelgate-panel"
KMS = BootSetting("config.txt", "dtoverlay=vc4-kms-v3d", "the kernel's display driver")
OVERLAY_LINE = "dtoverlay=pixelgate-dpi"

STOP_DESKTOP = (
    "run `sudo systemctl set-default multi-user.target` and reboot to start without a desktop, "
    "and stop any video player or other pixelgate"
)
_DISPLAY_MANAGERS = ("lightdm", "gdm", "sddm", "greetd")
_UART_PINS = frozenset((14, 15))
_SERIAL_CONSOLES = ("console=serial0", "console=ttyS0", "console=ttyAMA0")


def compile_overlay(host: Host) -> str:
    target = host.boot_file("overlays/pixelgate-dpi.dtbo")
    return f"sudo dtc -@ -I dts -O dtb -o {target} {shlex.quote(str(OVERLAY_SOURCE))}"


def boot_settings() -> list[BootSetting]:
    why = f"a parallel display that claims no pins; install it with `{compile_overlay(Host())}`"
    return [KMS, BootSetting("config.txt", OVERLAY_LINE, why)]


def install_overlay(host: Host) -> str:
    return (
        f"run `{compile_overlay(host)}`, see that {host.boot_file('config.txt')} has the lines "
        f"`{KMS.line}` and `{OVERLAY_LINE}` and no other DPI overlay, and reboot"
    )


def missing_gpio(node: str) -> str:
    return f"use Raspberry Pi OS's kernel, and check `board` in the patch; {pass_in(node)}"


def inspect(host: Host, board: Board, card: str | None, pins: Collection[int]) -> list[Finding]:
    findings = [_inspect_card(host, card)]
    # Which of the chips is the header's shows only on opening them, and all have the same rights.
    chip = min(host.path("/dev").glob("gpiochip*"), default=Path("gpiochip0"))
    for node in CHIPS[board.name].registers, f"/dev/{chip.name}":
        findings.append(host.inspect_node(node, missing_gpio(node), join_group("gpio")))

    if host.exists("/proc/device-tree/compatible") and findings[0].level == "ok":  # noqa: SIM102
        if not host.exists(f"/proc/device-tree/{OVERLAY_NODE}"):
            message = "the DPI display comes from another overlay, which has its own use for pins"
            findings.append(Finding("error", message, install_overlay(host)))
    for name in _DISPLAY_MANAGERS:
        if os.path.lexists(host.path(f"/run/systemd/units/invocation:{name}.service")):
            message = f"a desktop ({name}) is running, and will hold the display"
            findings.append(Finding("warning", message, STOP_DESKTOP))
    if shared := sorted(_UART_PINS.intersection(pins)):
        words = (host.read("/proc/cmdline") or "").split()
        if any(word.partition(",")[0] in _SERIAL_CONSOLES for word in words):
            message = f"the serial console is on GPIO 14 and 15, and a strip is on {shared[0]}"
            fix = (
                f"remove `console=serial0,115200` from {host.boot_file('cmdline.txt')}, and reboot"
            )
            findings.append(Finding("warning", message, fix))
    return findings


def _inspect_card(host: Host, card: str | None) -> Finding:
    connectors = sorted(host.path("/sys/class/drm").glob("card*-DPI-*"))
    cards = [f"/dev/dri/{connector.name.partition('-')[0]}" for connector in connectors]
    if card is None:
        if not cards:
            return Finding("error", "no display has a DPI connector", install_overlay(host))
        card = cards[0]
    # A container may know the card by another name, so opening it has the last word.
    if_missing = pass_in(card) if card in cards else "remove `device`, and the card will be found"
    return host.inspect_node(card, if_missing, join_group("video"))
