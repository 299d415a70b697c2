"""From a patch file to all that is needed to run it, on any machine, opening no device."""

import asyncio
import contextlib
import os
import pickle
import sys
from dataclasses import dataclass
from pathlib import Path

from conf.loader import load
from conf.model import Patch, Strip
from conf.problems import PatchError, Problem
from gateway.errors import Failure
from outputs.device import Device, Lane
from outputs.planner import plan
from universes.mapper import Layout, compile_layout

_CHILD_TIMEOUT_S = 120


@dataclass(frozen=True)
class Compiled:
    patch: Patch
    devices: list[Device]
    layout: Layout
    warnings: list[Problem]

    def output_of(self, strip: Strip) -> tuple[Device, Lane]:
        return next(
            (device, lane)
            for device in self.devices
            for lane in device.lanes
            if lane.gpio == strip.gpio
        )


def compile_patch(path: Path) -> Compiled:
    """Raises PatchError, with the loader's and the planner's problems together."""
    loaded = load(path)
    problems = list(loaded.problems)
    devices: list[Device] = []
    if loaded.patch:
        devices, planning = plan(loaded.patch)
        problems += planning
    if loaded.patch is None or not all(problem.warning for problem in problems):
        raise PatchError(str(path), problems)
    pins = {device.name: [lane.gpio for lane in device.lanes] for device in devices}
    problems.sort(key=lambda problem: problem.line)
    return Compiled(loaded.patch, devices, compile_layout(loaded.patch, pins), problems)


async def compile_aside(path: Path) -> Compiled:
    """The same in another process: in a thread, parsing would hold the GIL against the show."""
    program = "from gateway.compiler import _child; _child()"
    try:
        child = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-c", program, path),
            stdin=asyncio.subprocess.DEVNULL,
            stdout=asyncio.subprocess.PIPE,
            stderr=asyncio.subprocess.PIPE,
        )
    except OSError as error:
        raise Failure(f"cannot start a process to read {path}: {error.strerror}") from error
    try:
        # Not `wait_for`: in Python 3.11 it swallows a cancellation that comes as the child ends.
        async with asyncio.timeout(_CHILD_TIMEOUT_S):
            output, complaint = await child.communicate()
    except TimeoutError:
        raise Failure(f"reading {path} took more than {_CHILD_TIMEOUT_S} s") from None
    finally:
        if child.returncode is None:
            with contextlib.suppress(ProcessLookupError):
                child.kill()
            await child.wait()
    if child.returncode:
        last_line = complaint.decode(errors="replace").strip().rpartition("\n")[2]
        raise Failure(f"reading {path} failed: {last_line or f'exit code {child.returncode}'}")
    result: Compiled | PatchError = pickle.loads(output)
    if isinstance(result, PatchError):
        raise result
    return result


def _child() -> None:
    os.nice(10)
    result: Compiled | PatchError
    try:
        result = compile_patch(Path(sys.argv[1]))
    except PatchError as error:
        result = error
    pickle.dump(result, sys.stdout.buffer)
