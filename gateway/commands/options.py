"""Argument types whose errors say what would be right."""

import argparse
from collections.abc import Callable
from typing import TypeAlias, TypeVar

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"
Number = TypeVar("Number", int, float)


def ranged(kind: type[Number], low: float, high: float) -> Callable[[str], Number]:
    def convert(text: str) -> Number:
        try:
            if low <= (value := kind(text)) <= high:
                return value
        except ValueError:
            pass
        noun = "a whole number" if kind is int else "a number"
        raise argparse.ArgumentTypeError(f"{text!r} is not {noun} from {low:,} to {high:,}")

    return convert


port = ranged(int, 1, 65535)
seconds = ranged(float, 0, 10**7)
