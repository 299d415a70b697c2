"""Ways to put frames through a planned device: simulated, or real over a preloaded shim."""

import json
import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np

from outputs.device import DeviceError, sleep_until
from outputs.host import Host
from outputs.planner import plan
from tests.support.needs import need_program
from tests.support.patches import patch

HERE = Path(__file__).parent


def device_for(*strips, board="pi4"):
    devices, problems = plan(patch(*strips, board=board))
    assert not [problem for problem in problems if not problem.warning]
    (device,) = devices
    return device


def noise(device, seed=0):
    size = sum(lane.wire_bytes for lane in device.lanes)
    return np.random.default_rng(seed).integers(0, 256, size, np.uint8)


def transmit(device, frames):
    """Sends as early as a worker may. Gives capture records by GPIO, and the times returned."""
    records = {lane.gpio: [] for lane in device.lanes}

    def tap(gpio, t_ns, symbol_ns, symbols):
        records[gpio].append({"t_ns": t_ns, "symbol_ns": symbol_ns, "symbols": symbols.hex()})

    port, ends = device.simulate(tap), []
    try:
        for frame in frames:
            ends.append(port.send(frame))
            if not device.scans_out:
                sleep_until(ends[-1] + device.reset_ns)
    finally:
        port.close()
    return records, ends


def host_with(root, files):
    for name, text in files.items():
        path = Host(root).path(name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    return Host(root)


def build_shim(name, folder):
    library = folder / f"{name}.so"
    command = [need_program("gcc"), "-shared", "-fPIC", "-o", library, HERE / f"{name}.c", "-ldl"]
    subprocess.run(command, check=True)
    return library


def run_over(shim, function, *arguments, **environment):
    """Calls a module-level function in a new process that has the shim preloaded."""
    program = (
        "import pickle, sys; function, arguments = pickle.load(sys.stdin.buffer); "
        "pickle.dump(function(*arguments), sys.stdout.buffer)"
    )
    done = subprocess.run(
        [sys.executable, "-c", program],
        input=pickle.dumps((function, arguments)),
        env=os.environ | environment | {"LD_PRELOAD": str(shim)},
        cwd=HERE.parents[2],
        capture_output=True,
        timeout=120,
    )
    assert done.returncode == 0, done.stderr.decode()
    return pickle.loads(done.stdout)


def send_for_real(jobs):
    """Sends each (device, frames) back to back. Gives the message of the first failure."""
    try:
        for device, frames in jobs:
            port = device.open()
            try:
                for frame in frames:
                    port.send(frame)
            finally:
                port.close()
    except DeviceError as error:
        return str(error)
    return None


def json_lines(path):
    return [json.loads(line) for line in path.read_text().splitlines()]
