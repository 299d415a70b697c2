"""The dpi driver as the planner sees it: any strips on GPIO 4 to 27 make one device."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from conf.boards import DPI_PINS, Board
from conf.model import Strip
from conf.parts import Timing
from outputs.device import Device, Lane, Port, Tap, shared_node
from outputs.drivers.dpi import remedies
from outputs.drivers.dpi.chips import CHIPS
from outputs.drivers.dpi.port import DpiPort
from outputs.drivers.dpi.raster import Raster, plan_raster
from outputs.drivers.dpi.shapes import margin_ns
from outputs.drivers.dpi.simulation import SimulatedSystem
from outputs.drivers.dpi.system import System
from outputs.host import BootSetting, Finding, Host
from outputs.waveform import Waveform


@dataclass(frozen=True)
class DpiDevice(Device):
    driver: ClassVar[str] = "dpi"
    scans_out: ClassVar[bool] = True

    raster: Raster
    node: str | None  # None: whichever card has a DPI connector

    @property
    def wire_ns(self) -> int:
        return math.ceil(self.raster.active_ns)

    @property
    def period_ns(self) -> int:
        return round(self.raster.period_ns)

    def margin_ns(self, lane: Lane, timing: Timing) -> float:
        return margin_ns(self.raster.clock, self.raster.shapes[self.lanes.index(lane)], timing)

    def boot_settings(self) -> list[BootSetting]:
        return remedies.boot_settings()

    def inspect(self, host: Host) -> list[Finding]:
        return remedies.inspect(host, self.board, self.node, self.pins)

    def open(self) -> Port:
        return self.open_on(System())

    def simulate(self, tap: Tap | None) -> Port:
        return self.open_on(SimulatedSystem(self.board, tap, self.raster.symbol))

    def open_on(self, system: System) -> Port:
        return DpiPort(system, self.node, CHIPS[self.board.name], self.raster, self.lanes)


class DpiDriver:
    name = "dpi"

    def pins(self, board: Board) -> Sequence[int]:
        return DPI_PINS if board.dpi else ()

    def plan(self, board: Board, strips: Sequence[Strip]) -> list[Device]:
        if not strips:
            return []
        raster = plan_raster(board, strips)
        symbol = raster.symbol
        lanes = tuple(
            Lane.of(
                strip,
                Waveform(symbol * raster.clock.pixel_ns, *(pixels // symbol for pixels in shape)),
            )
            for strip, shape in zip(strips, raster.shapes, strict=True)
        )
        return [DpiDevice(self.name, board, lanes, raster, shared_node(self.name, strips))]
