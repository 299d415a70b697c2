"""Draws frames as pixels, bit n of which is the level on GPIO n + 4.

A picture is all the rows end to end. It is only ever written: scan-out memory is uncached, and
reading it is very slow.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from conf.boards import DPI_PINS
from outputs.device import Bytes, Lane
from outputs.drivers.dpi.shapes import Shape
from outputs.drivers.transpose import Transposer, Words

_TWICE = np.array(1 << 32 | 1, np.uint64)  # a word times this is two pixels


class _Kind(NamedTuple):
    """The lanes that have one shape."""

    pins: int  # as bits of a pixel
    bits: int  # of the longest


class Painter:
    """Draws the lanes' bytes into any of some pictures of one size."""

    def __init__(
        self, lanes: Sequence[Lane], shapes: Sequence[Shape], pictures: Sequence[Words]
    ) -> None:
        positions = [lane.gpio - DPI_PINS.start for lane in lanes]
        self._transpose = Transposer([lane.wire_bytes for lane in lanes], positions)
        kinds: dict[Shape, _Kind] = {}
        for lane, shape, position in zip(lanes, shapes, positions, strict=True):
            pins, bits = kinds.get(shape, (0, 0))
            kinds[shape] = _Kind(pins | 1 << position, max(bits, lane.wire_bytes * 8))

        zeros = np.zeros(len(pictures[0]), np.uint32)  # the picture when every bit is a 0
        for shape, (pins, bits) in kinds.items():
            starts = self._transpose.present[:bits, None] & np.uint32(pins)
            _by_bit(zeros, shape, bits)[:, : shape.zero_high] |= starts
        self._brush = (_OneShape if len(kinds) == 1 else _ManyShapes)(kinds, zeros, pictures)

    def draw(self, wire: Bytes, picture: int) -> None:
        self._brush.draw(self._transpose(wire), picture)


class _OneShape:
    """All pins carry their data in the same pixels, so only those are written again."""

    def __init__(
        self, kinds: Mapping[Shape, _Kind], zeros: Words, pictures: Sequence[Words]
    ) -> None:
        [(shape, kind)] = kinds.items()
        self._zeros = zeros
        self._untouched = dict(enumerate(pictures))
        self._phases = [_data_phases(picture, shape, kind.bits) for picture in pictures]
        # The usual case. One store a bit takes a fifth of the time that numpy needs to broadcast.
        paired = shape.one_high - shape.zero_high == 2
        self._pairs = [phases.view(np.uint64)[:, 0] for phases in self._phases] if paired else []

    def draw(self, words: Words, picture: int) -> None:
        if picture in self._untouched:  # not sooner, since it may have been on show
            self._untouched.pop(picture)[:] = self._zeros
        if self._pairs:
            np.multiply(words, _TWICE, self._pairs[picture])
        else:
            self._phases[picture][:] = words[:, None]


class _ManyShapes:
    """One pin's data shares pixels with another's, so they are merged in ordinary memory."""

    def __init__(
        self, kinds: Mapping[Shape, _Kind], zeros: Words, pictures: Sequence[Words]
    ) -> None:
        self._zeros = zeros
        self._pictures = pictures
        self._merged = np.zeros_like(zeros)
        self._layers = [
            (np.uint32(pins), np.zeros(bits, np.uint32), _data_phases(self._merged, shape, bits).T)
            for shape, (pins, bits) in kinds.items()
        ]

    def draw(self, words: Words, picture: int) -> None:
        self._merged[:] = self._zeros
        for pins, own, columns in self._layers:
            np.bitwise_and(words[: len(own)], pins, own)
            for column in columns:
                np.bitwise_or(column, own, column)
        self._pictures[picture][:] = self._merged


def _by_bit(picture: Words, shape: Shape, bits: int) -> Words:
    return picture[: bits * shape.pixels].reshape(bits, shape.pixels)


def _data_phases(picture: Words, shape: Shape, bits: int) -> Words:
    """For each bit, the pixels in which a 1 is high and a 0 is low."""
    return _by_bit(picture, shape, bits)[:, shape.zero_high : shape.one_high]
