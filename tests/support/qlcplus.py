"""A real QLC+ with no screen. Start it inside a network namespace: it broadcasts."""

import contextlib
import os
import subprocess
from pathlib import Path

from tests.support.needs import need_program


@contextlib.contextmanager
def running(workspace: Path, home: Path):
    """Operates `workspace` until the block ends. QLC+'s output goes to `home`/qlcplus.log."""
    program = need_program("qlcplus")
    home.mkdir(parents=True, exist_ok=True)
    environment = {
        "PATH": os.environ["PATH"],
        "LANG": "C.UTF-8",
        "HOME": str(home),
        "XDG_RUNTIME_DIR": str(home),
        "QT_QPA_PLATFORM": "offscreen",
    }
    command = [program, "--nowm", "--nogui", "--operate", "--open", str(workspace)]
    with (home / "qlcplus.log").open("wb") as log:
        process = subprocess.Popen(
            command, env=environment, stdin=subprocess.DEVNULL, stdout=log, stderr=log
        )
    try:
        yield process
    finally:
        process.kill()  # it has nothing to save
        process.wait()
