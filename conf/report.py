"""Gathers a patch's problems while it is read: each one once, and never without bound."""

import difflib
import re
from collections.abc import Collection, Iterable
from functools import lru_cache, partial

from conf.problems import Problem

MAX_ERRORS = 500
MAX_WARNINGS = 100
_MAX_QUOTED = 60  # characters
_MAX_LISTED = 24
_MIN_NESTED = 3  # characters; fewer would be found in anything


class Refusal(Exception):
    """A fault after which the rest of the file cannot be read."""

    def __init__(self, line: int, message: str) -> None:
        super().__init__(line, message)
        self.problem = Problem(line, message)


class Report:
    def __init__(self) -> None:
        # Ordered sets: an alias or an inherited key shows the same fault many times.
        self._errors: dict[Problem, None] = {}
        self._warnings: dict[Problem, None] = {}

    @property
    def problems(self) -> list[Problem]:
        return [*self._errors, *self._warnings]

    def error(self, line: int, message: str) -> None:
        if len(self._errors) == MAX_ERRORS:
            raise Refusal(line, f"stopped after {MAX_ERRORS} errors; mend those and check again")
        self._errors[Problem(line, message)] = None

    def warn(self, line: int, message: str) -> None:
        if len(self._warnings) == MAX_WARNINGS:
            message = f"there are more than {MAX_WARNINGS} warnings; the rest are not shown"
        if len(self._warnings) <= MAX_WARNINGS:
            self._warnings[Problem(line, message, warning=True)] = None


def quoted(text: str) -> str:
    """The user's text, short and safe for a terminal."""
    return repr(text if len(text) <= _MAX_QUOTED else text[:_MAX_QUOTED] + "...")


def listed(words: Iterable[str], last: str = "or") -> str:
    *most, final = words
    if len(most) > _MAX_LISTED:
        most, final = most[:_MAX_LISTED], "others"
    return f"{', '.join(most)} {last} {final}" if most else final


def closest(word: str, known: Collection[str]) -> str | None:
    return _closest(word, tuple(known))


@lru_cache  # the search is slow, and an alias can repeat one mistake thousands of times
def _closest(word: str, known: tuple[str, ...]) -> str | None:
    word = word[:_MAX_QUOTED].casefold()
    by_fold = {name.casefold(): name for name in known}
    matches = difflib.get_close_matches(word, by_fold, n=1)
    # Failing that, one name may hold the other: "4017", or "Raspberry Pi 4 Model B".
    matches = matches or sorted(filter(partial(_nested, word), by_fold), key=len, reverse=True)
    return by_fold[matches[0]] if matches else None


def _nested(*names: str) -> bool:
    short, long = sorted((re.sub(r"[\W_]", "", name) for name in names), key=len)
    return len(short) >= _MIN_NESTED and short in long


def advice(word: str, known: Collection[str]) -> str:
    """What to write instead of a word that is not one of `known`."""
    choices = f"use {listed(known)}"
    match = closest(word, known)
    if match is None:
        return choices
    return f"did you mean {quoted(match)}?" + (f" Otherwise {choices}" if len(known) > 1 else "")
