"""What a driver is to the rest of the program.

A `Driver` turns strips into `Device` descriptions, on any machine. A `Device` opens a `Port`,
over real system calls or simulated ones. One worker thread owns each port.
"""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np
from numpy.typing import NDArray

from conf.boards import Board
from conf.model import Strip
from conf.parts import Timing
from outputs.host import BootSetting, Finding, Host
from outputs.waveform import Waveform

Bytes = NDArray[np.uint8]

# Called by a simulated device for each pin of each transmission, with the GPIO number,
# CLOCK_MONOTONIC in ns at the first symbol, the symbol's length in ns, and the pin's levels,
# packed most significant bit first.
Tap = Callable[[int, int, float, bytes], None]


class Refusal(Exception):
    """A driver cannot serve a strip. `key` is the strip's key that the message is about."""

    def __init__(self, strip: Strip, message: str, key: str = "gpio") -> None:
        super().__init__(message)
        self.strip = strip
        self.key = key

    @classmethod
    def too_long(cls, strip: Strip, most_wire_bytes: int, limit: str) -> "Refusal":
        pixels = sum(segment.wire_pixels for segment in strip.segments)
        most = max(most_wire_bytes, 0) * pixels // strip.wire_bytes
        message = (
            f"{pixels} pixels are too many for {limit}, which holds {most}; "
            "split the strip across pins"
        )
        return cls(strip, message, "pixels")


class DeviceError(Exception):
    """A device cannot be opened or has failed. The message gives the cause and the remedy."""


@dataclass(frozen=True)
class Lane:
    """One pin of a device."""

    gpio: int
    wire_bytes: int
    waveform: Waveform
    reset_us: float

    @classmethod
    def of(cls, strip: Strip, waveform: Waveform) -> "Lane":
        return cls(strip.gpio, strip.wire_bytes, waveform, reset_us(strip))

    @property
    def data_ns(self) -> float:
        """From the start of the first bit to the end of the last."""
        return self.wire_bytes * 8 * self.waveform.bit_ns


def reset_us(strip: Strip) -> float:
    return max(part.reset_us for part in strip.parts)


def shared_node(driver: str, strips: Sequence[Strip]) -> str | None:
    """The `device` of a driver that has one node, which any strip may name. Raises Refusal."""
    naming = [strip for strip in strips if strip.device]
    for strip in naming:
        if strip.device != naming[0].device:
            message = (
                f"all {driver} strips share one device, and {naming[0].name} names "
                f"{naming[0].device}; write the same here, or remove `device`"
            )
            raise Refusal(strip, message, "device")
    return naming[0].device if naming else None


def sleep_until(monotonic_ns: int) -> None:
    while (left_ns := monotonic_ns - time.monotonic_ns()) > 0:
        time.sleep(left_ns / 1e9)


class Port(Protocol):
    """An open device. Its calls may block, but not while holding the GIL."""

    def send(self, wire: Bytes) -> int:
        """Transmit the lanes' bytes, given end to end in lane order and not kept.

        Returns CLOCK_MONOTONIC in ns by which the last bit will have left every pin.
        Raises DeviceError.
        """

    def close(self) -> None:
        """Release the device, leaving its pins low. Safe after a failure."""


@dataclass(frozen=True)
class Device(ABC):
    """A peripheral as a patch needs it. A reload keeps it open if the new one compares equal."""

    driver: ClassVar[str]
    # True where the hardware takes the next frame during this one and cannot shorten the reset
    # gap, as a display does. The worker then leaves the waiting to `Port.send`.
    scans_out: ClassVar[bool] = False
    # True where a frame is so little work that the workers of such devices do best on one core.
    shares_core: ClassVar[bool] = False

    name: str  # unique in a patch: spi0, pwm, dpi
    board: Board
    lanes: tuple[Lane, ...]

    @property
    def reset_ns(self) -> int:
        return round(max(lane.reset_us for lane in self.lanes) * 1000)

    @property
    def max_fps(self) -> float:
        return 1e9 / self.period_ns

    @property
    def period_ns(self) -> int:
        """The least time from the start of one frame to the start of the next."""
        return self.wire_ns + self.reset_ns

    @property
    @abstractmethod
    def wire_ns(self) -> int:
        """From the start of a transmission to the time that `Port.send` returns for it."""

    @property
    def pins(self) -> frozenset[int]:
        """Every GPIO that the device takes, whether or not a strip is on it."""
        return frozenset(lane.gpio for lane in self.lanes)

    def margin_ns(self, lane: Lane, timing: Timing) -> float:
        """How near a lane's worst pulse can come to its window's edge, clock jitter included."""
        return lane.waveform.margin_ns(timing)

    @abstractmethod
    def boot_settings(self) -> list[BootSetting]: ...

    @abstractmethod
    def inspect(self, host: Host) -> list[Finding]:
        """Look for what would stop the device or spoil its timing, without opening it."""

    @abstractmethod
    def open(self) -> Port:
        """Raises DeviceError."""

    @abstractmethod
    def simulate(self, tap: Tap | None) -> Port:
        """The same port as `open` gives, over system calls that only take the wire's time."""


class Driver(Protocol):
    """What a driver's module registers in `outputs.drivers`."""

    name: str

    def pins(self, board: Board) -> Sequence[int]:
        """The pins that it can drive on a board; none if it does not run there."""

    def plan(self, board: Board, strips: Sequence[Strip]) -> list[Device]:
        """Devices for all of these strips, which are on distinct pins of `pins`. Raises Refusal."""
