"""Plans strips onto PIO, or refuses them with an arrangement of pins that would work."""

import dataclasses
from collections.abc import Sequence
from itertools import groupby

from conf.boards import DPI_PINS, HEADER_PINS, Board
from conf.model import Strip
from outputs import solver
from outputs.device import Device, Lane, Refusal, shared_node
from outputs.drivers.pio.device import NODE, PioDevice
from outputs.drivers.pio.ioctls import MACHINES
from outputs.drivers.pio.layout import lay_out, own_waveform

_DPI = f"`driver: dpi` on GPIO {DPI_PINS[0]}-{DPI_PINS[-1]}"


class PioDriver:
    name = "pio"

    def pins(self, board: Board) -> Sequence[int]:
        return HEADER_PINS if board.pio else ()

    def plan(self, board: Board, strips: Sequence[Strip]) -> list[Device]:
        node = shared_node(self.name, strips) or NODE
        strips = sorted(strips, key=lambda strip: strip.gpio)
        machines = lay_out(strips)
        if machines is None:
            raise _refusal(strips)
        on_pin = {strip.gpio: strip for strip in strips}
        devices: list[Device] = []
        for machine in machines:
            lanes = tuple(
                Lane.of(on_pin[gpio], waveform)
                for gpio, waveform in zip(machine.gpios, machine.waveforms, strict=True)
            )
            # Named for its first pin, so that a change to other pins leaves it open on a reload.
            devices.append(PioDevice(f"pio-gpio{lanes[0].gpio}", board, lanes, node, len(machines)))
        return devices


def _refusal(strips: Sequence[Strip]) -> Refusal:
    for strip in strips:
        if lay_out([strip]) is None:
            message = f"pio has no waveform for {solver.describe(strip.parts)}; check the windows"
            return Refusal(strip, message, "part")
    culprit = next(strip for n, strip in enumerate(strips, 1) if lay_out(strips[:n]) is None)
    cause = (
        f"pio cannot add GPIO {culprit.gpio} to the pins below it: it has {MACHINES} state "
        "machines, each for one run of neighbouring pins, and a limited data rate"
    )
    regrouped = _regrouped(strips)
    if lay_out(regrouped) is None:
        return Refusal(culprit, f"{cause}; use fewer kinds of part, or use {_DPI}")
    runs = ", ".join(
        f"{' + '.join(part.name for part in parts)} on GPIO {_pins(list(run))}"
        for parts, run in groupby(regrouped, key=lambda strip: strip.parts)
    )
    return Refusal(culprit, f"{cause}; this arrangement works: {runs}; or use {_DPI}")


def _regrouped(strips: Sequence[Strip]) -> list[Strip]:
    """The same strips on consecutive pins, with like timings side by side."""

    def likeness(strip: Strip) -> tuple[float, list[str]]:
        waveform = own_waveform(strip)
        return waveform.pulses_ns[1] if waveform else 0, [part.name for part in strip.parts]

    first = min(strips[0].gpio, len(HEADER_PINS) - len(strips))
    return [
        dataclasses.replace(strip, gpio=gpio)
        for gpio, strip in enumerate(sorted(strips, key=likeness), first)
    ]


def _pins(run: list[Strip]) -> str:
    return f"{run[0].gpio}-{run[-1].gpio}" if len(run) > 1 else str(run[0].gpio)
