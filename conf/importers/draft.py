"""What an importer found, before pins are chosen, and how a console's channels become segments.

A console's channels are counted from 0 through its universes, laid end to end.
"""

import bisect
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from conf.model import Segment

COLOURS = "RGBWC"  # the order in which the gateway takes a pixel's slots


class Row(NamedTuple):
    """A segment, and what the console calls it."""

    label: str
    segment: Segment


class Chain(NamedTuple):
    """A strip that has no pin yet."""

    name: str
    rows: list[Row]


@dataclass
class Draft:
    name: str
    origin: str  # completes "Imported from ..."
    chains: list[Chain] = field(default_factory=list)
    input: dict[str, object] = field(default_factory=dict)  # the patch's `input` keys
    notes: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        self.notes.append(text)


class Universe(NamedTuple):
    number: int
    size: int


class _Stretch(NamedTuple):
    """Neighbouring physical pixels that show one console pixel."""

    pixel: int
    copies: int


class Channels:
    """Universes of any sizes and numbers, in the console's order."""

    def __init__(self, universes: Iterable[Universe]) -> None:
        self._universes = [universe for universe in universes if universe.size]
        self._starts = [0, *itertools.accumulate(size for _, size in self._universes)]

    def place(self, segment: Segment, first: int) -> list[Segment]:
        """`segment` read from channel `first` on; several segments where one cannot say it.

        A pixel that the console does not send whole becomes a null, so the rest keep their places.
        Empty if the console sends none of them.
        """
        if placed := self._as_one(segment, first):
            return [placed]
        width = segment.format.width
        plain = replace(segment, nulls=0, end_nulls=0, zigzag=0)
        pieces: list[Segment] = []
        dark = segment.nulls
        for run in self._straight_runs(segment, first):
            copies = run[0].copies
            piece = replace(
                plain,
                pixels=len(run) * copies,
                group=copies,
                reverse=run[0].pixel > run[-1].pixel,
                nulls=dark,
            )
            if placed := self._as_one(piece, first + min(run).pixel * width):
                pieces.append(placed)
                dark = 0
            else:
                dark += piece.pixels
        if pieces:
            pieces[-1] = replace(pieces[-1], end_nulls=dark + segment.end_nulls)
        return pieces

    def _index(self, channel: int) -> int:
        return bisect.bisect_right(self._starts, channel) - 1

    def _as_one(self, segment: Segment, first: int) -> Segment | None:
        end = first + segment.channels
        if first < 0 or end > self._starts[-1]:
            return None
        low, high = self._index(first), self._index(end - 1)
        wanted = [
            (
                self._universes[index].number,
                max(first - self._starts[index], 0) + 1,
                min(end, self._starts[index + 1]) - max(first, self._starts[index]),
            )
            for index in range(low, high + 1)
        ]
        number, size = self._universes[low]
        for universe_size in (None, size):
            placed = replace(
                segment, universe=number, channel=wanted[0][1], universe_size=universe_size
            )
            if list(placed.spans()) == wanted:
                return placed
        return None

    def _straight_runs(self, segment: Segment, first: int) -> Iterator[list[_Stretch]]:
        """The pixels in wire order, cut at every turn and at every edge of a universe."""

        def universes(pixel: int) -> tuple[int, int]:
            start = first + pixel * segment.format.width
            return self._index(start), self._index(start + segment.format.width - 1)

        run: list[_Stretch] = []
        for pixel, copies in itertools.groupby(_console_pixels(segment)):
            stretch = _Stretch(pixel, len(list(copies)))
            if run:
                step = pixel - run[-1].pixel
                straight = abs(step) == 1 and (len(run) == 1 or step == run[1].pixel - run[0].pixel)
                alike = stretch.copies == run[0].copies
                if not (straight and alike and universes(pixel) == universes(run[0].pixel)):
                    yield run
                    run = []
            run.append(stretch)
        yield run


def _console_pixels(segment: Segment) -> list[int]:
    """Which console pixel each physical pixel shows: grouped, zig-zagged, then reversed."""
    shown = [pixel // segment.group for pixel in range(segment.pixels)]
    if turn := segment.zigzag:
        for start in range(turn, segment.pixels, 2 * turn):
            shown[start : start + turn] = reversed(shown[start : start + turn])
    return shown[::-1] if segment.reverse else shown
