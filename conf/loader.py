"""Reads a patch file into the model, with all of its problems. It never raises for a bad file."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from conf import checks
from conf.boards import BOARDS, DEFAULT_BOARD, detect_board
from conf.document import Node, compose, fold
from conf.keys import PATCH, VERSION
from conf.model import DEFAULT_PORTS, Input, Patch, Strip, Web
from conf.own_parts import Catalogue
from conf.problems import Problem
from conf.report import Refusal, Report, advice, quoted
from conf.segments import build_segments
from conf.shapes import Named, Record
from conf.text import clean_text, read_file
from conf.values import BAD


class Loaded(NamedTuple):
    """With errors, `patch` must not run.

    It then holds the strips whose pins, parts and channels are known, so that the planner's
    errors can be reported with the loader's.
    """

    patch: Patch | None
    problems: list[Problem]  # in line order


def load(path: Path) -> Loaded:
    try:
        return parse(read_file(path))
    except Refusal as refusal:
        return Loaded(None, [refusal.problem])


def parse(data: bytes) -> Loaded:
    report = Report()
    try:
        patch = _read(data, report)
        problems = report.problems
    except Refusal as refusal:
        patch, problems = None, [*report.problems, refusal.problem]
    return Loaded(patch, sorted(problems, key=lambda problem: problem.line))


def _read(data: bytes, report: Report) -> Patch | None:
    if (text := clean_text(data, report)) is None:
        return None
    if (root := compose(text, report)) is None:
        raise Refusal(
            1,
            "the patch is empty; write 'strips:' and under it a strip with "
            "name, gpio, part, pixels and universe",
        )
    _refuse_newer_version(root)
    top = PATCH.read(root, "the patch", report)
    return None if top is BAD else _patch(top, report)


def _refuse_newer_version(root: Node) -> None:
    """Before anything else, since a newer file's keys would show as a heap of mistakes."""
    entry = root.value.get("version") if isinstance(root.value, dict) else None
    if entry is None or not isinstance(entry.node.value, str):
        return
    version = entry.node.value.strip()
    if re.fullmatch(r"[0-9]{1,9}(\.[0-9]{1,9})?", version) and float(version) > VERSION:
        raise Refusal(
            entry.line,
            f"this patch is version {version}, and this pixelgate reads version {VERSION}; "
            "upgrade pixelgate",
        )


def _patch(top: Record, report: Report) -> Patch | None:
    settings = _input(top.get("input", Record(top.line)), report)
    supplies: dict[str, Named] = top.get("supplies", {})
    records = [record for record in top.get("strips", []) if record is not BAD]
    parts = Catalogue(top.get("parts", {}), report)
    clashing = _clashes(records, report)
    strips = []
    for index, record in enumerate(records):
        strip = _strip(record, parts, supplies, report)
        if strip and checks.check_strip(strip, settings, report) and index not in clashing:
            strips.append(strip)
    amps = _supplies(supplies, records, strips, report)
    if not strips:
        return None
    checks.check_totals(strips)
    if settings.protocols != ("ddp",):  # DDP lays strips end to end, whatever their universes
        checks.check_overlaps(strips, report)

    board = top.values.get("board")
    if board is BAD:  # planning for a guessed board would report faults that are not there
        return None
    return Patch(
        board=BOARDS[board] if board else detect_board() or DEFAULT_BOARD,
        strips=tuple(strips),
        name=top.get("name", Patch.name),
        input=settings,
        web=_web(top.get("web", Record(top.line))),
        supplies=amps,
    )


def _input(record: Record, report: Report) -> Input:
    ports: Record = record.get("ports", Record(record.line))
    keys: dict[str, Any] = record.good() | {"ports": DEFAULT_PORTS | ports.good()}
    settings = Input(**keys)
    users: dict[int, str] = {}
    for protocol in sorted(settings.protocols, key=lambda name: name in ports.lines):
        port = settings.ports[protocol]
        if (other := users.setdefault(port, protocol)) != protocol:
            message = f"{protocol} and {other} both use port {port}; give each a port of its own"
            report.error(ports.line_of(protocol), message)
    return settings


def _web(record: Record | None) -> Web | None:
    if record is None:
        return None
    keys: dict[str, Any] = record.good()
    keys["hosts"] = tuple(host.lower() for host in record.get("hosts", ()))
    return Web(**keys)


def _clashes(records: list[Record], report: Report) -> set[int]:
    """The strips that repeat an earlier one's name or pin, whatever else is wrong with either."""
    clashing = set()
    for key, remedy in (
        ("name", "give each strip a name of its own"),
        ("gpio", "use another pin, or join the two as segments of one strip"),
    ):
        firsts: dict[object, Record] = {}
        for index, record in enumerate(records):
            value = record.get(key)
            if value is None or (first := firsts.setdefault(value, record)) is record:
                continue
            clashing.add(index)
            # A key that both took from one anchor is on neither's own lines.
            line = max(record.line_of(key), record.line)
            owner = quoted(first.get("name")) if first.get("name") and key != "name" else None
            report.error(
                line,
                f"{key} {value!r} is already used by {f'strip {owner}' if owner else 'the strip'} "
                f"on line {first.line}; {remedy}",
            )
    return clashing


def _strip(
    record: Record, parts: Catalogue, supplies: Mapping[str, Named], report: Report
) -> Strip | None:
    segments = build_segments(record, parts, report)
    supply = _supply_of(record, supplies, report)
    if segments is None or BAD in map(record.values.get, ("name", "gpio", "driver", "device")):
        return None
    return Strip(
        name=record.get("name"),
        gpio=record.get("gpio"),
        segments=segments,
        driver=record.get("driver"),
        device=record.get("device"),
        max_amps=record.get("max_amps"),
        supply=supply,
        line=record.line,
        key_lines=record.lines,
    )


def _supply_of(record: Record, supplies: Mapping[str, Named], report: Report) -> str | None:
    if (supply := record.get("supply")) is None:
        return None
    if (named := supplies.get(fold(supply))) is None:
        known = [named.name for named in supplies.values()]
        remedy = advice(supply, known) if known else "add it and its amps under 'supplies:'"
        report.error(record.line_of("supply"), f"unknown supply {quoted(supply)}; {remedy}")
        return None
    return named.name if named.record is not BAD and named.record.sound else None


def _supplies(
    supplies: Mapping[str, Named], records: list[Record], strips: list[Strip], report: Report
) -> dict[str, float]:
    wanted = {fold(record.get("supply", "")) for record in records}
    limits = {}
    for key, (name, line, record) in supplies.items():
        if record is BAD or not record.sound:
            continue
        limits[name] = amps = record.get("max_amps")
        if fault := checks.idle_fault(amps, [strip for strip in strips if strip.supply == name]):
            report.error(line, f"supply {quoted(name)} {fault}")
        if key not in wanted:
            remedy = f"add 'supply: {name}' to the strips that it feeds"
            report.warn(line, f"supply {quoted(name)} limits no strip; {remedy}")
    return limits
