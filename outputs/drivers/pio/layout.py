"""Shares strips out among the state machines, and picks their waveforms.

A machine writes every pin of its range each time, and a pin shows the latest write from any
machine. Ranges that overlapped would cut each other's pulses, so each machine takes a run of
neighbouring strips, whatever their parts.
"""

import functools
import math
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from conf.model import Strip
from conf.parts import Part
from outputs.drivers.pio.ioctls import MACHINES
from outputs.drivers.pio.machine import FIELD_BITS, MIXED_CYCLES, TICK_NS, Machine
from outputs.solver import GOOD_MARGIN_NS, TARGET_FPS, Pattern, solve
from outputs.waveform import Waveform

# What one DMA channel was reported to sustain on the slowest kernels (raspberrypi/utils issue
# 116). No source says that channels add up, so all the machines together keep to it.
TOTAL_WORDS_PER_S = 2.7e6
MACHINE_WORDS_PER_S = TOTAL_WORDS_PER_S / 2  # in hand, since a late word spoils the frame

_SHARED_SYMBOLS_NS = tuple(map(float, range(50, 1005, TICK_NS)))
# Symbols cost no words here, only delay cycles, of which an instruction has up to 31.
_SHARED_PATTERNS = tuple(
    Pattern(symbols, *highs)
    for symbols in range(3, 13)
    for highs in combinations(range(1, symbols), 2)
)
_MIXED_SYMBOLS_NS = tuple(map(float, range(190, 610, TICK_NS * MIXED_CYCLES)))


class _Cost(NamedTuple):
    """Less is better, and an earlier field outweighs the later ones."""

    missed_preferences: int = 0
    margin_lacking_ns: float = 0  # of a good margin, on the worst pin
    mixed_machines: int = 0
    machines: int = 0

    def plus(self, other: "_Cost") -> "_Cost":
        return _Cost(
            self.missed_preferences + other.missed_preferences,
            max(self.margin_lacking_ns, other.margin_lacking_ns),
            self.mixed_machines + other.mixed_machines,
            self.machines + other.machines,
        )


class _Layout(NamedTuple):
    cost: _Cost
    words_per_s: float
    machines: tuple[Machine, ...]


def lay_out(strips: Sequence[Strip]) -> tuple[Machine, ...] | None:
    """The best machines for strips in rising GPIO order, or None if the hardware has none."""
    # For each count of strips from the first, the layouts worth building on.
    layouts = [[_Layout(_Cost(), 0, ())]]
    for end in range(1, len(strips) + 1):
        found = [
            _Layout(
                before.cost.plus(run.cost),
                before.words_per_s + run.words_per_s,
                before.machines + run.machines,
            )
            for start in range(end)
            for run in _for_one_machine(tuple(strips[start:end]))
            for before in layouts[start]
            if before.cost.machines < MACHINES
            and before.words_per_s + run.words_per_s <= TOTAL_WORDS_PER_S
        ]
        layouts.append(_worthwhile(found))
    return layouts[-1][0].machines if layouts[-1] else None


def _worthwhile(layouts: list[_Layout]) -> list[_Layout]:
    """Best first, without those that another matches or beats in every respect."""
    kept: list[_Layout] = []
    for layout in sorted(layouts, key=lambda layout: (layout.cost, layout.words_per_s)):
        if not any(
            other.words_per_s <= layout.words_per_s
            and all(a <= b for a, b in zip(other.cost, layout.cost, strict=True))
            for other in kept
        ):
            kept.append(layout)
    return kept


@functools.lru_cache(maxsize=2048)  # the planner tries the same runs many times over
def _for_one_machine(strips: tuple[Strip, ...]) -> list[_Layout]:
    return _worthwhile(list(_single_machines(strips)))


def _single_machines(strips: Sequence[Strip]) -> Iterator[_Layout]:
    gpios = tuple(strip.gpio for strip in strips)
    if gpios[-1] - gpios[0] >= max(FIELD_BITS):
        return
    parts = [strip.parts for strip in strips]
    kinds = list(dict.fromkeys(parts))
    choices: list[Sequence[Waveform | None]] = [[shared_waveform(strips)] * len(kinds)]
    if len(kinds) > 1:
        choices += zip(*map(_on_each_mixed_clock, kinds), strict=True)
    kind_of = [kinds.index(each) for each in parts]
    for choice in choices:
        waveforms = [waveform for waveform in choice if waveform]
        if len(waveforms) < len(kinds):
            continue
        machine = Machine(gpios, tuple(waveforms[kind] for kind in kind_of))
        if (words_per_s := 1e9 / machine.word_ns) <= MACHINE_WORDS_PER_S:
            fits = list(map(_fit, kinds, waveforms))
            missed = sum(fits[kind][0] for kind in kind_of)
            lacking_ns = max(lacking for _, lacking in fits)
            cost = _Cost(missed, lacking_ns, machine.mixed, 1)
            yield _Layout(cost, words_per_s, (machine,))


def _fit(parts: tuple[Part, ...], waveform: Waveform) -> tuple[bool, float]:
    """Whether a preferred window is missed, and how far the margin is from a good one."""
    missed = any(part.preferred and waveform.margin_ns(part.preferred) < 0 for part in parts)
    margin_ns = min(waveform.margin_ns(part.timing) for part in parts)
    return missed, max(GOOD_MARGIN_NS - margin_ns, 0)


def shared_waveform(strips: Sequence[Strip]) -> Waveform | None:
    """One waveform for all of these strips, as a machine of their own would make it."""
    parts = frozenset(part for strip in strips for part in strip.parts)
    reset_ns = 1000 * max(part.reset_us for part in parts)
    bits = 8 * max(strip.wire_bytes for strip in strips)
    return _shared_waveform(parts, math.floor((1e9 / TARGET_FPS - reset_ns) / bits))


@functools.lru_cache(maxsize=1024)
def _shared_waveform(parts: frozenset[Part], longest_bit_ns: int) -> Waveform | None:
    return solve(
        list(parts),
        _SHARED_SYMBOLS_NS,
        _SHARED_PATTERNS,
        fast_enough=lambda waveform: waveform.bit_ns <= longest_bit_ns,
    )


@functools.lru_cache(maxsize=64)
def _on_each_mixed_clock(parts: tuple[Part, ...]) -> tuple[Waveform | None, ...]:
    return tuple(solve(parts, [symbol_ns]) for symbol_ns in _MIXED_SYMBOLS_NS)
