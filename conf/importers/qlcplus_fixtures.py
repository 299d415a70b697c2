"""Says whether a QLC+ fixture is nothing but pixels, and how each pixel's channels are laid out.

RGB panels and the generic RGB fixtures are known by their mode. Any other needs its definition
file, which is looked for where QLC+ looks.
"""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from conf.importers.foreign import Refusal, quoted, read_xml
from conf.model import FORMATS, Format

_LETTERS = {"Red": "R", "Green": "G", "Blue": "B", "White": "W"}
_BUILT_IN = ("RGBPanel", "Generic RGB", "Generic RGBW")


class Pixel(NamedTuple):
    colours: str  # in channel order
    format: Format


def definition_folders(workspace: Path) -> list[Path]:
    return [
        workspace.parent,
        Path.home() / ".qlcplus/fixtures",
        Path("/usr/share/qlcplus/fixtures"),
    ]


class Definitions:
    def __init__(self, folders: Sequence[Path]) -> None:
        self._files: dict[str, Path] = {}
        for folder in folders:
            for name, path in _definition_files(folder):
                self._files.setdefault(_squeezed(name), path)
        self._read: dict[Path, Element] = {}

    def pixel(self, maker: str, model: str, mode: str) -> Pixel:
        """Raises a Refusal for a fixture that is not a run of like pixels."""
        if maker == "Generic" and model in _BUILT_IN:
            colours, _, depth = mode.partition(" ")
            if depth in ("", "16bit") and (pixel := _pixel(colours, bool(depth))):
                return pixel
            raise Refusal(f"the mode {quoted(mode)} has channels other than pixel colours")
        if model == "Generic":
            raise Refusal("a dimmer has no colours")
        letters = "".join(self._channels(maker, model, mode))
        for width in (3, 4, 6, 8):
            unit = letters[:width]
            fine = width > 4
            colours = unit[::2] if fine else unit
            paired = not fine or unit[1::2] == colours.lower()
            repeats = len(letters) // width
            if paired and letters == unit * repeats and (pixel := _pixel(colours, fine)):
                if repeats == 1:
                    raise Refusal(f"{quoted(model)} is a single lamp in this mode")
                return pixel
        raise Refusal(f"the mode {quoted(mode)} has channels other than pixel colours")

    def _channels(self, maker: str, model: str, mode: str) -> Iterator[str]:
        """A letter for each channel: its colour, in lower case for a fine byte, or else '-'."""
        path = self._files.get(_squeezed(maker + model))
        if path is None:
            name = quoted(f"{maker}-{model}.qxf".replace(" ", "-"))
            raise Refusal(f"no definition was found; if these are pixels, put {name} beside it")
        if path not in self._read:
            self._read[path] = read_xml(path, "FixtureDefinition", "a QLC+ fixture definition")
        root = self._read[path]
        letters = {channel.get("Name"): _letter(channel) for channel in root.iterfind("Channel")}
        for element in root.iterfind("Mode"):
            if element.get("Name") == mode:
                channels = element.findall("Channel")
                channels.sort(key=lambda channel: channel.get("Number", "").zfill(9))
                return (letters.get(channel.text, "-") for channel in channels)
        raise Refusal(f"{quoted(path.name)} has no mode {quoted(mode)}")


def _definition_files(folder: Path) -> Iterator[tuple[str, Path]]:
    """Maker and model, and the file. QLC+'s own library has an index, since its names vary."""
    for path in sorted(folder.glob("*.qxf")):
        yield path.stem, path
    for index in folder.glob("FixturesMap.xml"):
        for maker in read_xml(index, "FixturesMap", "QLC+'s index of fixtures"):
            name = maker.get("n", "")
            for entry in maker:
                yield name + entry.get("m", ""), folder / name / f"{entry.get('n')}.qxf"


def _letter(channel: Element) -> str:
    if preset := re.fullmatch(r"Intensity(\w+?)(Fine)?", channel.get("Preset", "")):
        colour, fine = preset[1], bool(preset[2])
    elif channel.findtext("Group") == "Intensity":
        colour, fine = channel.findtext("Colour", ""), channel.find("Group[@Byte='1']") is not None
    else:
        return "-"
    letter = _LETTERS.get(colour, "-")
    return letter.lower() if fine else letter


def _pixel(colours: str, fine: bool) -> Pixel | None:
    for name in ("rgb", "rgbw"):
        if sorted(colours) == sorted(name.upper()):
            return Pixel(colours, FORMATS[name + "16" * fine])
    return None


def _squeezed(name: str) -> str:
    return re.sub(r"[\W_]", "", name).casefold()
