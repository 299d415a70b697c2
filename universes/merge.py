"""A universe, its sources, and the one rule that turns their levels into its own.

For each slot the highest priority wins; among equals the highest level (HTP) or the latest
packet (LTP). It knows nothing of protocols or of time.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from conf.model import SLOTS

if TYPE_CHECKING:
    from universes.assembly import Assembly
    from universes.sync import SyncGroup

DEFAULT_PRIORITY = 100  # E1.31 6.2.3; Art-Net and DDP have no other


class Sender(NamedTuple):
    """A console. The address counts too, because every xLights has the same CID."""

    protocol: str
    address: str
    identity: bytes = b""  # sACN's CID, or Art-Net's physical port


class Source:
    """One sender on one universe."""

    __slots__ = (
        "force_sync",
        "group",
        "header",
        "heard",
        "held",
        "holding",
        "levels",
        "name",
        "packet_size",
        "packets",
        "priority",
        "sender",
        "sequence",
        "slot_priorities",
        "slot_priorities_heard",
        "slots",
        "straight_to",
        "turn",
        "universe",
        "winning",
    )

    def __init__(self, sender: Sender, universe: Universe, now: float) -> None:
        self.sender = sender
        self.universe = universe
        self.name = ""
        self.heard = now
        self.packets = 0
        self.sequence: int | None = None
        self.priority = DEFAULT_PRIORITY
        self.slots = 0  # in its last packet
        self.levels = b""  # as wide as the universe; empty until it has shown something
        self.slot_priorities = b""  # likewise; empty without per-address priority
        self.slot_priorities_heard = now
        self.turn = 0  # orders the sources of a universe by their latest levels
        self.winning = False  # in at least one slot
        # Set in the usual case: alone on a universe that has no mirrors and feeds one output.
        self.straight_to: Assembly | None = None
        self.group: SyncGroup | None = None
        self.force_sync = False
        self.holding = False  # its packets wait for a sync
        self.held: bytes | None = None
        self.header: object = None  # its key in Table.known
        self.packet_size = 0

    def __str__(self) -> str:
        return f'"{self.name}" at {self.sender.address}' if self.name else self.sender.address


class Universe:
    __slots__ = (
        "assemblies",
        "levels",
        "lone",
        "ltp",
        "masks",
        "mirrors",
        "number",
        "sources",
        "stale",
        "turns",
        "winners",
    )

    def __init__(self, number: int) -> None:
        self.number = number
        self.sources: dict[Sender, Source] = {}
        self.winners: list[Source] = []
        self.lone: Source | None = None  # the winner, if its levels are the result as they are
        self.levels = bytes(SLOTS)
        self.stale = False  # `levels` must be merged again before it is read
        self.turns = 0
        self.mirrors: tuple[slice, ...] = ()
        self.ltp = False
        self.assemblies: list[Assembly] = []
        self.masks: list[np.ndarray] = []  # per winner, 255 where it wins; only with 0xDD

    def configure(self, mirrors: tuple[slice, ...], ltp: bool) -> None:
        self.current()
        self.ltp = ltp
        if mirrors != self.mirrors:
            self.mirrors = mirrors
            self.levels = self.widen(self.levels[:SLOTS])
            for source in self.sources.values():
                source.levels = source.levels and self.widen(source.levels[:SLOTS])
                source.held = source.held and self.widen(source.held[:SLOTS])
                if source.slot_priorities:
                    source.slot_priorities = self.widen(source.slot_priorities[:SLOTS])

    def widen(self, slots: bytes) -> bytes:
        """A packet's slots as levels. Slots that it leaves out are 0."""
        levels = slots.ljust(SLOTS, b"\0")
        if self.mirrors:
            return levels + b"".join([levels[mirror] for mirror in self.mirrors])
        return levels

    def elect(self) -> None:
        """Work out who wins. Needed whenever a source or a priority comes, goes or changes."""
        showing = [source for source in self.sources.values() if source.levels]
        before = max(len(self.winners), 1)
        self.masks = []
        if any(source.slot_priorities for source in showing):
            self._elect_by_slot(showing)
        else:
            top = max((source.priority for source in showing), default=0)
            self.winners = [source for source in showing if source.priority == top]
        self.lone = self.winners[0] if len(self.winners) == 1 and not self.masks else None
        for source in self.sources.values():
            source.winning = source in self.winners
            source.straight_to = None
        if self.lone and len(showing) == len(self.assemblies) == 1 and not self.mirrors:
            self.lone.straight_to = self.assemblies[0]
        self.stale = bool(showing)
        for assembly in self.assemblies:
            assembly.expected += max(len(self.winners), 1) - before

    def _elect_by_slot(self, showing: list[Source]) -> None:
        ranks = np.empty((len(showing), len(self.levels)), np.uint8)
        for row, source in zip(ranks, showing, strict=True):
            # In a slot, 0 means "not mine", so a packet priority of 0 ranks as 1 there.
            own = source.slot_priorities
            row[:] = np.frombuffer(own, np.uint8) if own else max(source.priority, 1)
        wins = (ranks == ranks.max(axis=0)) & (ranks > 0)
        self.winners = [source for source, row in zip(showing, wins, strict=True) if row.any()]
        self.masks = [row * np.uint8(255) for row in wins if row.any()]

    def current(self) -> bytes:
        refresh([self])
        return self.levels

    def merge_by_slot(self) -> bytes:
        merged = np.zeros(len(self.levels), np.uint8)
        pairs = zip(self.winners, self.masks, strict=True)
        for source, mask in sorted(pairs, key=lambda pair: pair[0].turn):
            levels = np.frombuffer(source.levels, np.uint8) & mask
            merged = merged & ~mask | levels if self.ltp else np.maximum(merged, levels)
        return merged.tobytes()


def refresh(universes: Iterable[Universe]) -> None:
    """Merge those that are stale."""
    by_winners: dict[int, list[Universe]] = defaultdict(list)
    for universe in [each for each in universes if each.stale]:
        universe.stale = False
        if universe.masks or not universe.winners:
            universe.levels = universe.merge_by_slot()
        elif universe.ltp or universe.lone:
            universe.levels = max(universe.winners, key=lambda source: source.turn).levels
        else:
            by_winners[len(universe.winners)].append(universe)
    # HTP for many universes at once: a call into numpy costs far more than its 512 slots do.
    for count, alike in by_winners.items():
        layers = b"".join([each.winners[n].levels for n in range(count) for each in alike])
        merged = np.frombuffer(layers, np.uint8).reshape(count, -1).max(axis=0).tobytes()
        end = 0
        for universe in alike:
            start, end = end, end + len(universe.levels)
            universe.levels = merged[start:end]
