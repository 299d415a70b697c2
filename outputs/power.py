"""What strips draw, and how strips on independent devices share a supply.

A strip draws its idle current whatever it shows. The rest, its drive current, is in proportion
to its wire bytes, and is all that a limit can scale.
"""

import math
import threading
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from conf.model import Patch, Strip
from outputs.device import Bytes
from outputs.layout import FULL, Layout

# Currents closer than this differ only by the rounding of their sums.
NEGLIGIBLE_AMPS = 1e-9


def idle_amps(strip: Strip) -> float:
    return sum(segment.wire_pixels * segment.part.idle_ma for segment in strip.segments) / 1000


def worst_case_amps(strip: Strip) -> float:
    """With every colour of every lit pixel at full, before brightness and limits."""
    drive_ma = sum(s.pixels * len(s.order) * s.part.channel_ma for s in strip.segments)
    return idle_amps(strip) + drive_ma / 1000


class Meter:
    """The drive current of each strip of a device."""

    def __init__(self, layout: Layout) -> None:
        # A run is the neighbouring segments of one strip that draw alike.
        runs = [
            (lane, channel_ma, sum(segment.wire_bytes for segment in run))
            for lane, strip in enumerate(layout.strips)
            for channel_ma, run in groupby(strip.segments, lambda s: s.part.channel_ma)
        ]
        self._run_lanes, channel_ma, sizes = map(np.array, zip(*runs, strict=True))
        self._run_starts = np.cumsum(sizes) - sizes
        self._amps_per_level = channel_ma / 1000 / FULL
        self._widened = np.empty(layout.wire_bytes, np.uint32)

    def of_wire(self, wire: Bytes) -> list[float]:
        """Only for the thread that renders."""
        np.copyto(self._widened, wire)
        return self.of_levels(self._widened)

    def of_levels(self, levels: NDArray[Any]) -> list[float]:
        sums = np.add.reduceat(levels, self._run_starts, dtype=levels.dtype)
        amps: list[float] = np.bincount(self._run_lanes, sums * self._amps_per_level).tolist()
        return amps

    def of_lane(self, lane: int, wire: Bytes) -> float:
        """For any thread."""
        return self.of_levels(wire.astype(np.uint32))[lane]


@dataclass
class _Draw:
    """One strip's drive current on a supply."""

    supply: str
    wanted: float = 0.0  # by its newest frame
    granted: float = 0.0  # to its newest frame
    peak: float = 0.0  # the most that it may show, of the frames that nothing has replaced
    fading: list[tuple[float, int]] = field(default_factory=list)  # replaced: amps, until when
    frozen: bool = False  # its device has failed, so it cannot be dimmed
    wake: Callable[[], None] | None = None

    def lit(self, now_ns: int) -> float:
        self.fading = [(amps, until_ns) for amps, until_ns in self.fading if until_ns > now_ns]
        return max([self.peak, *(amps for amps, _ in self.fading)])


class Supplies:
    """Shares out each supply among its strips, which are known by GPIO. Thread-safe.

    Every strip is due the same fraction of what it wants, but is granted only what the others
    have really given up. A strip that does not have its due is woken to send again. What is due
    depends on what is wanted and never on what was granted, so this comes to rest.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._budgets: dict[str, float] = {}
        self._draws: dict[int, _Draw] = {}

    @staticmethod
    def budgets(patch: Patch) -> dict[str, float]:
        """The drive current that each supply can give."""
        left = dict(patch.supplies)
        for strip in patch.strips:
            if strip.supply is not None:
                left[strip.supply] -= idle_amps(strip)
        return left

    def configure(
        self, budgets: dict[str, float], strips: Iterable[Strip], showing: Callable[[int], float]
    ) -> None:
        """`showing` gives the drive current on a pin that was on no supply until now.

        A strip that has left the patch counts until it is blacked out.
        """
        with self._lock:
            self._budgets = budgets
            for strip in strips:
                if strip.supply is None:
                    self._draws.pop(strip.gpio, None)
                elif strip.gpio in self._draws:
                    self._draws[strip.gpio].supply = strip.supply
                else:
                    amps = showing(strip.gpio)
                    self._draws[strip.gpio] = _Draw(strip.supply, amps, amps, amps)
            self._draws = {pin: d for pin, d in self._draws.items() if d.supply in budgets}

    def claim(
        self, wanted: Mapping[int, float], wake: Callable[[], None], now_ns: int
    ) -> dict[int, float]:
        """The drive current that the next frame of each of these pins may take."""
        granted = dict(wanted)
        with self._lock:
            own = {pin: self._draws[pin] for pin in wanted if pin in self._draws}
            for pin, draw in own.items():
                draw.wanted, draw.wake = wanted[pin], wake
            shares = self._shares()
            spare = dict(self._budgets)
            for draw in self._draws.values():
                spare[draw.supply] -= draw.lit(now_ns)
            for pin, draw in own.items():
                lit = draw.lit(now_ns)
                # A device that keeps failing must not dim the others each time that it tries.
                most = draw.peak if draw.frozen else lit + max(spare[draw.supply], 0)
                draw.granted = granted[pin] = min(draw.wanted * shares[draw.supply], most)
                draw.peak = max(draw.peak, draw.granted)
                spare[draw.supply] -= max(draw.granted - lit, 0)
            self._wake_unsettled(shares)
        return granted

    def sent(self, pins: Iterable[int], latch_ns: int) -> None:
        """The frame last claimed for these pins replaces all before it at `latch_ns`."""
        with self._lock:
            for pin in pins:
                if (draw := self._draws.get(pin)) is None:
                    continue
                if draw.peak > draw.granted:
                    draw.fading.append((draw.peak, latch_ns))
                    draw.peak = draw.granted
                if draw.frozen:
                    draw.frozen = False
                    self._wake_unsettled(self._shares())

    def freeze(self, pins: Iterable[int]) -> None:
        """These pins keep whatever they show, until a frame is sent."""
        with self._lock:
            for pin in pins:
                if draw := self._draws.get(pin):
                    draw.frozen = True
            self._wake_unsettled(self._shares())

    def _shares(self) -> dict[str, float]:
        free = dict(self._budgets)
        wanted = dict.fromkeys(free, 0.0)
        for draw in self._draws.values():
            if draw.frozen:
                free[draw.supply] -= draw.peak
            else:
                wanted[draw.supply] += draw.wanted
        return {
            name: min(max(free[name], 0) / amps, 1) if amps else 1 for name, amps in wanted.items()
        }

    def _wake_unsettled(self, shares: Mapping[str, float]) -> None:
        for draw in self._draws.values():
            due = draw.wanted * shares[draw.supply]
            settled = math.isclose(draw.granted, due, abs_tol=NEGLIGIBLE_AMPS)
            if draw.wake and not (settled or draw.frozen):
                draw.wake()
