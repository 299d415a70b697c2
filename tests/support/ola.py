"""A real OLA daemon. Start it inside a network namespace that has a veth: it broadcasts."""

import contextlib
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

from tests.support.gateway import wait_for
from tests.support.needs import need_program

_PLUGINS = (
    "artnet dummy e131 espnet ftdidmx gpio karate kinet milinst opendmx openpixelcontrol osc "
    "pathport renard sandnet shownet spi stageprofi uartdmx usbdmx usbserial"
)


def _listening():
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", 9010)) == 0


@contextlib.contextmanager
def running(**files):
    """`files` gives the text of ola-NAME.conf by NAME; every other plugin is off."""
    program = need_program("olad", "ola")
    with tempfile.TemporaryDirectory() as folder:
        for name, text in (dict.fromkeys(_PLUGINS.split(), "enabled = false") | files).items():
            Path(folder, f"ola-{name}.conf").write_text(f"{text}\n")
        for path in Path(folder), *Path(folder).iterdir():
            shutil.chown(path, "olad")
        as_olad = ["setpriv", "--reuid", "olad", "--regid", "nogroup", "--clear-groups"]
        options = ["-c", folder, "--no-http", "--no-register-with-dns-sd"]
        process = subprocess.Popen([*as_olad, program, *options], stderr=subprocess.DEVNULL)
        try:
            wait_for(_listening, "olad")  # a client that finds none starts a daemon of its own
            yield process
        finally:
            process.kill()
            process.wait()


def client(command):
    done = subprocess.run(command.split(), check=True, capture_output=True, text=True, timeout=30)
    return done.stdout
