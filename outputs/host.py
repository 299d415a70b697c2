"""Reading the settings of the machine, and saying what to change. Nothing here writes."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Literal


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
