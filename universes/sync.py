"""Sync groups: sources whose levels wait for a sync packet. Shared by sACN and Art-Net.

Nothing is held before a first sync, since senders promise syncs that never reach us.
"""

from collections.abc import Callable, Hashable
from math import inf

from universes.drops import Drop, Reason
from universes.limits import MAX_SYNC_GROUPS, MAX_SYNC_SENDERS
from universes.merge import Sender, Source
from universes.strays import Stray
from universes.table import Table


class SyncGroup:
    def __init__(self, key: Hashable) -> None:
        self.key = key
        self.members: dict[Source, None] = {}
        self.heard: dict[Sender, float] = {}  # who sends its syncs; empty while it has none
        self.sequences: dict[Sender, int] = {}
        self.lost_at = inf

    def leave(self, source: Source) -> None:
        del self.members[source]
        source.group, source.holding, source.held = None, False, None


class SyncGroups:
    def __init__(self, table: Table, timeout_s: float, freezes: Callable[[Source], bool]) -> None:
        """`freezes` says whether a source goes on holding after its syncs have stopped."""
        self.groups: dict[Hashable, SyncGroup] = {}
        self._table = table
        self._timeout_s = timeout_s
        self._freezes = freezes

    def find(self, key: Hashable, now: float, for_member: bool = False) -> SyncGroup:
        """The group of that key, new if need be. Raises Drop if there is no room."""
        if group := self.groups.get(key):
            return group
        if len(self.groups) >= MAX_SYNC_GROUPS:
            unused = next((each for each in self.groups.values() if not each.members), None)
            if unused is None or not for_member:
                self._table.strays.note(Stray(Reason.TOO_MANY_SYNC_GROUPS, "", ""), now)
                raise Drop(Reason.TOO_MANY_SYNC_GROUPS)
            del self.groups[unused.key]
        group = self.groups[key] = SyncGroup(key)
        return group

    def enrol(self, source: Source, key: Hashable | None, now: float) -> bool:
        """Put a source in the group that it names, or in none. False if there is no room."""
        if source.group and source.group.key != key:
            source.group.leave(source)
        if key is not None and source.group is None:
            try:
                source.group = self.find(key, now, for_member=True)
            except Drop:
                return False
            source.group.members[source] = None
        return True

    def hear(self, group: SyncGroup, sender: Sender, now: float) -> None:
        if sender not in group.heard:
            if len(group.heard) >= MAX_SYNC_SENDERS:
                raise Drop(Reason.TOO_MANY_SOURCES)
            self._table.wake(now + self._timeout_s)
        group.heard[sender] = now
        group.lost_at = inf

    def sweep(self, now: float) -> float:
        """Returns when to look again."""
        again = inf
        for group in list(self.groups.values()):
            for sender, heard in list(group.heard.items()):
                if now < heard + self._timeout_s:
                    again = min(again, heard + self._timeout_s)
                else:
                    del group.heard[sender]
                    group.sequences.pop(sender, None)
            if not group.heard:
                self._stopped(group, now)
        return again

    def _stopped(self, group: SyncGroup, now: float) -> None:
        if group.lost_at == inf:
            group.lost_at = now
            self._table.strays.news = True
        if not group.members:
            del self.groups[group.key]
        freed = [source for source in group.members if not self._freezes(source)]
        for source in freed:
            source.holding = False
        self._table.release(freed, synced=False)
