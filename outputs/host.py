"""Reading the settings of the machine, and saying what to change. Nothing here writes."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from conf.boards import Board

_MAX_INCLUDE_DEPTH = 3  # so that a config.txt that includes itself still ends


@dataclass(frozen=True)
class BootSetting:
    """A line for config.txt, a word for cmdline.txt, or a line for a file named in full."""

    file: str
    line: str
    why: str


@dataclass(frozen=True)
class Finding:
    """The result of one look at the host. An error stops `run`; a warning is logged."""

    level: Literal["ok", "warning", "error"]
    message: str
    fix: str = ""  # the exact line and file, or the exact command


def pass_in(node: str) -> str:
    return f"in a container, pass it in with `--device {node}`"


def join_group(group: str) -> str:
    return (
        f"run `sudo usermod -aG {group} $USER` and log in again; give a container "
        f"`--group-add $(getent group {group} | cut -d: -f3)`"
    )


@dataclass(frozen=True)
class Host:
    """A machine's file system. Tests give it a folder as its root."""

    root: Path = Path("/")

    def path(self, name: str) -> Path:
        return self.root / name.lstrip("/")

    def exists(self, name: str) -> bool:
        return os.path.exists(self.path(name))

    def read(self, name: str) -> str | None:
        try:
            return self.path(name).read_text(errors="replace")
        except OSError:
            return None

    def boot_file(self, name: str) -> str:
        """Where a BootSetting's file is: Raspberry Pi OS moved them with Bookworm."""
        if name.startswith("/"):
            return name
        if self.exists("/boot/config.txt") and not self.exists("/boot/firmware/config.txt"):
            return f"/boot/{name}"
        return f"/boot/firmware/{name}"

    def boot_config(self, board: Board) -> dict[str, str] | None:
        """The last value of each config.txt key that applies to a board; None if unreadable."""
        name = self.boot_file("config.txt")
        text = self.read(name)
        if text is None:
            return None
        values, applies = {}, True
        for line in self._config_lines(text, os.path.dirname(name)):
            section = line.strip("[]").lower() if line.startswith("[") else None
            if section is None and applies:
                key, _, value = line.partition("=")
                values[key.strip()] = value.strip()
            elif section == "all" or section in board.config_sections:
                applies = True
            elif section and section.startswith(("pi", "cm", "none", "tryboot")):
                applies = False
        return values

    def _config_lines(self, text: str, folder: str, depth: int = 0) -> Iterator[str]:
        for raw in text.splitlines():
            line = raw.partition("#")[0].strip()
            if line.startswith("include ") and depth < _MAX_INCLUDE_DEPTH:
                included = self.read(f"{folder}/{line.removeprefix('include ').strip()}")
                yield from self._config_lines(included or "", folder, depth + 1)
            elif line:
                yield line

    def has_module(self, module: str) -> bool | None:
        """Whether a kernel module is loaded; None if that cannot be read."""
        text = self.read("/proc/modules")
        if text is None:
            return None
        return any(line.startswith(f"{module} ") for line in text.splitlines())

    def remedy(self, setting: BootSetting) -> str:
        where = self.boot_file(setting.file)
        if setting.file == "cmdline.txt":
            return f"add `{setting.line}` to the end of the one line in {where}, and reboot"
        return f"add the line `{setting.line}` to {where}, and reboot"

    def inspect_node(self, node: str, if_missing: str, if_forbidden: str) -> Finding:
        """Whether a device node is there for this user to read and write."""
        if not self.exists(node):
            return Finding("error", f"{node} does not exist", if_missing)
        if not os.access(self.path(node), os.R_OK | os.W_OK):
            return Finding("error", f"this user may not open {node}", if_forbidden)
        return Finding("ok", f"{node} is usable")
