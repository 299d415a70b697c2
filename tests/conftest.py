import contextlib

import pytest
from hypothesis import settings

from tests.support.needs import need, need_program, need_root
from tests.support.netns import Namespace

# The same examples on every run, and no verdict that depends on the machine's speed.
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def new_namespace():
    """Makes network namespaces, and removes them after the test."""
    need_root()
    need_program("ip", "iproute2")
    with contextlib.ExitStack() as stack:

        def make():
            try:
                return stack.enter_context(contextlib.closing(Namespace()))
            except PermissionError:
                return need(False, "leave to make network namespaces")

        yield make


@pytest.fixture
def netns(new_namespace):
    """Runs the whole test in a network namespace that has only loopback."""
    with new_namespace() as namespace:
        yield namespace
