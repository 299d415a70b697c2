"""Writes a draft as a commented patch. Nothing from a console's file can leave its string."""

import dataclasses
import json
import textwrap
from collections.abc import Iterator, Sequence

from conf.boards import Board
from conf.importers.draft import Chain, Draft
from conf.importers.foreign import plain
from conf.model import Segment, Strip, native_format

_WIDTH = 98
_OPTIONAL_KEYS = (
    "channel",
    "universe_size",
    "nulls",
    "end_nulls",
    "reverse",
    "zigzag",
    "group",
    "gamma",
    "brightness",
)
_DEFAULTS = {field.name: field.default for field in dataclasses.fields(Segment)}


def render(draft: Draft, board: Board, strips: Sequence[Strip]) -> str:
    """`strips` are the draft's chains with their pins."""
    lines = _comment(f"Imported from {draft.origin}.")
    lines += _comment("The pins are a suggestion: wire each strip to its gpio, or change it here.")
    if draft.notes:
        lines.append("#")
    for note in dict.fromkeys(draft.notes):
        lines += _comment(note, "# - ", "#   ")
    lines += ["", "version: 1", f"name: {_text(draft.name)}", f"board: {board.name}", "input:"]
    lines += [
        f"  {key}: {json.dumps(value)}".replace('"', "") for key, value in draft.input.items()
    ]
    lines.append("strips:")
    for chain, strip in zip(draft.chains, strips, strict=True):
        lines += _strip(chain, strip)
    return "\n".join(lines) + "\n"


def _strip(chain: Chain, strip: Strip) -> Iterator[str]:
    part = strip.segments[0].part
    yield f"  - name: {_text(strip.name)}"
    yield f"    gpio: {strip.gpio}"
    yield f"    driver: {strip.driver}"
    yield f"    part: {part.name}"
    if len(chain.rows) == 1:
        label, segment = chain.rows[0]
        yield f"    # {plain(label)}"
        yield from (f"    {key}" for key in _keys(segment))
        return
    yield "    segments:"
    for label, segment in chain.rows:
        own = [f"part: {segment.part.name}"] if segment.part != part else []
        yield f"      # {plain(label)}"
        yield f"      - {{{', '.join([*own, *_keys(segment)])}}}"


def _keys(segment: Segment) -> Iterator[str]:
    yield f"pixels: {segment.pixels}"
    yield f"universe: {segment.universe}"
    for key in _OPTIONAL_KEYS:
        value = getattr(segment, key)
        if value != _DEFAULTS[key]:
            yield f"{key}: {json.dumps(value).removesuffix('.0')}"
    if segment.order != segment.part.order:
        yield f"order: {segment.order}"
    if segment.format != native_format(segment.order):
        yield f"format: {segment.format.name}"


def _text(name: str) -> str:
    # A JSON string is a YAML string.
    return json.dumps(plain(name), ensure_ascii=False)


def _comment(text: str, first: str = "# ", rest: str = "# ") -> list[str]:
    return textwrap.wrap(
        plain(text), _WIDTH, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False
    )
