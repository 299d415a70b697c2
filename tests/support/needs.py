"""What a test needs of the machine. A lack is a skip for a user, and a failure in CI."""

import importlib.util
import os
import shutil

import pytest


def need(condition, reason):
    if not condition:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {reason}")


def need_program(program, package=None):
    path = shutil.which(program)
    need(path, f"{program} (Debian package {package or program})")
    return path


def need_module(module, how):
    need(importlib.util.find_spec(module), f"the module {module} ({how})")


def need_root():
    need(os.geteuid() == 0, "root")
