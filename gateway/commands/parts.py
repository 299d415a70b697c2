"""`pixelgate parts`"""

import argparse

from conf.parts import ANY_LENGTH, PARTS
from gateway.columns import columns
from gateway.commands.options import Commands


def add_parser(commands: Commands) -> None:
    about = "list the LED parts, with their timing and sources"
    commands.add_parser("parts", help=about, description=about).set_defaults(run=run)


def run(_: argparse.Namespace) -> int:
    head = ("part", "T0H ns", "T1H ns", "T0L ns", "T1L ns", "bit ns", "reset us", "order", "mA")
    rows = [
        (
            part.name,
            *("any" if window == ANY_LENGTH else window for window in part.timing),
            f"{part.reset_us:g}",
            part.order,
            f"{part.channel_ma:g}",
        )
        for part in PARTS.values()
    ]
    sources = [(part.name, f"{part.source}. {part.note}") for part in PARTS.values()]
    print(*columns([head, *rows]), "", "Sources", *columns(sources), sep="\n")
    return 0
