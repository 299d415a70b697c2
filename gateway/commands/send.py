"""`pixelgate send`"""

import argparse
import re
import sys
from pathlib import Path

from conf.model import FORMATS, MAX_UNIVERSE, PROTOCOLS, Input, Segment
from conf.parts import PARTS
from gateway.commands import options

PATTERNS = ("rainbow", "chase", "red", "green", "blue", "white", "black")


def add_parser(commands: options.Commands) -> None:
    parser = commands.add_parser(
        "send",
        help="be a small test console",
        description="Send a pattern or fixed values, until Ctrl-C or for --seconds.",
    )
    add = parser.add_argument
    add("--protocol", choices=PROTOCOLS, default="sacn", help="default: sacn")
    add("--host", default="127.0.0.1", help="default: 127.0.0.1")
    add("--port", type=options.port, help="default: the patch's, or the protocol's")
    add("--patch", type=Path, help="light every strip of this patch, instead of one RGB strip")
    add("--universe", type=options.ranged(int, 0, MAX_UNIVERSE), default=1, help="default: 1")
    add("--pixels", type=options.ranged(int, 1, 200_000), default=170, help="default: 170")
    look = parser.add_mutually_exclusive_group()
    look.add_argument("--pattern", choices=PATTERNS, default="rainbow", help="default: rainbow")
    look.add_argument("--values", type=_values, help="levels to repeat, such as 255,0,0")
    add("--priority", type=options.ranged(int, 0, 200), default=100, help="sACN; default: 100")
    add("--fps", type=options.ranged(float, 0.5, 1000), default=40, help="default: 40")
    add("--seconds", type=options.seconds, help="end after this long")
    parser.set_defaults(run=run)


def _values(text: str) -> list[int]:
    return [options.ranged(int, 0, 255)(word) for word in re.split(r"\s*[,\s]\s*", text.strip())]


def run(args: argparse.Namespace) -> int:
    import asyncio

    from gateway import console
    from gateway.compiler import compile_patch
    from gateway.signals import stop_event
    from universes.hints import TITLES

    settings = Input()
    segments = [Segment(PARTS["ws2811"], args.pixels, args.universe, "RGB", FORMATS["rgb"])]
    if args.patch:
        patch = compile_patch(args.patch).patch
        settings = patch.input
        segments = [segment for strip in patch.strips for segment in strip.segments]
    look = console.fixed(args.values) if args.values else console.pattern(args.pattern)
    desk = console.Console(segments, settings, look, args.protocol, args.priority)
    to = args.host, args.port or settings.ports[args.protocol]
    where = f"{to[0]}:{to[1]}"
    print(f"Sending {TITLES[args.protocol]} to {where} at {args.fps:g} fps", file=sys.stderr)

    async def play() -> int:
        return await desk.play(to, args.fps, stop_event(args.seconds))

    if asyncio.run(play()):
        print(f"Nothing listened at {where} for some of the time.", file=sys.stderr)
    return 0
