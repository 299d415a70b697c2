"""Checks of placed strips against each other, the protocols and their power limits.

Whether a pin can make the waveform is the planner's question, not this module's.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from conf.keys import MAX_PATCH_PIXELS, MAX_SEGMENTS, MAX_SPANS, MAX_STRIP_PIXELS
from conf.model import MAX_ARTNET_ADDRESS, Input, Segment, Span, Strip
from conf.report import Refusal, Report, quoted
from conf.segments import last_address

MAX_OVERLAP_WARNINGS = 20


def check_strip(strip: Strip, settings: Input, report: Report) -> bool:
    """Whether the strip can run."""
    errors = []
    if (pixels := _wire_pixels(strip.segments)) > MAX_STRIP_PIXELS:
        message = f"has {pixels} pixels with its nulls; keep to {MAX_STRIP_PIXELS} on one pin"
        errors.append((strip.line, message))
    if strip.max_amps is not None and (fault := idle_fault(strip.max_amps, [strip])):
        errors.append((strip.line_of("max_amps"), fault))
    lowest = min(strip.segments, key=lambda segment: segment.universe)
    if lowest.universe == 0 and settings.protocols == ("sacn",):
        message = "uses universe 0, which only Art-Net has; start at 1, or add artnet to protocols"
        errors.append((_universe_line(strip, lowest), message))
    if "artnet" in settings.protocols:
        _check_artnet_range(strip, settings.artnet_offset, report)
    for line, message in errors:
        report.error(line, f"strip {quoted(strip.name)} {message}")
    return not errors


def idle_fault(amps: float, strips: Iterable[Strip]) -> str | None:
    """Why no dimming can keep these strips to a limit, in words that follow the limit's owner."""
    segments = [segment for strip in strips for segment in strip.segments]
    idle_amps = round(sum(s.wire_pixels * s.part.idle_ma for s in segments) / 1000, 9)
    if amps >= idle_amps:
        return None
    return (
        f"is limited to {amps:g} A, but its {_wire_pixels(segments)} pixels idle at "
        f"{idle_amps:g} A when dark; raise max_amps above that"
    )


def check_totals(strips: Sequence[Strip]) -> None:
    segments = [segment for strip in strips for segment in strip.segments]
    spans = sum(last_address(segment).universe - segment.universe + 1 for segment in segments)
    for count, limit, noun in (
        (_wire_pixels(segments), MAX_PATCH_PIXELS, "pixels"),
        (len(segments), MAX_SEGMENTS, "segments"),
        (spans, MAX_SPANS, "universes"),
    ):
        if count > limit:
            raise Refusal(
                strips[-1].line,
                f"the strips have {count} {noun} in all, and the limit is {limit}; "
                "check the numbers, or share the strips among several gateways",
            )


class _Use(NamedTuple):
    span: Span
    strip: Strip
    segment: Segment
    place: int  # of the segment in the file


def check_overlaps(strips: Sequence[Strip], report: Report) -> None:
    """One warning for a pair of segments, however many universes they share."""
    segments = ((strip, segment) for strip in strips for segment in strip.segments)
    uses = [
        _Use(span, strip, segment, place)
        for place, (strip, segment) in enumerate(segments)
        for span in segment.spans()
    ]
    uses.sort(key=lambda use: use.span)
    pairs: set[tuple[int, int]] = set()
    reach = uses[0]  # of those so far in this universe, the one that ends last
    for use in uses[1:]:
        same_universe = use.span.universe == reach.span.universe
        if same_universe and use.span.first <= reach.span.last:
            earlier, later = sorted((reach, use), key=lambda use: use.place)
            if (earlier.place, later.place) not in pairs:
                line = _universe_line(later.strip, later.segment)
                if len(pairs) == MAX_OVERLAP_WARNINGS:
                    report.warn(line, f"more channels overlap than the {len(pairs)} cases shown")
                    return
                pairs.add((earlier.place, later.place))
                report.warn(
                    line,
                    f"strip {quoted(later.strip.name)} overlaps strip {quoted(earlier.strip.name)} "
                    f"(line {earlier.segment.line}) at universe {use.span.universe}, channels "
                    f"{use.span.first}-{min(use.span.last, reach.span.last)}; unless they should "
                    f"show the same, start it after {_end(earlier.segment)}",
                )
        if not same_universe or use.span.last > reach.span.last:
            reach = use


def _end(segment: Segment) -> str:
    universe, slot = last_address(segment)
    return f"universe {universe}, channel {slot}"


def _check_artnet_range(strip: Strip, offset: int, report: Report) -> None:
    for segment in strip.segments:
        for universe in (segment.universe, last_address(segment).universe):
            if not 0 <= universe + offset <= MAX_ARTNET_ADDRESS:
                report.warn(
                    _universe_line(strip, segment),
                    f"Art-Net cannot reach universe {universe} of strip {quoted(strip.name)}: its "
                    f"address would be {universe + offset}, outside 0 to {MAX_ARTNET_ADDRESS}; "
                    "change the universe or artnet_offset, or take artnet out of protocols",
                )
                return


def _universe_line(strip: Strip, segment: Segment) -> int:
    return segment.line if "segments" in strip.key_lines else strip.line_of("universe")


def _wire_pixels(segments: Iterable[Segment]) -> int:
    return sum(segment.wire_pixels for segment in segments)
