"""The `spi` driver: one strip on the MOSI pin of each bus, and the settings that a bus needs."""

import errno
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from conf.boards import Board, SpiBus
from conf.model import Strip
from outputs import solver
from outputs.device import Device, Lane, Port, Refusal, Tap, reset_us
from outputs.drivers import spidev
from outputs.host import BootSetting, Finding, Host, join_group, pass_in
from outputs.waveform import Waveform

# The controller's length register has 16 bits. The kernel splits a longer transfer, and the
# pause between the halves could latch the strip.
MAX_TRANSFER_BYTES = 65532
DEFAULT_BUFSIZ = 4096
BUFSIZ_ALIGNMENT = 128  # spidev rounds a length up to this on arm64 before it checks it
BUFSIZ_FILE = "/sys/module/spidev/parameters/bufsiz"
BUFSIZ = BootSetting("cmdline.txt", "spidev.bufsiz=65536", "a frame must fit in one SPI transfer")

# Shorter symbols would not pass a level shifter; longer ones fit no known part.
_SHORTEST_SYMBOL_NS, _LONGEST_SYMBOL_NS = 100, 4000

_CORE_CLOCK = "SPI is timed by the core clock, which otherwise changes with load"
_JOIN_GROUP = join_group("spi")
# What usually holds one of a bus's pins, by MOSI pin.
_RIVALS = {
    2: "`dtparam=i2c_arm=on`",
    6: "`dtparam=spi=on` and `dtoverlay=w1-gpio`",
    14: "`enable_uart=1`",
    20: "`dtparam=i2s=on`",
}


@dataclass(frozen=True)
class SpiDevice(Device):
    driver: ClassVar[str] = "spi"
    shares_core: ClassVar[bool] = True

    bus: SpiBus
    node: str

    @property
    def wire_ns(self) -> int:
        return spidev.last_bit_ns(self.lanes[0])

    @property
    def period_ns(self) -> int:
        return spidev.transfer_ns(self.lanes[0])

    @property
    def pins(self) -> frozenset[int]:
        return self.bus.pins

    def boot_settings(self) -> list[BootSetting]:
        buffer = [BUFSIZ] if self._bufsiz_needed > DEFAULT_BUFSIZ else []
        return [self._overlay, *self._clock_settings, *buffer]

    def inspect(self, host: Host) -> list[Finding]:
        return [
            self._inspect_node(host),
            *self._inspect_buffer(host),
            *self._inspect_dma(host),
            *self._inspect_clock(host),
        ]

    def open(self) -> Port:
        return spidev.SpiPort(spidev.Kernel(), self.node, self.lanes[0], self._remedies)

    def simulate(self, tap: Tap | None) -> Port:
        kernel = spidev.SimulatedKernel(self.board.spi_clock_hz, self.bus.mosi, tap)
        return spidev.SpiPort(kernel, self.node, self.lanes[0], self._remedies)

    @property
    def _overlay(self) -> BootSetting:
        why = f"turns on SPI{self.bus.number}, for GPIO {self.bus.mosi}"
        if not self.bus.dma:
            why += "; it has no DMA, so pauses may spoil the pulses above: prefer GPIO 10 or dpi"
        return BootSetting("config.txt", self.bus.overlay, why)

    @property
    def _clock_settings(self) -> list[BootSetting]:
        if self.board.pio:  # RP1 has a fixed clock of its own
            return []
        keys = ["core_freq", "core_freq_min"] if self.board.name == "pi4" else ["core_freq"]
        mhz = self.board.spi_clock_hz // 1_000_000
        return [BootSetting("config.txt", f"{key}={mhz}", _CORE_CLOCK) for key in keys]

    @property
    def _bufsiz_needed(self) -> int:
        return -(-spidev.transfer_bytes(self.lanes[0]) // BUFSIZ_ALIGNMENT) * BUFSIZ_ALIGNMENT

    def _if_missing(self, host: Host) -> str:
        remedy = host.remedy(self._overlay)
        if rival := _RIVALS.get(self.bus.mosi):
            remedy += f" (take out {rival}, if there, to free the bus's pins)"
        if self.node != _usual_node(self.bus):
            remedy = f"correct `device`, or {remedy}"
        return f"{remedy}; {pass_in(self.node)}"

    def _remedies(self) -> dict[int, str]:
        host = Host()
        return {
            errno.ENOENT: self._if_missing(host),
            errno.EACCES: _JOIN_GROUP,
            errno.EPERM: _JOIN_GROUP,
            errno.ENOTTY: f"`device` must name a spidev node, such as {_usual_node(self.bus)}",
            errno.EMSGSIZE: f"spidev's buffer is too small: {host.remedy(BUFSIZ)}",
        }

    def _inspect_node(self, host: Host) -> Finding:
        finding = host.inspect_node(self.node, self._if_missing(host), _JOIN_GROUP)
        if finding.level == "ok":
            return finding
        # Opening has the last word: a shim may serve a node that the file system does not list.
        try:
            os.close(os.open(host.path(self.node), os.O_RDWR))
        except OSError:
            return finding
        return Finding("ok", f"{self.node} is usable")

    def _inspect_buffer(self, host: Host) -> list[Finding]:
        need = f"a frame on GPIO {self.bus.mosi} needs {self._bufsiz_needed} bytes"
        text = (host.read(BUFSIZ_FILE) or "").strip()
        if not text.isdecimal():
            if self._bufsiz_needed <= DEFAULT_BUFSIZ:
                return []
            message = f"cannot read {BUFSIZ_FILE}; {need}, and the default is {DEFAULT_BUFSIZ}"
            return [Finding("warning", message, host.remedy(BUFSIZ))]
        message = f"spidev's buffer holds {text} bytes, and {need}"
        if int(text) < self._bufsiz_needed:
            return [Finding("error", message, host.remedy(BUFSIZ))]
        return [Finding("ok", message)]

    def _inspect_dma(self, host: Host) -> list[Finding]:
        """A Pi 4's stock device tree gives DMA to SPI0 alone. A container cannot see the tree."""
        entry = f"/sys/class/spi_master/spi{self.bus.number}/of_node"
        if self.node != _usual_node(self.bus) or not host.exists(f"{entry}/compatible"):
            return []
        if host.exists(f"{entry}/dmas"):
            return []
        harm = (
            "splits this part's pulses and is likely to garble the pixels"
            if 8 % self.lanes[0].waveform.symbols
            else "makes low phases longer than planned"
        )
        message = f"SPI{self.bus.number} has no DMA, so it pauses after every byte, which {harm}"
        fix = f"move the strip on GPIO {self.bus.mosi} to GPIO 10, or to another driver"
        return [Finding("warning", message, fix)]

    def _inspect_clock(self, host: Host) -> list[Finding]:
        if not self._clock_settings:
            return []
        mhz = self.board.spi_clock_hz // 1_000_000
        where = host.boot_file("config.txt")
        lines = " and ".join(f"`{setting.line}`" for setting in self._clock_settings)
        fix = f"add {lines} to the end of {where}, under `[all]`, and reboot"
        config = host.boot_config(self.board)
        if config is None:
            message = f"cannot read {where} to see that the core clock is pinned at {mhz} MHz"
            return [Finding("warning", message, fix)]
        if self.board.name == "pi4" and config.get("hdmi_enable_4kp60", "0") != "0":
            message = "`hdmi_enable_4kp60` raises the core clock, which shortens SPI pulses"
            return [Finding("error", message, f"take that line out of {where}, {fix}")]
        lowest, highest = _core_clock_mhz(self.board, config)
        if lowest == highest == mhz:
            return [Finding("ok", f"the core clock is pinned at {mhz} MHz")]
        now = f"is {highest}" if lowest == highest else f"moves between {lowest} and {highest}"
        message = f"the core clock {now} MHz; SPI pulses are right only at {mhz} MHz"
        return [Finding("error", message, fix)]


def _core_clock_mhz(board: Board, config: dict[str, str]) -> tuple[int, int]:
    """The range that the firmware uses; the defaults are from Raspberry Pi's config.txt manual."""

    def number(key: str, default: int) -> int:
        return int(config[key]) if config.get(key, "").isdecimal() else default

    lowest, highest = (200, 500) if board.name == "pi4" else (250, 400)
    highest = number("core_freq", number("gpu_freq", highest))
    if number("force_turbo", 0):
        return highest, highest
    return min(number("core_freq_min", lowest), highest), highest


def _usual_node(bus: SpiBus) -> str:
    return f"/dev/spidev{bus.number}.0"


def _symbol_lengths_ns(board: Board) -> list[float]:
    step_ns = 2e9 / board.spi_clock_hz  # the divider is even
    first, last = int(_SHORTEST_SYMBOL_NS / step_ns), int(_LONGEST_SYMBOL_NS / step_ns)
    return [steps * step_ns for steps in range(first, last + 1)]


def _lane(board: Board, strip: Strip) -> Lane:
    lengths_ns, parts = _symbol_lengths_ns(board), strip.parts
    patterns = list(solver.PATTERNS)
    # Worked out once, since a strip may have many segments and the solver tries many waveforms.
    wire_bytes, gap_us = strip.wire_bytes, reset_us(strip)

    def lane_of(waveform: Waveform) -> Lane:
        return Lane(strip.gpio, wire_bytes, waveform, gap_us)

    def fast_enough(waveform: Waveform) -> bool:
        return spidev.transfer_ns(lane_of(waveform)) * solver.TARGET_FPS <= 1e9

    too_long = None
    while waveform := solver.solve(
        parts, lengths_ns, patterns, end_bytes_low=True, fast_enough=fast_enough
    ):
        lane = lane_of(waveform)
        if spidev.transfer_bytes(lane) <= MAX_TRANSFER_BYTES:
            return lane
        too_long = lane
        patterns = [pattern for pattern in patterns if pattern.symbols < waveform.symbols]
    if too_long is None:
        raise Refusal(strip, f"SPI on a {board.title} cannot time {solver.describe(parts)}")
    symbols = too_long.waveform.symbols
    padding = spidev.transfer_bytes(too_long) - wire_bytes * symbols
    raise Refusal.too_long(
        strip,
        (MAX_TRANSFER_BYTES - padding) // symbols,
        f"one SPI transfer of {MAX_TRANSFER_BYTES} bytes",
    )


class SpiDriver:
    name = "spi"

    def pins(self, board: Board) -> Sequence[int]:
        return [bus.mosi for bus in board.spi_buses]

    def plan(self, board: Board, strips: Sequence[Strip]) -> list[Device]:
        buses = {bus.mosi: bus for bus in board.spi_buses}
        owners: dict[str, Strip] = {}
        devices: list[Device] = []
        for strip in strips:
            bus = buses[strip.gpio]
            node = strip.device or _usual_node(bus)
            owner = owners.setdefault(node, strip)
            if owner is not strip:
                named, other = (strip, owner) if strip.device else (owner, strip)
                message = f"{node} already serves strip '{other.name}'; name this pin's own device"
                raise Refusal(named, message, "device")
            devices.append(SpiDevice(f"spi{bus.number}", board, (_lane(board, strip),), bus, node))
        return devices


DRIVER = SpiDriver()
