"""Drafts a patch from the RGB panels and pixel fixtures of a QLC+ workspace.

A workspace does not say what is wired to what. Each panel becomes a strip, and so does each run
of like fixtures at consecutive addresses. QLC+ applies a panel's snaking itself.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from conf.importers.draft import COLOURS, Chain, Channels, Draft, Row, Universe
from conf.importers.foreign import Refusal, plain, quoted, read_xml, short, whole
from conf.importers.qlcplus_fixtures import Definitions, Pixel, definition_folders
from conf.model import DEFAULT_PORTS, MAX_UNIVERSE, SLOTS, Segment
from conf.parts import PARTS, Part

_PROTOCOLS = {"E1.31": "sacn", "ArtNet": "artnet"}
_PART_BY_COLOURS = {3: "ws2812b", 4: "sk6812-rgbw"}
_MAX_FIXTURE_CHANNELS = 8 * SLOTS
_PANEL_ROW = re.compile(r"(.*) - \S+ ([0-9]{1,9})")  # "Row" is translated
_NAMES_SHOWN = 8


@dataclass(frozen=True)
class _Fixture:
    name: str
    model: str
    pixel: Pixel
    first: int  # counted through QLC+'s universes of 512
    size: int
    group: int | None  # the first that holds it: QLC+ makes one with each panel

    @property
    def end(self) -> int:
        return self.first + self.size

    @property
    def universes(self) -> range:
        return range(self.first // SLOTS, (self.end - 1) // SLOTS + 1)


class _Output(NamedTuple):
    protocol: str
    number: int  # on the wire
    parameters: dict[str, str]


def draft_workspace(path: Path, part: Part | None) -> Draft:
    root = read_xml(path, "Workspace", "a QLC+ workspace")
    draft = Draft(short(path.stem) or "pixelgate", f"the QLC+ workspace {quoted(path.name)}")
    try:
        fixtures = _fixtures(root, Definitions(definition_folders(path)), draft)
        numbers = _receive(root, {at for fixture in fixtures for at in fixture.universes}, draft)
    except Refusal as refusal:
        raise Refusal(f"{path}: {refusal}; correct it in QLC+") from None
    if not fixtures:
        raise Refusal(" ".join([f"{path} has no RGB panels or pixel fixtures.", *draft.notes]))
    channels = Channels(Universe(numbers.get(at, at + 1), SLOTS) for at in range(max(numbers) + 1))
    taken: set[str] = set()
    for name, run in _strips(fixtures):
        rows = [
            Row(label, piece)
            for label, fixture in _joined(run)
            for piece in channels.place(_segment(fixture, part, draft), fixture.first)
        ]
        if len(rows) > 1 and (single := _as_one([row.segment for row in rows])):
            rows = [Row(_label(run[0], run[-1]), single)]
        if sum(row.segment.channels for row in rows) != sum(fixture.size for fixture in run):
            raise Refusal(
                f"a pixel of {quoted(name)} lies across two universes whose output numbers are "
                "not consecutive; renumber them under Inputs/Outputs in QLC+"
            )
        draft.chains.append(Chain(_unique(name, taken), rows))
    return draft


def _fixtures(root: Element, definitions: Definitions, draft: Draft) -> list[_Fixture]:
    groups: dict[str | None, int] = {}
    for index, group in enumerate(root.iterfind("Engine/FixtureGroup")):
        for head in group.iterfind("Head"):
            groups.setdefault(head.get("Fixture"), index)
    fixtures = []
    left_out: defaultdict[str, list[str]] = defaultdict(list)
    for element in root.iterfind("Engine/Fixture"):
        name, maker, model, mode = (
            element.findtext(tag, "").strip() for tag in ("Name", "Manufacturer", "Model", "Mode")
        )
        try:
            pixel = definitions.pixel(maker, model, mode)
        except Refusal as refusal:
            left_out[str(refusal)].append(quoted(name))
            continue
        universe, address, size = (
            whole(element.findtext(tag, ""), f"{tag} of {quoted(name)}", most)
            for tag, most in (
                ("Universe", MAX_UNIVERSE - 1),
                ("Address", SLOTS - 1),
                ("Channels", _MAX_FIXTURE_CHANNELS),
            )
        )
        if address + size > SLOTS and element.find("CrossUniverse") is None:
            raise Refusal(f"{quoted(name)} runs past the end of its universe")
        if not size or size % pixel.format.width:
            raise Refusal(f"the {size} channels of {quoted(name)} are not whole {mode} pixels")
        first, own_group = universe * SLOTS + address, groups.get(element.findtext("ID", ""))
        fixtures.append(_Fixture(name, model, pixel, first, size, own_group))
    for reason, names in left_out.items():
        for start in range(0, len(names), _NAMES_SHOWN):
            draft.note(f"Left out {', '.join(names[start : start + _NAMES_SHOWN])}: {reason}.")
    return fixtures


def _outputs(root: Element) -> dict[int, _Output]:
    """The first network output of each universe that has one."""
    outputs = {}
    for universe in root.iterfind("Engine/InputOutputMap/Universe"):
        index = whole(universe.get("ID", ""), "a universe's ID")
        for output in universe.iterfind("Output"):
            if (protocol := _PROTOCOLS.get(output.get("Plugin", ""))) and index not in outputs:
                found = output.find("PluginParameters")
                parameters = {} if found is None else found.attrib
                key, usual = ("universe", index + 1) if protocol == "sacn" else ("outputUni", index)
                what = f"the output number of universe {index + 1}"
                number = whole(parameters.get(key, str(usual)), what, MAX_UNIVERSE)
                outputs[index] = _Output(protocol, number, parameters)
    return outputs


def _receive(root: Element, used: set[int], draft: Draft) -> dict[int, int]:
    """Sets the draft's input, and returns the patch's number for each of QLC+'s universes."""
    outputs = {at: output for at, output in _outputs(root).items() if at in used}
    if silent := sorted(used - outputs.keys()):
        draft.note(
            f"These QLC+ universes have no E1.31 or Art-Net output, so nothing is sent until you "
            f"give them one: {', '.join(str(at + 1) for at in silent)}."
        )
    protocols = {output.protocol for output in outputs.values()}
    draft.input["protocols"] = [p for p in _PROTOCOLS.values() if silent or p in protocols]
    # With QLC+'s default Art-Net numbers, an offset lets the patch count as its screens do.
    artnet = {at: output.number for at, output in outputs.items() if output.protocol == "artnet"}
    offset = -1 if (artnet or silent) and all(at == number for at, number in artnet.items()) else 0
    if offset:
        draft.input["artnet_offset"] = offset
    numbers = {at: at + 1 for at in silent}
    for at, output in outputs.items():
        numbers[at] = output.number - (offset if at in artnet else 0)
    ports = sorted({_sacn_port(at, outputs[at], draft) for at in outputs if at not in artnet})
    if ports and ports[0] != DEFAULT_PORTS["sacn"]:
        draft.input["ports"] = {"sacn": ports[0]}
    if len(ports) > 1:
        draft.note(f"QLC+ sends E1.31 to several ports. Change them all to {ports[0]}.")
    owners: dict[int, int] = {}
    for at, number in sorted(numbers.items()):
        if owners.setdefault(number, at) != at:
            raise Refusal(
                f"universes {owners[number] + 1} and {at + 1} would both arrive as universe "
                f"{number}, and one gateway cannot tell them apart"
            )
    return numbers


def _sacn_port(at: int, output: _Output, draft: Draft) -> int:
    parameters, usual = output.parameters, DEFAULT_PORTS["sacn"]
    if parameters.get("multicast") == "0":
        return whole(parameters.get("ucastPort", str(usual)), "an E1.31 port", 65535)
    # The group is a setting of its own, which does not follow a change of universe.
    group = parameters.get("mcastFullIP") or f"239.255.0.{parameters.get('mcastIP', at + 1)}"
    right = f"239.255.{output.number >> 8}.{output.number & 0xFF}"
    if group != right:
        draft.note(
            f"QLC+ multicasts universe {output.number} to {quoted(group)}, where the gateway "
            f"does not listen for it. Change that address to {right}."
        )
    return usual


def _strips(fixtures: list[_Fixture]) -> list[tuple[str, list[_Fixture]]]:
    """A panel's rows in the order made; other fixtures by their addresses."""
    rows = [fixture for fixture in fixtures if fixture.model == "RGBPanel"]
    others = [fixture for fixture in fixtures if fixture.model != "RGBPanel"]
    others.sort(key=lambda fixture: fixture.first)
    runs: list[list[_Fixture]] = []
    for kind, joins in (rows, _same_panel), (others, _follows):
        for index, fixture in enumerate(kind):
            if not index or not joins(kind[index - 1], fixture):
                runs.append([])
            runs[-1].append(fixture)
    return [(_row(run[0])[0], run) for run in sorted(runs, key=lambda run: run[0].first)]


def _row(fixture: _Fixture) -> tuple[str, int | None]:
    """The panel's name and the row's number, while the row has the name that QLC+ gave it."""
    found = _PANEL_ROW.fullmatch(unicodedata.normalize("NFC", plain(fixture.name)))
    return (found[1], int(found[2])) if found else (fixture.name, None)


def _same_panel(before: _Fixture, fixture: _Fixture) -> bool:
    (panel, number), (next_panel, next_number) = _row(before), _row(fixture)
    if number is not None and next_number is not None:
        return panel == next_panel and number < next_number  # two panels may have one name
    if before.group is None and fixture.group is None:
        return next_number != 1 and _follows(before, fixture)
    return before.group == fixture.group


def _follows(before: _Fixture, fixture: _Fixture) -> bool:
    """Whether `fixture` is of the same kind, at the next address where it fits."""
    room = -before.end % SLOTS
    next_free = (before.end, before.end + room * (fixture.size > room))
    same = (before.model, before.pixel) == (fixture.model, fixture.pixel)
    return same and fixture.first in next_free


def _joined(run: list[_Fixture]) -> Iterator[tuple[str, _Fixture]]:
    """Fixtures with no channels between them, as one."""
    head = run[0]
    for fixture, following in zip(run, [*run[1:], None], strict=True):
        if following and (following.first, following.pixel) == (fixture.end, fixture.pixel):
            continue
        yield _label(head, fixture), replace(head, size=fixture.end - head.first)
        head = following or head


def _label(first: _Fixture, last: _Fixture) -> str:
    return short(first.name) + ("" if first is last else f" to {short(last.name)}")


def _as_one(segments: list[Segment]) -> Segment | None:
    """One segment, where it says the same: a `reverse` added later then turns the whole strip."""
    first = segments[0]
    if any((each.format, each.order) != (first.format, first.order) for each in segments):
        return None
    spans = [span for segment in segments for span in segment.spans()]
    pixels = sum(segment.pixels for segment in segments)
    for size in None, spans[0].last:
        if list((single := replace(first, pixels=pixels, universe_size=size)).spans()) == spans:
            return single
    return None


def _segment(fixture: _Fixture, part: Part | None, draft: Draft) -> Segment:
    sent, layout = fixture.pixel
    if part is None or len(part.order) < len(sent):
        part = PARTS[_PART_BY_COLOURS[len(sent)]]
        draft.note(
            f"A workspace does not say which LED its {layout.colours} pixels are, so {part.name} "
            "is assumed. If they are another, import again with --part."
        )
    if sent != layout.colours:
        draft.note(
            f"QLC+ itself sends some pixels as {sent}, and `order` allows for that. The show is "
            "right; test patterns and the preview swap their colours."
        )
    # A letter of `order` stands for a slot: R for the first, whatever QLC+ puts there.
    order = part.order.translate(str.maketrans(sent, COLOURS[: len(sent)]))
    return Segment(part, fixture.size // layout.width, 1, order, layout)


def _unique(name: str, taken: set[str]) -> str:
    stem = name = short(name)[:56].strip() or "strip"
    copies = 1
    while name.casefold() in taken:
        copies += 1
        name = f"{stem} {copies}"
    taken.add(name.casefold())
    return name
