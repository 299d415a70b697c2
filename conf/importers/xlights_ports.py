"""Which strings of an xLights layout hang on each pixel port of one controller, in wire order.

As in xLights' own upload, a string belongs to the controller that is sent its first channel,
whatever its model's Controller attribute says. Whatever is left out gets a note.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from conf.importers.foreign import Refusal, quoted, short
from conf.importers.xlights_layout import Layout
from conf.importers.xlights_models import Model
from conf.importers.xlights_networks import Controller

_PORTS_PER_REMOTE = 4
_MOST_REMOTES = 26  # they are lettered
_NOT_PIXELS = frozenset(
    {"dmx", "dmx512", "dmx-open", "opendmx", "dmx-pro", "lor", "renard", "genericserial", "pwm"}
    | {"pixelnet", "pixelnet-lynx", "pixelnet-open", "virtual matrix", "led panel matrix"}
)


class Port(NamedTuple):
    number: int
    remote: int  # the smart remote that the string hangs on, from 1; 0 for none

    @property
    def name(self) -> str:
        return f"port-{self.number}{chr(ord('a') + self.remote - 1) if self.remote else ''}"


class String(NamedTuple):
    label: str
    model: Model
    channels: range


def pixel_ports(
    layout: Layout, controller: Controller, notes: list[str]
) -> dict[Port, list[String]]:
    ports: defaultdict[Port, list[String]] = defaultdict(list)
    for model in layout.models:
        for port, string in _on_controller(layout, model, controller, notes):
            ports[port].append(string)
    return {port: _in_wire_order(port, ports[port], notes) for port in sorted(ports)}


def _on_controller(
    layout: Layout, model: Model, controller: Controller, notes: list[str]
) -> Iterator[tuple[Port, String]]:
    ours = range(controller.first, controller.end)
    name = quoted(model.name)
    protocol = model.connection.get("protocol", "")
    has_port = model.connection.get("port", "0") != "0"
    try:
        strings = layout.strings(model)
    except Refusal as refusal:
        start = layout.start(model)
        if model.owner != controller.name and not (start in ours if start else _may_be_ours(model)):
            return
        if has_port and protocol.lower() not in _NOT_PIXELS:
            # Leaving it out would move every later pixel of its port.
            raise Refusal(f"{refusal}; correct that model on xLights' Layout tab") from None
        notes.append(f"Left out {name}: {refusal}.")
        return
    if not any(string.start < ours.stop and ours.start < string.stop for string in strings):
        if model.owner == controller.name:
            notes.append(
                f"Left out {name}: it is assigned to this controller, but its start channel, "
                f"{quoted(model.start)}, is not among those that this controller is sent."
            )
    elif not has_port:
        notes.append(f"Left out {name}: it has no port. Give it one in xLights.")
    elif protocol.lower() in _NOT_PIXELS:
        notes.append(f"Left out {name}: {quoted(protocol)} is not a pixel output.")
    else:
        runs = _physical_strings(model, strings, notes)
        for index, (port, pieces) in enumerate(zip(_ports(model), runs, strict=False), 1):
            label = short(model.name) + (f", string {index}" if len(runs) > 1 else "")
            for piece in pieces:
                reaches_us = piece.start < ours.stop and ours.start < piece.stop
                if piece.start in ours or (reaches_us and model.owner == controller.name):
                    yield port, String(label, model, piece)
                else:
                    notes.append(
                        f"Left out each string of {name} that begins on another controller."
                    )


def _may_be_ours(model: Model) -> bool:
    """For a model with no known channels, which names neither this controller nor another."""
    return not model.owner and not model.start.startswith("!")


def _physical_strings(model: Model, strings: list[range], notes: list[str]) -> list[list[range]]:
    """The channels for each port that the model takes, with neighbouring ranges joined."""
    per_port = len(strings) if model.on_one_port else model.setting("ts") or 1
    if per_port > 1 and not model.on_one_port:
        notes.append(
            f"{quoted(model.name)} uses smart Ts, which a Pi cannot drive: chain each "
            f"{per_port} of its strings end to end instead."
        )
    runs: list[list[range]] = []
    for index, string in enumerate(strings):
        if index % per_port == 0:
            runs.append([string])
        elif runs[-1][-1].stop == string.start:
            runs[-1][-1] = range(runs[-1][-1].start, string.stop)
        else:
            runs[-1].append(string)
    return runs


def _ports(model: Model) -> Iterator[Port]:
    """The port of each string in turn (ControllerConnection::GetPortSR)."""
    number = model.setting("Port") or 0
    first = remote = model.setting("SmartRemote", _MOST_REMOTES) or 0
    cascade = model.setting("SRMaxCascade", _MOST_REMOTES) or 1
    on_port = model.connection.get("srcascadeonport", "").upper() == "TRUE"
    while True:
        yield Port(number, remote)
        if not first or not (on_port or number % _PORTS_PER_REMOTE == 0):
            number += 1
        elif remote + 1 - first >= cascade:
            number, remote = number + 1, first
        else:
            number, remote = number if on_port else number - _PORTS_PER_REMOTE + 1, remote + 1


def _in_wire_order(port: Port, strings: list[String], notes: list[str]) -> list[String]:
    kept: list[String] = []
    for string in sorted(strings, key=lambda s: (s.channels.start, -len(s.channels), s.label)):
        if kept and string.channels.start < kept[-1].channels.stop:
            notes.append(
                f"Left out {quoted(string.label)}, as xLights does: it shares channels with "
                f"{quoted(kept[-1].label)} on {port.name}."
            )
        else:
            kept.append(string)
    return kept
