"""From a frame of console bytes to the level of every wire byte of a device.

The stages, with the range after each:

1. gather  console bytes, 0 to 255, or pairs of them, 0 to 65535
2. gamma   0.0 to 255.0
3. white   0.0 to 255.0: made from R, G and B, or folded onto them
4. gain    0.0 to 255.0: brightness and white balance

Nothing is rounded here. A stage that no segment needs is left out; any other is a few numpy
calls over the whole device, into buffers made once.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from conf.model import Format, Segment
from outputs.device import Bytes
from outputs.layout import ABSENT, COLD, COLOURS, FULL, WHITE, Index, Layout, Levels, white_mode

_WIDEN = 257  # 255 to 65535
_ZERO = np.iinfo(np.intp).max  # is clipped to a frame's last byte, which is always 0


def _gather(values: NDArray[Any], positions: Index, out: NDArray[Any]) -> None:
    # The default mode would work on a copy of `out`, in case a position is bad.
    values.take(positions, out=out, mode="clip")


class Colour:
    """`index` gives the place in a frame of each console byte of each lit pixel."""

    def __init__(self, layout: Layout, index: Index) -> None:
        segments = layout.segments
        mixes = any(white_mode(s) != "none" or _folds(s, "W") or _folds(s, "C") for s in segments)
        deep = any(segment.format.bytes_per_colour > 1 for segment in segments)
        self._white = _White(layout) if mixes else None

        def arrange(table: NDArray[Any], for_nulls: float) -> NDArray[Any]:
            """Mixing needs a row per colour. Without it, the first gather gives wire order."""
            if self._white:
                return np.broadcast_to(table, layout.places.shape)[: self._white.rows].copy()
            return layout.in_wire_order(table, for_nulls)

        self._coarse = arrange(_sources(layout, index, fine=False), _ZERO)
        self._bytes = np.empty(self._coarse.shape, np.uint8)
        gammas = arrange(layout.per_pixel([segment.gamma for segment in segments]), 1)
        self._decode: Callable[[Bytes, Levels], None] = self._widen
        if deep:
            self._fine = arrange(_sources(layout, index, fine=True), _ZERO)
            self._gammas = gammas if (gammas != 1).any() else None
            self._decode = self._decode_pairs
        elif (gammas != 1).any():
            distinct = np.unique([np.float32(1), *(np.float32(s.gamma) for s in segments)])
            curves = FULL * np.linspace(0, 1, FULL + 1) ** distinct[:, None]
            self._curves = curves.astype(np.float32).ravel()
            self._entries = np.searchsorted(distinct, gammas) * (FULL + 1)
            # An entry's upper bytes choose the curve, so the level can be stored in its lowest.
            size = self._entries.itemsize
            lowest = 0 if np.little_endian else size - 1
            self._low_bytes = self._entries.view(np.uint8)[..., lowest::size]
            self._decode = self._look_up

        self.gains: Levels = layout.in_wire_order(layout.per_pixel(list(map(_gains, segments))), 0)
        self._levels = np.empty(layout.wire_bytes, np.float32)
        self.passes_bytes = not (deep or mixes) and all(
            segment.gamma == 1 and set(_gains(segment)) == {1} for segment in segments
        )

    def copy(self, frame: Bytes, wire: Bytes) -> None:
        """The whole job where `passes_bytes` holds."""
        _gather(frame, self._coarse, wire)

    def levels(self, frame: Bytes) -> Levels:
        """The result is overwritten by the next call."""
        _gather(frame, self._coarse, self._bytes)
        if self._white:
            self._decode(frame, self._white.colours)
            self._white.mix(self._levels)
        else:
            self._decode(frame, self._levels)
        self._levels *= self.gains
        return self._levels

    def _widen(self, frame: Bytes, out: Levels) -> None:
        np.copyto(out, self._bytes)

    def _look_up(self, frame: Bytes, out: Levels) -> None:
        np.copyto(self._low_bytes, self._bytes)
        _gather(self._curves, self._entries, out)

    def _decode_pairs(self, frame: Bytes, out: Levels) -> None:
        """Gamma is computed here, since a table would take 256 KiB for each exponent."""
        np.copyto(out, self._bytes)
        out *= 256
        _gather(frame, self._fine, self._bytes)
        out += self._bytes
        if self._gammas is None:
            out /= _WIDEN
        else:
            out /= FULL * _WIDEN
            np.power(out, self._gammas, out=out)
            out *= FULL


class _White:
    """Moves light between the whites and R, G and B. Each mask holds 0 or 1 for each pixel."""

    def __init__(self, layout: Layout) -> None:
        def mask(applies: Callable[[Segment], bool]) -> Levels | None:
            flags = [applies(segment) for segment in layout.segments]
            return layout.per_pixel(flags) if any(flags) else None

        self._makes = mask(lambda segment: white_mode(segment) != "none")
        self._subtracts = mask(lambda segment: white_mode(segment) == "subtract")
        self._folds_cold = mask(lambda segment: _folds(segment, "C"))
        self._folds_white = mask(lambda segment: _folds(segment, "W"))
        has_cold = any("C" in segment.order + segment.format.colours for segment in layout.segments)
        self.rows = COLD + has_cold
        pixels = layout.places.shape[1]
        self.colours = np.empty((self.rows, pixels), np.float32)
        self._least, self._moved = np.empty((2, pixels), np.float32)
        self._full = np.full(pixels, FULL, np.float32)  # numpy is slower against a scalar
        # Nulls read any cell: their gain is 0.
        self._cells = layout.in_wire_order(np.arange(layout.places.size).reshape(-1, pixels), 0)

    def mix(self, out: Levels) -> None:
        colours, moved = self.colours, self._moved
        rgb, white = colours[:WHITE], colours[WHITE]
        if self._makes is not None:
            rgb.min(axis=0, out=self._least)
            white += np.multiply(self._least, self._makes, out=moved)
        if self._subtracts is not None:
            rgb -= np.multiply(self._least, self._subtracts, out=moved)
        if self._folds_cold is not None:
            white += np.multiply(colours[COLD], self._folds_cold, out=moved)
            np.minimum(white, self._full, out=white)
        if self._folds_white is not None:
            rgb += np.multiply(white, self._folds_white, out=moved)
            np.minimum(rgb, self._full, out=rgb)
        _gather(colours, self._cells, out)


def _folds(segment: Segment, colour: str) -> bool:
    return colour in segment.format.colours and colour not in segment.order


def _gains(segment: Segment) -> list[float]:
    return [segment.brightness * percent / 1e4 for percent in (*segment.white_balance, 100, 100)]


def _sources(layout: Layout, index: Index, fine: bool) -> Index:
    """The place in a frame of the coarse or the fine byte of each colour of each pixel."""
    formats = [segment.format for segment in layout.segments]
    widths = [console.width for console in formats]
    sizes = [segment.pixels * segment.format.width for segment in layout.segments]
    offsets = layout.per_pixel([_offsets(console, fine) for console in formats], np.intp)
    return np.where(offsets == ABSENT, _ZERO, index[layout.starts(widths, sizes) + offsets])


@cache
def _offsets(console: Format, fine: bool) -> tuple[int, ...]:
    """A lone byte is its own fine byte, which widens 255 to 65535."""
    size = console.bytes_per_colour
    sent = "MMM" if console.colours == "M" else COLOURS
    offsets = [
        console.colours.index(colour) * size + fine * (size - 1)
        for colour in sent
        if colour in console.colours
    ]
    return (*offsets, *[ABSENT] * (len(COLOURS) - len(offsets)))
