"""Compiles a patch into index arrays: where in a frame each pixel's bytes are.

A frame is the levels of one output's universes, joined, and then one zero byte. Taking a frame
is therefore a copy, and the gather runs in the output's own thread, only for frames it sends.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from conf.model import SLOTS, Patch, Segment, Span, Strip

Index = NDArray[np.intp]


class Run(NamedTuple):
    """Consecutive channels: from `offset` in the DDP stream, and from `at` in a universe."""

    offset: int
    universe: int
    at: int
    length: int


@dataclass(frozen=True)
class Layout:
    # Strips may share slots, yet DDP gives each its own channels. So a universe's levels are its
    # 512 slots and then a copy of each slice that is read a second time.
    mirrors: Mapping[int, tuple[slice, ...]]  # every patched universe is a key
    outputs: Mapping[str, tuple[int, ...]]  # the universes of each output's frame
    indexes: Mapping[int, Index]  # by GPIO: each console byte of each lit pixel, in wire order
    ddp_runs: tuple[Run, ...]  # ascending and without gaps, from offset 0
    # Where a strip runs on into the next universe: the last slot that it reads before that.
    last_slots: Mapping[int, int]


def compile_layout(patch: Patch, outputs: Mapping[str, Sequence[int]]) -> Layout:
    """`outputs` gives the GPIO numbers that each output drives."""
    placer = _Placer(separate="ddp" in patch.input.protocols)
    runs = {
        strip.gpio: [[placer.place(span) for span in segment.spans()] for segment in strip.segments]
        for strip in patch.strips
    }
    strips = {strip.gpio: strip for strip in patch.strips}
    universes, indexes = {}, {}
    for name, gpios in outputs.items():
        used = sorted({run.universe for gpio in gpios for each in runs[gpio] for run in each})
        starts = accumulate((placer.widths[number] for number in used), initial=0)
        bases = dict(zip(used, starts, strict=False))
        universes[name] = tuple(used)
        for gpio in gpios:
            segments = zip(strips[gpio].segments, runs[gpio], strict=True)
            indexes[gpio] = np.concatenate([_index(*each, bases) for each in segments])
    return Layout(
        {number: tuple(placer.mirrors[number]) for number in sorted(placer.mirrors)},
        universes,
        indexes,
        tuple(placer.ddp_runs),
        _last_slots(patch.strips),
    )


class _Placer:
    """Gives each span its place in its universe's levels and in the DDP stream."""

    def __init__(self, separate: bool) -> None:
        self.mirrors: dict[int, list[slice]] = {}
        self.widths: dict[int, int] = {}
        self.ddp_runs: list[Run] = []
        self._separate = separate
        self._taken: dict[int, int] = {}  # a bit for each slot
        self._offset = 0

    def place(self, span: Span) -> Run:
        number, at = span.universe, span.first - 1
        mirrors = self.mirrors.setdefault(number, [])
        self.widths.setdefault(number, SLOTS)
        bits = (1 << span.slots) - 1 << at
        taken = self._taken.get(number, 0)
        self._taken[number] = taken | bits
        if taken & bits and self._separate:
            mirrors.append(slice(at, span.last))
            at = self.widths[number]
            self.widths[number] += span.slots
        run = Run(self._offset, number, at, span.slots)
        self._offset += span.slots
        last = self.ddp_runs[-1] if self.ddp_runs else None
        if last and (last.universe, last.at + last.length) == (number, at):
            self.ddp_runs[-1] = last._replace(length=last.length + span.slots)
        else:
            self.ddp_runs.append(run)
        return run


def _index(segment: Segment, runs: Sequence[Run], bases: Mapping[int, int]) -> Index:
    channels = np.concatenate(
        [np.arange(run.length, dtype=np.intp) + bases[run.universe] + run.at for run in runs]
    )
    return channels.reshape(-1, segment.format.width)[console_pixels(segment)].ravel()


def console_pixels(segment: Segment) -> Index:
    """For each lit pixel along the wire, the console pixel that it shows."""
    pixels = np.arange(segment.pixels, dtype=np.intp)
    if segment.zigzag:
        run, along = np.divmod(pixels, segment.zigzag)
        run_end = np.minimum((run + 1) * segment.zigzag, segment.pixels) - 1
        pixels = np.where(run % 2, run_end - along, pixels)
    if segment.reverse:
        pixels = pixels[::-1]
    return pixels // segment.group


def _last_slots(strips: Iterable[Strip]) -> dict[int, int]:
    last_slots, highest = {}, dict[int, int]()
    for strip in strips:
        spans = list(strip.spans())
        for span in spans:
            highest[span.universe] = max(highest.get(span.universe, 0), span.last)
        for span, following in pairwise(spans):
            if (following.universe, following.first) == (span.universe + 1, 1):
                last_slots[span.universe] = span.last
    return {number: last for number, last in last_slots.items() if last == highest[number]}
