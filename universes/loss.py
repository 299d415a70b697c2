"""Sources that fall silent, and what a universe shows when the last has gone."""

from math import inf

import numpy as np

from universes.limits import SLOT_PRIORITY_TIMEOUT_S, SOURCE_TIMEOUT_S
from universes.merge import Sender, Source, Universe
from universes.table import Table

_STEP_S = 0.025  # between the frames of a fade, and between looks at a doubtful source
_SAME_FRAME_S = 0.1  # a sender's universes that stopped this close together time out as one


class Loss:
    def __init__(self, table: Table) -> None:
        self._table = table
        self._fades: dict[Universe, tuple[float, bytes]] = {}  # start, and the look at the start

    def sweep(self, now: float) -> float:
        """Returns when to look again."""
        latest: dict[Sender, float] = {}
        for source in self._table.sources():
            latest[source.sender] = max(latest.get(source.sender, -inf), source.heard)
        again = inf
        for universe in self._table.universes.values():
            if universe.sources:
                again = min(again, self._expire(universe, latest, now))
        # Each look visits every source, and made-up ones may each time out at a moment of its own.
        return max(min(again, self._fade(now)), now + _STEP_S)

    def _expire(self, universe: Universe, latest: dict[Sender, float], now: float) -> float:
        again = inf
        silent: dict[Source, float] = {}
        for source in universe.sources.values():
            expiry = _expiry(source, latest[source.sender])
            if expiry <= now:
                silent[source] = expiry
            else:
                again = min(again, expiry, self._expire_slot_priorities(source, expiry, now))
        if not silent:
            return again
        # If a cable was pulled, the backup is dead too and only looks alive for a moment longer.
        # So a winner stays until every other source has been heard since, or has timed out.
        since = min((expiry for source, expiry in silent.items() if source.winning), default=-inf)
        others = (source for source in universe.sources.values() if source not in silent)
        if all(latest[source.sender] >= since for source in others):
            self._table.remove(universe, silent, now)
            return again
        return min(again, now + _STEP_S)

    def _expire_slot_priorities(self, source: Source, source_expiry: float, now: float) -> float:
        if not source.slot_priorities:
            return inf
        expiry = source.slot_priorities_heard + SLOT_PRIORITY_TIMEOUT_S
        if now < expiry:
            return expiry
        if source.heard < expiry:  # its levels have stopped too, so it may be dead: change nothing
            return min(now + _STEP_S, source_expiry)
        source.slot_priorities = b""
        self._table.rerank(source.universe, now)
        return inf

    def _fade(self, now: float) -> float:
        table, settings = self._table, self._table.settings
        if settings.on_loss == "hold":
            self._fades.clear()
        else:
            self._fades.update((each, (now, each.levels)) for each in table.emptied)
        table.emptied.clear()
        length_s = settings.fade_ms / 1000 if settings.on_loss == "fade" else 0
        for universe, (start, look) in list(self._fades.items()):
            left = 1 - (now - start) / length_s if now - start < length_s else 0
            taken_over = any(source.levels for source in universe.sources.values())
            if not taken_over and universe is table.universes.get(universe.number):
                if len(look) != len(universe.levels):  # a reload changed its mirrors
                    left = 0
                    look = universe.levels
                universe.levels = (np.frombuffer(look, np.uint8) * left).astype(np.uint8).tobytes()
                table.touch(universe, now)
            if taken_over or not left:
                del self._fades[universe]
        return now + _STEP_S if self._fades else inf


def _expiry(source: Source, sender_heard: float) -> float:
    protocol = source.sender.protocol
    # DDP has one buffer, of which a sender may leave any part alone for as long as it likes.
    together = protocol == "ddp" or sender_heard - source.heard < _SAME_FRAME_S
    return (sender_heard if together else source.heard) + SOURCE_TIMEOUT_S[protocol]
