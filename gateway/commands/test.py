"""`pixelgate test`"""

import argparse
import os
from pathlib import Path

from conf.model import Web
from gateway.commands import options
from gateway.errors import UsageError

PATTERNS = ("white", "red", "green", "blue", "chase", "tenth", "identify", "off")


def add_parser(commands: options.Commands) -> None:
    parser = commands.add_parser(
        "test",
        help="show a test pattern on a running gateway, or find a colour order",
        description="Show a test pattern on a strip of a running gateway. `order` lights each "
        "byte in turn, asks what you see, and gives the strip's `order:` line. "
        "A token is taken from PIXELGATE_TOKEN, or else from --patch.",
    )
    add = parser.add_argument
    add("strip", metavar="STRIP", help="its name in the patch")
    choices = (*PATTERNS, "order")
    add("pattern", metavar="PATTERN", choices=choices, help=", ".join(choices))
    add("--seconds", type=options.seconds, help="how long the pattern lasts; default: 60")
    add("--patch", type=Path, help="take the gateway's address and token from this patch")
    add("--url", help="the status page's address; default: http://127.0.0.1:8080/")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from gateway.web.address import url
    from gateway.web.client import Client
    from gateway.web.order import find_order

    web = _settings(args.patch) if args.patch else Web()
    client = Client(args.url or url(web), os.environ.get("PIXELGATE_TOKEN") or web.token)
    if args.pattern == "order":
        find_order(client, args.strip)
    elif seconds := client.show(args.strip, args.pattern, args.seconds):
        print(f"{args.strip} shows {args.pattern} for {seconds:g} s")
    else:
        print(f"{args.strip} follows the console again")
    return 0


def _settings(path: Path) -> Web:
    from gateway.compiler import compile_patch

    if web := compile_patch(path).patch.web:
        return web
    raise UsageError(f"{path} has `web: false`, and test patterns need the page; remove that line")
