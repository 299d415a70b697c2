"""Test patterns: which colours of which lit pixels are on. It is handed the time.

A colour is either off or at full, which no gamma changes. Pixels count in wire order.
"""

from dataclasses import dataclass

import numpy as np

from conf.model import Segment, Strip
from outputs.layout import COLOURS, Index, Layout, white_mode

_PRIMARIES = {"red": "R", "green": "G", "blue": "B"}
_WIRE_BYTES = {f"byte{offset + 1}": offset for offset in range(len(COLOURS))}
NAMES = ("white", *_PRIMARIES, "chase", "tenth", "identify", *_WIRE_BYTES)

_STEP_NS = {"chase": 100_000_000, "identify": 400_000_000}
_CHASE_SPACING = 8


@dataclass(frozen=True)
class Pattern:
    name: str
    start_ns: int
    end_ns: int

    def step(self, now_ns: int) -> int:
        return (now_ns - self.start_ns) // _STEP_NS[self.name]

    def next_change_ns(self, now_ns: int) -> int:
        if self.name not in _STEP_NS:
            return self.end_ns
        return min(self.start_ns + (self.step(now_ns) + 1) * _STEP_NS[self.name], self.end_ns)


def check(name: str, strip: Strip) -> None:
    """Raises ValueError unless the strip can show the pattern."""
    if name not in NAMES:
        raise ValueError(f"there is no pattern {name!r}; choose from {', '.join(NAMES)}")
    width = max(len(segment.order) for segment in strip.segments)
    if _WIRE_BYTES.get(name, 0) >= width:
        raise ValueError(
            f"the pixels of {strip.name} have {width} bytes; choose from byte1 to byte{width}"
        )


class Painter:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._white = layout.per_pixel(list(map(_white, layout.segments)), np.bool_)

    def lit_bytes(self, lane: int, pattern: Pattern, now_ns: int) -> Index:
        """The device's wire bytes that a pattern turns on in one strip."""
        layout, name = self._layout, pattern.name
        pixels = layout.strip_pixels[lane]
        places, on = layout.places[:, pixels], self._white[:, pixels]
        numbers = np.arange(places.shape[1])
        if name in _PRIMARIES:
            on = np.array([colour == _PRIMARIES[name] for colour in COLOURS])
        elif name in _WIRE_BYTES:
            on = places == layout.pixel_starts[pixels] + _WIRE_BYTES[name]
        elif name == "tenth":
            on = on & (numbers % 10 == 9)
        elif name == "chase":
            on = on & (numbers % _CHASE_SPACING == pattern.step(now_ns) % _CHASE_SPACING)
        elif name == "identify":
            on = on & (pattern.step(now_ns) % 2 == 0)
        lit: Index = places[on].ravel()
        return lit


def _white(segment: Segment) -> list[bool]:
    """The colours that come on when the console sends every channel at full."""
    made = {"none": "RGB", "add": "RGBW", "subtract": "W"}[white_mode(segment)]
    on = segment.format.colours if "W" in segment.format.colours else made
    return [colour in on and colour in segment.order for colour in COLOURS]
