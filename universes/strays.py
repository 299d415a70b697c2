"""Traffic that lit nothing, remembered just well enough to say why."""

from typing import NamedTuple

from universes.drops import Reason
from universes.limits import MAX_STRAYS, STRAY_LIFETIME_S
from universes.recent import Recent


class Stray(NamedTuple):
    reason: Reason
    protocol: str
    address: str
    number: int = 0  # the universe as it was on the wire, or DDP's offset


class Strays:
    def __init__(self) -> None:
        self.news = False  # something happened that may call for a hint
        self._recent = Recent[Stray](MAX_STRAYS, STRAY_LIFETIME_S)

    def note(self, stray: Stray, now: float) -> None:
        if self._recent.note(stray, now):
            self.news = True

    def since(self, now: float) -> list[Stray]:
        return self._recent.since(now)

    def forget(self, stray: Stray) -> None:
        self._recent.forget(stray)

    def clear(self) -> None:
        self._recent.clear()
