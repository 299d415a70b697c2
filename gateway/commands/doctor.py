"""`pixelgate doctor`"""

import argparse
import sys

from gateway.commands.options import Commands, add_patch


def add_parser(commands: Commands) -> None:
    parser = commands.add_parser(
        "doctor",
        help="find what on this machine would stop or spoil a patch",
        description="Inspect this machine for a patch, and print each fix. It changes nothing, "
        "and is safe during a show. Exits 1 if something would stop `run`.",
    )
    add_patch(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from gateway import doctor
    from gateway.compiler import compile_patch
    from outputs.host import Host

    compiled = compile_patch(args.patch)
    for problem in compiled.warnings:
        print(problem.render(str(args.patch)), file=sys.stderr)
    findings = doctor.examine(compiled, args.patch, Host())
    print(doctor.render(findings))
    return 1 if any(finding.level == "error" for finding in findings) else 0
