"""What `/api/status` says. Its fields are public, and docs/http.md lists every one.

The document comes in small pieces, so that its reader can let the show run in between.
"""

import json
from collections.abc import Iterable, Iterator
from dataclasses import replace
from time import monotonic, monotonic_ns

import numpy as np

from conf.model import Strip
from gateway import __version__
from gateway.service import Gateway
from gateway.sheet import Facts, describe_strip, stated_fps
from outputs.worker import Worker
from universes.drops import Reason
from universes.hints import in_words, is_frozen
from universes.merge import Source, Universe

_encode = json.JSONEncoder(separators=(",", ":")).encode


def document(gateway: Gateway) -> Iterator[str]:
    """Pieces of JSON. After a reload, the rest of an unfinished document must not be read."""
    patch = gateway.patch
    head = {
        "name": patch.name,
        "version": __version__,
        "simulated": gateway.simulate,
        "uptime_s": round(monotonic() - gateway.started, 1),
        "hints": [{"kind": hint.kind, "message": hint.message} for hint in gateway.hints()],
        "reload_error": gateway.reload_error,
        "reloads": gateway.reloads,
        "board": patch.board.name,
    }
    yield _encode(head).removesuffix("}")
    yield from _list("outputs", map(_output, gateway.rack.workers.values()))
    amps: dict[str, float] = {}
    for strip in patch.strips:
        amps[strip.name] = gateway.rack.amps(strip.name)
        yield ""
    yield from _list("strips", (_strip(gateway, s, amps[s.name]) for s in patch.strips))
    yield from _list("supplies", (_supply(gateway, name, amps) for name in patch.supplies))
    yield from _list("inputs", (_input(gateway, name) for name in patch.input.protocols))
    universes = gateway.receiver.table.universes.values()
    yield from _list("universes", (_universe(gateway, universe) for universe in universes))
    yield "}"


def _list(key: str, items: Iterable[Facts]) -> Iterator[str]:
    yield f',"{key}":['
    for place, item in enumerate(items):
        yield f"{',' if place else ''}{_encode(item)}"
    yield "]"


def fault(worker: Worker) -> str | None:
    """Why an output does not work."""
    if worker.error or worker.alive(monotonic_ns()):
        return worker.error
    return f"{worker.device.name} does not answer; check `dmesg`, and restart pixelgate"


def _output(worker: Worker) -> Facts:
    return {
        "name": worker.device.name,
        "driver": worker.device.driver,
        "error": fault(worker),
        "fps": round(worker.fps, 1),
        "max_fps": stated_fps(worker.device),
        "frames": worker.frames,
        "skipped": worker.skipped,
        "failures": worker.failures,
    }


def _strip(gateway: Gateway, strip: Strip, amps: float) -> Facts:
    sheet = describe_strip(gateway.compiled, strip)
    numbers = sorted({span.universe for span in strip.spans()})
    return {
        "name": strip.name,
        "dark": _dark(gateway, strip, sheet["output"], numbers),
        "pattern": gateway.rack.pattern(strip.name),
        **{key: sheet[key] for key in ("output", "gpio", "pixels", "pulses_ns", "margin_ns")},
        "amps": round(amps, 3),
        "max_amps": strip.max_amps,
        "limited": gateway.rack.limited(strip.name),
        "supply": strip.supply,
        "universes": numbers,
        "segments": [
            {
                "part": segment.part.name,
                "pixels": segment.pixels,
                "order": segment.order,
                "zigzag": segment.zigzag,
                "reverse": segment.reverse,
            }
            for segment in strip.segments
        ],
    }


def _dark(gateway: Gateway, strip: Strip, output: str, numbers: list[int]) -> Facts | None:
    def because(kind: str, message: str) -> Facts:
        return {"kind": kind, "message": message}

    worker = gateway.rack.workers[output]
    if error := fault(worker):
        return because("output_failed", f"Its output has failed: {error}")
    layout = worker.pipeline.layout
    lane = [each.gpio for each in layout.strips].index(strip.gpio)
    if worker.shown[layout.strip_bytes[lane]].any():
        return None
    if not any(segment.brightness for segment in strip.segments):
        return because("brightness", "Its `brightness` is 0 in the patch.")
    if gateway.rack.limited(strip.name):
        return because("power_limit", "Its `max_amps` or its supply leaves no current for light.")
    if gateway.rack.pattern(strip.name):
        return None
    universes = [gateway.receiver.table.universes[number] for number in numbers]
    sources = [source for universe in universes for source in universe.sources.values()]
    where = in_words(numbers)
    if frozen := next(filter(is_frozen, sources), None):
        return because("sync_frozen", f"The data from {frozen} waits for a sync that has stopped.")
    if not sources and any(universe.turns for universe in universes):
        return because("source_lost", f"The console has stopped sending to {where}.")
    if not sources:
        return because("no_source", f"Nothing has arrived on {where} yet.")
    assembly = next(each for each in gateway.receiver.table.assemblies if each.name == output)
    frame = np.frombuffer(assembly.frame(), np.uint8)
    if not frame[gateway.compiled.layout.indexes[strip.gpio]].any():
        sender = next((source for source in sources if source.winning), sources[0])
        return because("zeros", f"{sender} sends only zeros to this strip's channels of {where}.")
    if any(
        each != replace(each, gamma=1, brightness=100, white_balance=(100, 100, 100))
        for each in strip.segments
    ):
        message = "Its `gamma`, `brightness` or `white_balance` takes the console's levels to 0."
        return because("brightness", message)
    return None  # the first lit frame is on its way to the pin


def _supply(gateway: Gateway, name: str, amps: dict[str, float]) -> Facts:
    drawn = sum(amps[strip.name] for strip in gateway.patch.strips if strip.supply == name)
    return {"name": name, "amps": round(drawn, 3), "max_amps": gateway.patch.supplies[name]}


def _input(gateway: Gateway, protocol: str) -> Facts:
    counts = gateway.receiver.inputs[protocol]
    return {
        "protocol": protocol,
        "port": gateway.patch.input.ports[protocol],
        "packets": counts.packets,
        "drops": {reason.value: counts.drops[reason] for reason in Reason},
        "kernel_drops": gateway.network.kernel_drops(protocol),
    }


def _universe(gateway: Gateway, universe: Universe) -> Facts:
    sources = [_source(gateway, source) for source in universe.sources.values()]
    return {"universe": universe.number, "sources": sources}


def _source(gateway: Gateway, source: Source) -> Facts:
    return {
        "name": source.name,
        "address": source.sender.address,
        "protocol": source.sender.protocol,
        "priority": source.priority,
        "per_address_priority": bool(source.slot_priorities),
        "winning": source.winning,
        "synchronised": source.holding,
        "packets_per_s": round(gateway.packet_rates.get(source, 0.0), 1),
    }
