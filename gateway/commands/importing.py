"""`pixelgate import`: a patch from an xLights show or a QLC+ workspace."""

import argparse
from pathlib import Path

from conf.boards import BOARDS, DEFAULT_BOARD, detect_board
from conf.parts import PARTS, Part
from gateway.columns import columns
from gateway.commands import result
from gateway.commands.options import Commands
from gateway.errors import UsageError


def add_parser(commands: Commands) -> None:
    parser = commands.add_parser("import", help="write a patch from a console's own files")
    consoles = parser.add_subparsers(dest="console", required=True, metavar="CONSOLE")
    xlights = consoles.add_parser("xlights", help="from one controller of an xLights show")
    xlights.add_argument("source", type=Path, metavar="SHOW_FOLDER")
    xlights.add_argument(
        "--controller", metavar="NAME", help="the one to import; without it, they are listed"
    )
    qlcplus = consoles.add_parser("qlcplus", help="from a workspace's panels and pixel fixtures")
    qlcplus.add_argument("source", type=Path, metavar="FILE.qxw")
    for console in (xlights, qlcplus):
        console.add_argument(
            "--board", type=str.lower, choices=BOARDS, help="default: this Pi, or else pi4"
        )
        console.add_argument(
            "--part", type=_part, help="the LED part, wherever the console does not name one"
        )
        result.add_options(console)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from conf.importers.finish import finish
    from conf.importers.foreign import Refusal, plain
    from conf.importers.qlcplus import draft_workspace
    from conf.importers.xlights import Show
    from outputs.planner import plan

    board = BOARDS[args.board] if args.board else detect_board() or DEFAULT_BOARD
    try:
        if args.console == "qlcplus":
            draft = draft_workspace(args.source, args.part)
        elif args.controller is not None:
            draft = Show(args.source).draft(args.controller, args.part)
        else:
            listing = "\n".join(columns(Show(args.source).listing()))
            if args.output:
                raise UsageError(f"name one of these with --controller:\n{listing}")
            result.deliver(args, f"{listing}\n", ["Import one with --controller NAME."])
            return 0
        text, notes = finish(draft, board, lambda patch: plan(patch)[1])
    except Refusal as refusal:
        raise UsageError(plain(str(refusal))) from None
    result.deliver(args, text, map(plain, notes))
    return 0


def _part(name: str) -> Part:
    if name.lower() not in PARTS:
        raise argparse.ArgumentTypeError(f"unknown part {name!r}; choose from {', '.join(PARTS)}")
    return PARTS[name.lower()]
