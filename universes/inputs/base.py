"""What the inputs share: counting, `input.allow`, and the one place where a drop is caught."""

from abc import ABC, abstractmethod
from collections import Counter
from functools import lru_cache
from ipaddress import IPv4Address, IPv4Network
from typing import ClassVar

from universes.discovery import Discovery, Origin
from universes.drops import Drop, Reason
from universes.limits import MAX_STRAYS
from universes.merge import Universe
from universes.strays import Stray
from universes.table import Table


@lru_cache(MAX_STRAYS)
def allowed(address: str, networks: tuple[IPv4Network, ...] | None) -> bool:
    return networks is None or any(IPv4Address(address) in network for network in networks)


class ProtocolInput(ABC):
    protocol: ClassVar[str]

    def __init__(self, table: Table, discovery: Discovery) -> None:
        self.packets = 0
        self.drops = Counter[Reason]()
        self._table = table
        self._discovery = discovery

    def receive(self, packet: bytes, origin: Origin, now: float) -> None:
        """Takes any bytes from anyone, and never raises for them."""
        self.packets += 1
        try:
            if not allowed(origin[0], self._table.settings.allow):
                raise self._stray(Reason.NOT_ALLOWED, origin, 0, now)
            self._handle(packet, origin, now)
        except Drop as drop:
            self.drops[drop.reason] += 1

    @abstractmethod
    def _handle(self, packet: bytes, origin: Origin, now: float) -> None:
        """Raises Drop."""

    @abstractmethod
    def sweep(self, now: float) -> float:
        """Time out what has fallen silent. Returns when to look again."""

    def _patched(self, number: int, on_wire: int, origin: Origin, now: float) -> Universe:
        universe = self._table.universes.get(number)
        if universe is None:
            raise self._stray(Reason.UNPATCHED, origin, on_wire, now)
        return universe

    def _stray(self, reason: Reason, origin: Origin, number: int, now: float) -> Drop:
        self._table.strays.note(Stray(reason, self.protocol, origin[0], number), now)
        return Drop(reason)
