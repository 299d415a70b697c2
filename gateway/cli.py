"""The `pixelgate` command: its sub-commands, and how a failure becomes an exit code."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from conf.problems import PatchError
from gateway import __version__
from gateway.errors import Failure, UsageError

COMMANDS = ("run", "check", "doctor", "demo", "send", "test", "parts", "importing", "exporting")


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pixelgate", description="sACN, Art-Net and DDP to LED strips on a Raspberry Pi."
    )
    parser.add_argument("--version", action="version", version=f"pixelgate {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in COMMANDS:
        import_module(f"gateway.commands.{name}").add_parser(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    # We do no linear algebra, and numpy's library for it would start a thread on every core.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    args = build_parser().parse_args(argv)
    try:
        code: int = args.run(args)
        sys.stdout.flush()
    except PatchError as error:
        print(error, file=sys.stderr)
        return 2
    except (UsageError, Failure) as error:
        print(f"pixelgate: {error}", file=sys.stderr)
        return 2 if isinstance(error, UsageError) else 1
    except BrokenPipeError:  # piped into `head`, say
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except KeyboardInterrupt:
        return 130
    return code
