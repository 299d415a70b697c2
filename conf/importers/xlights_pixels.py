"""Turns the strings on one xLights port into segments that put the same bytes on the wire.

The segments are not yet placed in a universe.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from conf.importers.draft import COLOURS
from conf.importers.foreign import Refusal, decimal, quoted
from conf.importers.xlights_models import Model
from conf.importers.xlights_networks import Controller
from conf.importers.xlights_ports import Port, String
from conf.model import Segment, native_format
from conf.parts import PARTS, Part

MAX_PORT_PIXELS = 100_000  # several seconds a frame

# In xLights these stand for any one-wire part; ws2811 is its default.
_FAMILY_PROTOCOLS = ("", "ws2811", "ws281x")
_PART_BY_COLOURS = {3: "ws2811", 4: "sk6812-rgbw", 5: "ws2805"}
_PART_BY_PROTOCOL = {name.replace("-", ""): part for name, part in PARTS.items()}
# xLights uploads each model's settings separately to these (FPP.cpp, Experience.cpp).
_VENDORS_WITHOUT_INHERITANCE = (
    "FPP",
    "Experience Lights",
    "Hanson Electronics",
    "KulpLights",
    "Mattos Designs",
    "MICROCYB",
    "ScottNation",
    "Wallys Lights",
    "Your Pixel Store",
)


class _Lasting(NamedTuple):
    """The settings that can run on from one model into the next. None: not set."""

    order: str | None
    brightness: int | None
    gamma: float | None
    group: int | None


class PortReader:
    def __init__(self, controller: Controller, part: Part | None, notes: list[str]) -> None:
        settings = controller.settings
        self._part = part
        self._notes = notes
        self._inherits = settings.get("Vendor") not in _VENDORS_WITHOUT_INHERITANCE
        self._full_control = settings.get("FullxLightsControl") == "TRUE"
        self._brightness, self._gamma = 100.0, 1.0
        if self._full_control:
            text = settings.get("DefaultBrightnessUnderFullControl") or "100"
            self._brightness = decimal(text, "the controller's default brightness")
            text = settings.get("DefaultGammaUnderFullControl") or "1"
            self._gamma = decimal(text, "the controller's default gamma")
        else:
            notes.append(
                "Settings made only on the old controller's own pages (colour order, brightness, "
                "null pixels) are not in the show, so they are not here."
            )

    def segments(self, port: Port, strings: Sequence[String]) -> Iterator[tuple[String, Segment]]:
        protocol = strings[0].model.connection.get("protocol", "").lower()
        if not (self._part or protocol in _FAMILY_PROTOCOLS or protocol in _PART_BY_PROTOCOL):
            self._leave_out(
                port,
                strings,
                f"no part is known for {quoted(protocol)} pixels; if one in `pixelgate parts` "
                "has their timing, import again with --part",
            )
            return
        pixels = 0
        for index, (string, lasting) in enumerate(self._with_settings(strings)):
            if "M" in string.model.colours and len(string.channels) % 3:
                reason = f"the channels of {quoted(string.label)} do not make whole RGB pixels"
                self._leave_out(port, strings[index:], reason)
                return
            segment = self._segment(string, lasting, protocol)
            if (pixels := pixels + segment.wire_pixels) > MAX_PORT_PIXELS:
                raise Refusal(
                    f"{quoted(string.label)} brings {port.name} to {pixels} pixels, over the "
                    f"limit of {MAX_PORT_PIXELS}; share it among more strings in xLights"
                )
            yield string, segment

    def _leave_out(self, port: Port, strings: Sequence[String], reason: str) -> None:
        names = ", ".join(quoted(string.label) for string in strings)
        self._notes.append(f"Left out {names} on {port.name}: {reason}.")

    def _with_settings(self, strings: Sequence[String]) -> Iterator[tuple[String, _Lasting]]:
        """A model that changes nothing joins the run before it (CreateVirtualStrings)."""
        current, open_at = None, None
        for string in strings:
            model = string.model
            own = _lasting(model)
            apart = any(model.setting(key) is not None for key in ("nullNodes", "endNullNodes"))
            apart = apart or model.setting("ZigZag") is not None or bool(model.setting("Reverse"))
            if (
                current is None
                or not self._inherits
                or apart
                or string.channels.start != open_at
                or any(new not in (None, old) for new, old in zip(own, current, strict=True))
            ):
                current = own
            closed = any(model.setting(key) for key in ("endNullNodes", "ZigZag", "Reverse"))
            open_at = None if closed else string.channels.stop
            yield string, current

    def _segment(self, string: String, lasting: _Lasting, protocol: str) -> Segment:
        model = string.model
        # Single-colour lamps on a pixel port are the three outputs of each chip.
        sent = "RGB" if "M" in model.colours else model.colours
        part = self._part_for(protocol, len(sent))
        group = lasting.group or 1
        pixels = len(string.channels) // len(sent) * group
        zigzag = model.setting("ZigZag") or 0
        if not 1 < zigzag < pixels:
            zigzag = 0  # nothing would be flipped
        elif pixels % zigzag > 1 and pixels // zigzag % 2:
            self._notes.append(
                f"{quoted(string.label)} ends in a short zig-zag run, which is flipped here; "
                "some controllers leave it as it is."
            )
        return Segment(
            part,
            pixels,
            universe=1,
            order=self._order(model, sent, lasting.order, part),
            format=native_format(sent),
            nulls=model.setting("nullNodes") or 0,
            end_nulls=model.setting("endNullNodes") or 0,
            reverse=bool(model.setting("Reverse")),
            zigzag=zigzag,
            group=group,
            gamma=self._gamma if lasting.gamma is None else lasting.gamma,
            brightness=self._brightness if lasting.brightness is None else lasting.brightness,
        )

    def _part_for(self, protocol: str, colours: int) -> Part:
        named = None if protocol in _FAMILY_PROTOCOLS else _PART_BY_PROTOCOL.get(protocol)
        for part in (named, self._part):
            if part and len(part.order) >= colours:
                return part
        name = _PART_BY_COLOURS[colours]
        self._notes.append(
            f"The show does not say which LED its {COLOURS[:colours]} pixels are, so {name} is "
            "assumed. If they are another, import again with --part."
        )
        return PARTS[name]

    def _order(self, model: Model, sent: str, chosen: str | None, part: Part) -> str:
        """The patch's `order`, whose letters stand for a pixel's first, second... slot.

        xLights arranges the slots by the string type, and the controller then rearranges them
        by the colour order as if they were R, G, B.
        """
        slots = COLOURS[: len(sent)]
        if sent != slots:
            self._notes.append(
                f"xLights itself sends {quoted(model.name)} as {sent}, and `order` allows for "
                "that. The show is right; test patterns and the preview swap its colours."
            )
        if chosen is None:
            if sent == slots and "M" not in model.colours and not self._full_control:
                return part.order
            chosen = slots
        elif sent[0] == chosen[0] == "W":
            # White is first already, and the colours follow it (Falcon Player, PixelString.cpp).
            chosen = chosen.translate(str.maketrans("WRGB", "RGBW"))
        order = [colour for colour in chosen if colour in part.order]
        if len(order) < len(chosen):
            self._notes.append(
                f"{quoted(model.name)} has the colour order {chosen}, but {part.name} has no "
                "white. If the pixels have one, import again with --part."
            )
        for place, colour in enumerate(part.order):
            if colour not in order:
                order.insert(len(order) if colour in slots else place, colour)
        return "".join(order)


def _lasting(model: Model) -> _Lasting:
    order, gamma = model.connection.get("colororder"), model.connection.get("gamma")
    name = quoted(model.name)
    if order and sorted(order.upper()) not in (sorted("RGB"), sorted("RGBW")):
        raise Refusal(f"colorOrder of {name} is {quoted(order)}; choose one such as GRB in xLights")
    return _Lasting(
        order and order.upper(),
        model.setting("Brightness", 100),
        None if gamma is None else decimal(gamma, f"gamma of {name}"),
        model.setting("groupCount"),
    )
