import pytest

from outputs import device
from outputs.drivers.dpi import display, simulation


class MadeUpTime:
    def __init__(self):
        self.now_ns = 100 * 86_400 * 10**9

    def monotonic_ns(self):
        return self.now_ns

    def sleep(self, seconds):
        self.now_ns += round(seconds * 1e9)


@pytest.fixture
def clock(monkeypatch):
    """Time passes for the driver and the simulated display only when something sleeps."""
    made_up = MadeUpTime()
    for module in device, display, simulation:
        monkeypatch.setattr(module, "time", made_up)
    return made_up
