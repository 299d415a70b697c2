"""Sizes a display mode for some strips: a pixel clock, a line that holds whole bits, and rows.

A line's only blank pixel is its last. Since every pin's bit ends with the line, that pixel is
the end of a low phase, and the pulses are the same as in the middle of a line. The blank rows
are the reset gap.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from conf.boards import Board
from conf.model import Strip
from conf.parts import Part
from outputs import solver
from outputs.device import Refusal, reset_us
from outputs.drivers.dpi.clocks import CLOCKS_KHZ, Clock, real_clock
from outputs.drivers.dpi.shapes import Option, Shape, options

# From the narrowest line in use for LEDs on real boards to the Pi 3's limit, in steps of 16 bytes.
LINES = range(360, 2049, 4)
LEAST_BLANK_ROWS = 3  # front porch, sync and back porch
LEAST_ACTIVE_NS = 2_000_000  # every refresh is an interrupt, so keep them under 500 a second
RESET_SLACK_NS = 10_000
# The required Brightek parts leave this much on a Pi 4. Less is worth a faster clock.
ENOUGH_MARGIN_NS = 15
AMPLE_MARGIN_NS = 100
TARGET_ACTIVE_NS = 24_000_000  # 40 fps with a reset gap; a shorter frame is not worth margin
TOLERATED_SLOWDOWN = 1.1  # a faster clock costs CPU, so it must shorten the frame by more

# Strips of the same parts share a shape. This is the bits of the longest of each kind.
_Kinds = dict[tuple[Part, ...], int]


class Limits(NamedTuple):
    rows: int
    period_ns: float = math.inf


# vc4_kms.c and rp1_dpi.c. RP1's driver waits only 100 ms for a frame to end.
LIMITS = {
    "pi-zero2": Limits(2048),
    "pi3": Limits(2048),
    "pi4": Limits(7680),
    "pi5": Limits(4096, 95_000_000),
}


@dataclass(frozen=True)
class Raster:
    clock: Clock
    line: int  # pixels, the blank one included
    rows: int
    blank_rows: int
    shapes: tuple[Shape, ...]  # one for each strip

    @property
    def active_ns(self) -> float:
        return self.rows * self.line * self.clock.pixel_ns

    @property
    def period_ns(self) -> float:
        return (self.rows + self.blank_rows) * self.line * self.clock.pixel_ns

    @property
    def symbol(self) -> int:
        """How many pixels every level on every pin is a multiple of."""
        return math.gcd(*(pixels for shape in self.shapes for pixels in shape))


class _Draft(NamedTuple):
    """A clock and a line that suit every kind of strip, whether or not the picture fits."""

    clock: Clock
    line: int
    choices: tuple[Option, ...]  # one for each kind
    pixels: int  # that the longest strip takes

    @property
    def line_ns(self) -> float:
        return self.line * self.clock.pixel_ns

    @property
    def quality(self) -> tuple[int, float]:
        margins = (option.margin_ns for option in self.choices)
        return sum(option.preferred for option in self.choices), min(ENOUGH_MARGIN_NS, *margins)

    @property
    def cost_ns(self) -> float:
        return max(self.pixels * self.clock.pixel_ns, TARGET_ACTIVE_NS)

    @property
    def merit(self) -> tuple[float, ...]:
        margins = sum(min(option.margin_ns, AMPLE_MARGIN_NS) for option in self.choices)
        return *self.quality, -self.cost_ns, margins, -self.pixels


def plan_raster(board: Board, strips: Sequence[Strip]) -> Raster:
    """The slowest clock that gives away neither margin nor much speed. Raises Refusal."""
    kinds = _kinds(strips)
    reset_ns = max(map(reset_us, strips)) * 1000
    finalists = []
    for khz in CLOCKS_KHZ:
        drafts = _drafts(real_clock(board, khz), kinds)
        if fitting := [draft for draft in drafts if draft.pixels <= _room(board, draft, reset_ns)]:
            finalists.append(best := max(fitting, key=lambda draft: draft.merit))
            if best.quality == (len(kinds), ENOUGH_MARGIN_NS) and best.cost_ns == TARGET_ACTIVE_NS:
                break  # no faster clock can do better
    if not finalists:
        raise _too_long(board, strips, reset_ns) or _no_waveform(board, strips)

    top = max(finalists, key=lambda draft: draft.merit)
    best = next(
        draft
        for draft in finalists
        if draft.quality == top.quality and draft.cost_ns <= top.cost_ns * TOLERATED_SLOWDOWN
    )
    shapes = {parts: option.shape for parts, option in zip(kinds, best.choices, strict=True)}
    return Raster(
        best.clock,
        best.line,
        max(-(-best.pixels // best.line), math.ceil(LEAST_ACTIVE_NS / best.line_ns)),
        _blank_rows(best, reset_ns),
        tuple(shapes[strip.parts] for strip in strips),
    )


def _kinds(strips: Sequence[Strip]) -> _Kinds:
    kinds: _Kinds = {}
    for strip in strips:
        kinds[strip.parts] = max(kinds.get(strip.parts, 0), strip.wire_bytes * 8)
    return kinds


def _drafts(clock: Clock, kinds: _Kinds) -> Iterator[_Draft]:
    ranked = [(_ranked(clock, parts, bits), bits) for parts, bits in kinds.items()]
    for line in LINES:
        choices, pixels = [], 0
        for candidates, bits in ranked:
            choice = next((o for o in candidates if line % o.shape.pixels == 0), None)
            if choice is None:
                break
            choices.append(choice)
            pixels = max(pixels, bits * choice.shape.pixels)
        else:
            yield _Draft(clock, line, tuple(choices), pixels)


def _every_draft(board: Board, strips: Sequence[Strip]) -> Iterator[_Draft]:
    for khz in CLOCKS_KHZ:
        yield from _drafts(real_clock(board, khz), _kinds(strips))


def _ranked(clock: Clock, parts: tuple[Part, ...], bits: int) -> list[Option]:
    def merit(option: Option) -> tuple[float, ...]:
        return (
            option.preferred,
            min(option.margin_ns, ENOUGH_MARGIN_NS),
            -max(bits * option.shape.pixels * clock.pixel_ns, TARGET_ACTIVE_NS),
            min(option.margin_ns, AMPLE_MARGIN_NS),
            -option.shape.pixels,
        )

    return sorted(options(clock, parts), key=merit, reverse=True)


def _blank_rows(draft: _Draft, reset_ns: float) -> int:
    return max(math.ceil((reset_ns + RESET_SLACK_NS) / draft.line_ns), LEAST_BLANK_ROWS)


def _room(board: Board, draft: _Draft, reset_ns: float) -> int:
    """The most pixels that a picture with this line can have."""
    limits = LIMITS[board.name]
    rows = int(min(limits.rows, limits.period_ns / draft.line_ns))
    return max(rows - _blank_rows(draft, reset_ns), 0) * draft.line


def _too_long(board: Board, strips: Sequence[Strip], reset_ns: float) -> Refusal | None:
    """None if there is no draft of any size."""
    drafts = _every_draft(board, strips)
    draft = max(drafts, key=lambda d: _room(board, d, reset_ns) / d.pixels, default=None)
    if draft is None:
        return None
    choices = dict(zip(_kinds(strips), draft.choices, strict=True))
    strip = max(strips, key=lambda strip: strip.wire_bytes * choices[strip.parts].shape.pixels)
    bits = 8 * max(len(segment.order) for segment in strip.segments)
    most = _room(board, draft, reset_ns) // (bits * choices[strip.parts].shape.pixels)
    limits = LIMITS[board.name]
    limit = f"has at most {limits.rows} rows of {LINES[-1]} pixels"
    if math.isfinite(limits.period_ns):
        limit = f"may last at most {limits.period_ns / 1e6:g} ms"
    return Refusal(
        strip,
        f"a dpi frame on a {board.title} {limit}, which holds {most} pixels of this strip, nulls "
        "included; split the strip over two pins",
        "pixels",
    )


def _no_waveform(board: Board, strips: Sequence[Strip]) -> Refusal:
    def possible(some: Sequence[Strip]) -> bool:
        return any(_every_draft(board, some))

    count = next(n for n in range(1, len(strips) + 1) if not possible(strips[:n]))
    strip = strips[count - 1]
    if clashes := solver.clashes(strip.parts):
        message = f"{'; '.join(clashes)}, so they cannot share a pin; give each part its own pin"
    elif possible([strip]):
        message = (
            f"no dpi line holds whole bits of {solver.describe(strip.parts)} and of the strips "
            "before it; move this strip to another driver"
        )
    else:
        message = (
            f"no dpi clock of a {board.title} keeps inside {solver.describe(strip.parts)}; "
            "use another driver for this strip"
        )
    return Refusal(strip, message, "part")
