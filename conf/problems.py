"""What is wrong with a patch, and where. Whoever finds a fault reports it in these terms."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Problem:
    """One fault. The message says what is wrong, and what to write instead."""

    line: int
    message: str
    warning: bool = False

    def render(self, path: str) -> str:
        return f"{path}:{self.line}: {'warning: ' if self.warning else ''}{self.message}"


class PatchError(Exception):
    """A patch that cannot run, with all of its problems in line order."""

    def __init__(self, path: str, problems: Iterable[Problem]) -> None:
        self.path = path
        self.problems = sorted(problems, key=lambda problem: problem.line)
        super().__init__(path, self.problems)

    def __str__(self) -> str:
        return "\n".join(problem.render(self.path) for problem in self.problems)
