"""Turns a draft into the text of a patch, and proves that the text loads and runs as drafted."""

from typing import NamedTuple

from conf.boards import Board
from conf.importers.draft import Draft
from conf.importers.foreign import Refusal
from conf.importers.patchtext import render
from conf.importers.pins import Judge, assign
from conf.loader import parse
from conf.problems import Problem


class Finished(NamedTuple):
    text: str
    notes: list[str]  # the draft's, then the warnings that `check` will give


def finish(draft: Draft, board: Board, judge: Judge) -> Finished:
    strips = assign(draft.chains, board, judge)
    text = render(draft, board, strips)
    patch, problems = parse(text.encode())
    if patch:
        problems += judge(patch)
    errors = [problem for problem in problems if not problem.warning]
    if errors or patch is None:
        lines = text.splitlines()
        found = "; ".join(_with_label(error, lines) for error in errors[:5])
        raise Refusal(f"{draft.origin} has settings that a patch cannot hold: {found}")
    if [strip.segments for strip in patch.strips] != [strip.segments for strip in strips]:
        raise AssertionError("the written patch does not read back as it was drafted")
    warnings = [problem.message for problem in problems]
    return Finished(text, list(dict.fromkeys([*draft.notes, *warnings])))


def _with_label(problem: Problem, lines: list[str]) -> str:
    """The patch is never written, so the console's name for the place stands in for its line."""
    for line in reversed(lines[: problem.line]):
        if line.startswith("    ") and line.lstrip().startswith("# "):
            return f"{line.lstrip()[2:]}: {problem.message}"
        if line.startswith("  - name:"):
            break
    return problem.message
