"""`make soak`, or `make soak ARGS="--minutes 2 --seed 7"`."""

import argparse
import contextlib
import os
import sys
import tempfile
from pathlib import Path

from tests.soak.show import FAULTS, FPS, Show
from tests.support.netns import Namespace

parser = argparse.ArgumentParser(prog="make soak")
parser.add_argument("--minutes", type=float, default=20)
parser.add_argument("--seed", type=int, default=1)
args = parser.parse_args()
if os.geteuid():
    sys.exit("The soak needs root, for network namespaces.")

with (
    tempfile.TemporaryDirectory() as folder,
    contextlib.closing(Namespace()) as pi,
    contextlib.closing(Namespace()) as outside,
):
    show = Show(Path(folder), pi, outside, args.seed, longest_fault_s=4)
    show.run(args.minutes * 60, lambda line: print(line, flush=True))
print(
    f"{len(show.usage) * len(FAULTS)} faults; {show.witness.transmissions} transmissions, all "
    f"legal and whole; slowest recovery {show.slowest_recovery / FPS:.2f} s"
)
