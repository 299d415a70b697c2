"""Drafts a patch that stands in for one controller of an xLights show, channel for channel."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from conf.importers.draft import Chain, Channels, Draft, Row, Universe
from conf.importers.foreign import Refusal, quoted, short
from conf.importers.xlights_layout import Layout
from conf.importers.xlights_networks import Controller, read_networks
from conf.importers.xlights_pixels import PortReader
from conf.importers.xlights_ports import Port, String, pixel_ports
from conf.model import FORMATS, MAX_UNIVERSE, SLOTS, Segment
from conf.parts import Part

_PROTOCOLS = {"E131": "sacn", "ArtNet": "artnet", "DDP": "ddp"}
_USUAL_UNIVERSE_SIZE = 510  # xLights' default
# Unused channels between DDP ports cost wire time: 1020 are 170 pixels, or about 5 ms a frame.
_MAX_DDP_GAP = 1020


class _Run(NamedTuple):
    port: Port
    string: String
    segment: Segment


class Show:
    def __init__(self, folder: Path) -> None:
        if not folder.is_dir():
            raise Refusal(
                f"{folder} is not a folder; name the show folder, which holds "
                "xlights_networks.xml and xlights_rgbeffects.xml"
            )
        self._controllers, self._sync_universe = read_networks(folder)
        if not self._controllers:
            raise Refusal(
                f"the show in {folder} has no controllers; add one on xLights' Controllers tab, "
                "put models on its ports, and save"
            )
        self._layout = Layout(folder, self._controllers)

    def listing(self) -> list[tuple[str, str, str, str]]:
        """A heading, then a row for each controller."""
        rows = [("controller", "protocol", "channels", "pixel ports")]
        for controller in self._controllers:
            try:
                ports = str(len(pixel_ports(self._layout, controller, [])))
            except Refusal as refusal:
                ports = f"unknown: {refusal}"
            channels = str(controller.end - controller.first)
            rows.append((short(controller.name), short(controller.protocol), channels, ports))
        return rows

    def draft(self, name: str, part: Part | None) -> Draft:
        """`part` is for ports whose protocol does not name one."""
        controller = self._find(name)
        title = quoted(controller.name)
        if controller.protocol not in _PROTOCOLS:
            raise Refusal(
                f"{title} uses {quoted(controller.protocol)}; make it an Ethernet controller with "
                "E1.31, Art-Net or DDP in xLights"
            )
        draft = Draft(short(controller.name) or "pixelgate", f"the xLights controller {title}")
        ports = pixel_ports(self._layout, controller, draft.notes)
        reader = PortReader(controller, part, draft.notes)
        runs = [
            _Run(port, string, segment)
            for port, strings in ports.items()
            for string, segment in reader.segments(port, strings)
        ]
        if controller.protocol == "DDP":
            _receive_ddp(draft, controller, runs)
        else:
            _receive_universes(draft, controller, runs)
        if not draft.chains:
            reasons = [note for note in dict.fromkeys(draft.notes) if note.startswith("Left out")]
            raise Refusal(" ".join([f"{title} has no pixel ports to import.", *reasons]))
        if draft.input["protocols"] == ["sacn"] and self._sync_universe:
            draft.input["sync_universe"] = self._sync_universe
        if any(port.remote for port in ports):
            draft.note(
                "A Pi cannot drive smart remotes, so each remote's string has a pin of its own: "
                "port-1b is remote B of port 1."
            )
        if controller.settings.get("ActiveState") == "Inactive":
            draft.note("The controller is inactive in xLights, which therefore sends it nothing.")
        return draft

    def _find(self, name: str) -> Controller:
        for spelling in (str, lambda text: short(text).casefold()):
            for controller in self._controllers:
                if spelling(controller.name) == spelling(name):
                    return controller
        names = ", ".join(quoted(controller.name) for controller in self._controllers)
        raise Refusal(f"the show has no controller {quoted(name)}; it has {names}")


def _receive_universes(draft: Draft, controller: Controller, runs: list[_Run]) -> None:
    if any(output.size > SLOTS for output in controller.outputs):
        raise Refusal(
            f"{quoted(controller.name)} has a universe of over {SLOTS} channels; correct it on "
            "xLights' Controllers tab"
        )
    draft.input["protocols"] = [_PROTOCOLS[controller.protocol]]
    universes = (Universe(output.universe or 0, output.size) for output in controller.outputs)
    _add_chains(draft, controller, runs, Channels(universes))


def _receive_ddp(draft: Draft, controller: Controller, runs: list[_Run]) -> None:
    """Strips take DDP's channels end to end, so they are written in channel order.

    Their universes are those that the same controller would have under E1.31.
    """
    count, rest = divmod(controller.end - controller.first, _USUAL_UNIVERSE_SIZE)
    sizes = [_USUAL_UNIVERSE_SIZE] * min(count, MAX_UNIVERSE) + [rest]
    channels = Channels(Universe(number, size) for number, size in enumerate(sizes, 1))
    ordered = sorted(runs, key=lambda run: run.string.channels.start)
    if obstacle := _ddp_obstacle(controller, ordered):
        draft.input["protocols"] = ["sacn"]
        draft.notes.insert(
            0,
            f"Change this controller in xLights to E1.31: start universe 1, universe count "
            f"{count + bool(rest)}, {_USUAL_UNIVERSE_SIZE} channels per universe. Strips take "
            f"DDP's channels end to end, which cannot work here: {obstacle}.",
        )
        _add_chains(draft, controller, runs, channels)
        return
    filled: list[_Run] = []
    for run in ordered:
        if filled and (gap := range(filled[-1].string.channels.stop, run.string.channels.start)):
            draft.note(
                f"Nothing uses the {len(gap)} DDP channels after {filled[-1].port.name}, so dark "
                "pixels past the end of that strip take them up."
            )
            filled += _filler(filled[-1], gap)
        filled.append(run)
    draft.input["protocols"] = ["ddp"]
    if filled:
        skipped = 0 if controller.keeps_channel_numbers else controller.first - 1
        draft.input["ddp_start"] = filled[0].string.channels.start - skipped
    _add_chains(draft, controller, filled, channels)


def _ddp_obstacle(controller: Controller, ordered: list[_Run]) -> str | None:
    finished: set[Port] = set()
    for before, run in zip([None, *ordered], ordered, strict=False):
        label, channels = quoted(run.string.label), run.string.channels
        turns = run.segment.reverse or run.segment.zigzag
        if channels.start < controller.first or (channels.stop > controller.end and turns):
            return f"only a part of {label} is sent"
        if before is None:
            continue
        gap = channels.start - before.string.channels.stop
        if run.port != before.port:
            finished.add(before.port)
        if gap < 0:
            return f"{label} shares channels with {quoted(before.string.label)}"
        if run.port in finished or (gap and run.port == before.port):
            return f"the channels of {run.port.name} jump ahead at {label}"
        if gap > _MAX_DDP_GAP:
            return f"{gap} channels before {label} are unused"
    return None


def _filler(last: _Run, gap: range) -> list[_Run]:
    """As few dark pixels as will take exactly the channels of `gap`."""
    runs = []
    for layout in (FORMATS["rgb16"], FORMATS["mono"]):
        if pixels := len(gap) // layout.width:
            taken, gap = gap[: pixels * layout.width], gap[pixels * layout.width :]
            part, order = last.segment.part, last.segment.order
            segment = Segment(part, pixels, 1, order, layout, brightness=0)
            string = last.string._replace(label="unused channels", channels=taken)
            runs.append(_Run(last.port, string, segment))
    return runs


def _add_chains(draft: Draft, controller: Controller, runs: list[_Run], channels: Channels) -> None:
    rows: dict[Port, list[Row]] = {}
    dark: dict[Port, int] = {}
    for port, string, segment in runs:
        segment = replace(segment, nulls=segment.nulls + dark.pop(port, 0))
        pieces = channels.place(segment, string.channels.start - controller.first)
        if missing := segment.pixels - sum(piece.pixels for piece in pieces):
            draft.note(
                f"{missing} of the pixels of {quoted(string.label)} will stay dark: xLights does "
                "not send their channels to this controller. Check the controller's size there."
            )
        if pieces:
            rows.setdefault(port, []).extend(Row(string.label, piece) for piece in pieces)
        else:
            dark[port] = segment.wire_pixels
    draft.chains += [Chain(port.name, found) for port, found in rows.items()]
