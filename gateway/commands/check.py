"""`pixelgate check`"""

import argparse
import json
import sys

from conf.problems import PatchError, Problem
from gateway.commands.options import Commands, add_patch


def add_parser(commands: Commands) -> None:
    parser = commands.add_parser(
        "check",
        help="validate a patch and print its patch sheet",
        description="Validate a patch on any machine. Prints channels, timing, frame rates, "
        "current and the boot settings that it needs.",
    )
    add_patch(parser)
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from gateway import sheet
    from gateway.compiler import compile_patch

    try:
        compiled = compile_patch(args.patch)
    except PatchError as error:
        if args.json:
            print(json.dumps(_verdict(error.problems), indent=2))
        raise
    facts = sheet.describe(compiled)
    if args.json:
        print(json.dumps(_verdict(compiled.warnings) | facts, indent=2))
    else:
        print(sheet.render(facts), flush=True)
    for problem in compiled.warnings:
        print(problem.render(str(args.patch)), file=sys.stderr)
    return 0


def _verdict(problems: list[Problem]) -> dict[str, object]:
    errors, warnings = (
        [{"line": p.line, "message": p.message} for p in problems if p.warning == warning]
        for warning in (False, True)
    )
    return {"ok": not errors, "errors": errors, "warnings": warnings}
