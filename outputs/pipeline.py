"""The one way from a frame to a device's wire bytes: colour, test patterns, power, rounding.

It knows no threads or clocks, and its buffers serve one caller of `render` at a time.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from conf.model import Strip
from outputs.colour import Colour
from outputs.device import Bytes
from outputs.layout import FULL, Index, Layout
from outputs.patterns import Painter, Pattern
from outputs.power import NEGLIGIBLE_AMPS, Meter, idle_amps

# Given the drive current that each pin on a supply wants, says what each may have.
Claim = Callable[[dict[int, float]], Mapping[int, float]]

# More than single precision can lose in a strip's sum, so that no byte ends up past a limit.
_SCALE_MARGIN = 1 - 1e-5


class Pipeline:
    """`strips` are in lane order; `indexes` gives each one's console bytes, by GPIO."""

    def __init__(self, strips: Sequence[Strip], indexes: Mapping[int, Index]) -> None:
        self.layout = Layout(strips)
        self.idle_amps = [idle_amps(strip) for strip in strips]
        self.supplied_pins = [strip.gpio for strip in strips if strip.supply is not None]
        self.meter = Meter(self.layout)
        index = np.concatenate([indexes[strip.gpio] for strip in strips])
        self._least_frame_bytes = int(index.max()) + 1
        self._colour = Colour(self.layout, index)
        self._painter = Painter(self.layout)
        self._ceilings = [
            np.inf if strip.max_amps is None else max(strip.max_amps - idle, 0)
            for strip, idle in zip(strips, self.idle_amps, strict=True)
        ]
        self._has_limits = bool(self.supplied_pins) or min(self._ceilings) < np.inf

    def render(
        self, frame: bytes, wire: Bytes, patterns: Mapping[str, Pattern], now_ns: int, claim: Claim
    ) -> Sequence[int]:
        """Fill `wire`, and return the lanes that a power limit dimmed."""
        if len(frame) < self._least_frame_bytes:
            raise ValueError(f"a frame of {len(frame)} bytes is too short for the patch")
        data = np.frombuffer(frame, np.uint8)
        levels: NDArray[Any]
        if self._colour.passes_bytes:
            self._colour.copy(data, wire)
            levels = wire
        else:
            levels = self._colour.levels(data)
        if patterns:
            self._paint(levels, patterns, now_ns)
        if levels is not wire:
            np.add(levels, 0.5, out=wire, casting="unsafe")
        return self._limit(levels, wire, claim) if self._has_limits else ()

    def _paint(self, levels: NDArray[Any], patterns: Mapping[str, Pattern], now_ns: int) -> None:
        for lane, strip in enumerate(self.layout.strips):
            if (pattern := patterns.get(strip.name)) and now_ns < pattern.end_ns:
                lit = self._painter.lit_bytes(lane, pattern, now_ns)
                levels[self.layout.strip_bytes[lane]] = 0
                levels[lit] = FULL * self._colour.gains[lit]

    def _limit(self, levels: NDArray[Any], wire: Bytes, claim: Claim) -> list[int]:
        """Scale all of a strip's levels alike, which keeps hue, and round them down."""
        demands = self.meter.of_wire(wire)
        if levels is not wire:
            # The bytes go out if they fit; if not, it is the levels that are scaled.
            demands = list(map(max, demands, self.meter.of_levels(levels)))
        strips = self.layout.strips
        allowed = list(map(min, demands, self._ceilings))
        if self.supplied_pins:
            wanted = zip(strips, allowed, strict=True)
            granted = claim({s.gpio: amps for s, amps in wanted if s.supply is not None})
            allowed = [granted.get(s.gpio, amps) for s, amps in zip(strips, allowed, strict=True)]
        dimmed = [n for n, amps in enumerate(allowed) if demands[n] > amps + NEGLIGIBLE_AMPS]
        for lane in dimmed:
            where = self.layout.strip_bytes[lane]
            scale = allowed[lane] / demands[lane] * _SCALE_MARGIN
            np.multiply(levels[where], scale, out=wire[where], dtype=np.float32, casting="unsafe")
        return dimmed
