"""Finds the strips that are too long for the target frame rate, and how much of each would do.

It asks the driver to plan shorter strips, since a driver's waveform may depend on the length.
"""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import replace

from conf.model import Strip
from conf.parts import Part
from outputs.device import Device, Driver, Refusal
from outputs.solver import TARGET_FPS


def slow_strips(
    driver: Driver, device: Device, strips: Sequence[Strip]
) -> Iterator[tuple[Strip, str]]:
    """The device's slow strips, each with its warning. `strips` are all that the driver has."""
    if device.max_fps >= TARGET_FPS:
        return
    pins = {lane.gpio for lane in device.lanes}
    own = [strip for strip in strips if strip.gpio in pins]
    # The other strips' parts have a say in the clock; their lengths are their own affair.
    stubs = [_stub(strip) for strip in strips]
    # Planning is slow, so strips of a kind try the same lengths, and share the answers.
    lengths = range(1, max(strip.pixels for strip in own) + 1)
    answers: dict[tuple[tuple[Part, ...], int], bool] = {}

    def too_slow(strip: Strip) -> bool:
        kind = (strip.parts, strip.wire_bytes)
        if kind not in answers:
            trial = [strip if stub.gpio == strip.gpio else stub for stub in stubs]
            try:
                answers[kind] = any(
                    d.max_fps < TARGET_FPS for d in driver.plan(device.board, trial)
                )
            except Refusal:
                answers[kind] = True
        return answers[kind]

    def most_pixels(strip: Strip) -> int:
        return bisect_left(lengths, True, key=lambda pixels: too_slow(_cut(strip, pixels)))

    fps = min(device.max_fps, TARGET_FPS - 0.1)  # never rounded up to the target
    shared = f", as do the other strips on {device.name}" if len(own) > 1 else ""
    for strip in own:
        if (most := most_pixels(strip)) < strip.pixels:
            message = (
                f"at {strip.pixels} pixels it runs at {fps:.1f} fps at most{shared}; "
                f"{most} pixels would reach {TARGET_FPS} fps. Split it across pins"
            )
            yield strip, message


def _stub(strip: Strip) -> Strip:
    """One pixel of each of the strip's parts."""
    segments = {segment.part: segment for segment in strip.segments}.values()
    return replace(
        strip, segments=tuple(replace(each, pixels=1, nulls=0, end_nulls=0) for each in segments)
    )


def _cut(strip: Strip, pixels: int) -> Strip:
    segments = []
    for segment in strip.segments:
        if pixels <= 0:
            break
        segments.append(segment if segment.pixels <= pixels else replace(segment, pixels=pixels))
        pixels -= segment.pixels
    return replace(strip, segments=tuple(segments))
