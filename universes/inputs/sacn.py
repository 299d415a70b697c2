"""The receiver's rules of E1.31-2018, and per-address priority."""

from contextlib import suppress

from universes.codecs import sacn
from universes.codecs.sacn import SEQUENCE_AT, SLOTS_AT
from universes.discovery import Discovery, Origin
from universes.drops import Drop, Reason
from universes.inputs.base import ProtocolInput
from universes.limits import SEQUENCE_WINDOW, SLOT_PRIORITY_TIMEOUT_S, SYNC_TIMEOUT_S
from universes.merge import Sender, Source
from universes.sync import SyncGroup, SyncGroups
from universes.table import Table

_AFTER_SEQUENCE = SEQUENCE_AT + 1
_CAP_PRIORITIES = bytes(min(value, sacn.MAX_PRIORITY) for value in range(256))


def _check_sequence(last: int | None, new: int) -> None:
    if last is not None and (last - new) & 255 < SEQUENCE_WINDOW:  # 6.7.2
        raise Drop(Reason.STALE)


class SacnInput(ProtocolInput):
    """A sync group's key is its address, and for `sync_universe` also the console's IP address.

    Data that names no sync address can only be meant for a sync from the same machine.
    """

    protocol = "sacn"

    def __init__(self, table: Table, discovery: Discovery) -> None:
        super().__init__(table, discovery)
        self.sync = SyncGroups(table, SYNC_TIMEOUT_S["sacn"], self._freezes)

    def receive(self, packet: bytes, origin: Origin, now: float) -> None:
        # Most packets differ from their source's last only in sequence and levels. One look-up
        # of all the other bytes then stands for every check that those bytes passed before.
        header = packet[:SEQUENCE_AT], packet[_AFTER_SEQUENCE:SLOTS_AT], origin[0]
        source = self._table.known.get(header)
        if source is not None and len(packet) == source.packet_size:
            last, sequence = source.sequence, packet[SEQUENCE_AT]
            if last is not None and (last - sequence) & 255 >= SEQUENCE_WINDOW:
                self.packets += 1
                source.sequence = sequence
                self._table.take(source, packet[SLOTS_AT:], now)
                return
        super().receive(packet, origin, now)

    def sweep(self, now: float) -> float:
        return self.sync.sweep(now)

    def sync_addresses(self) -> set[int]:
        """The universes whose multicast groups may carry a sync that we need."""
        named = {key for key, group in self.sync.groups.items() if group.members}
        return {key for key in (*named, self._table.settings.sync_universe) if isinstance(key, int)}

    def _handle(self, packet: bytes, origin: Origin, now: float) -> None:
        parsed = sacn.parse(packet)
        sender = Sender(self.protocol, origin[0], parsed.cid)
        if isinstance(parsed, sacn.Sync):
            self._handle_sync(parsed, sender, now)
            return
        table = self._table
        universe = self._patched(parsed.universe, parsed.universe, origin, now)
        if parsed.preview:
            raise self._stray(Reason.PREVIEW, origin, parsed.universe, now)
        if source := universe.sources.get(sender):
            _check_sequence(source.sequence, parsed.sequence)
            source.sequence = parsed.sequence
        if parsed.terminated:
            table.remove(universe, [source] if source else [], now)
            return
        if parsed.start_code not in (sacn.LEVELS, sacn.SLOT_PRIORITIES):
            raise Drop(Reason.NOT_LEVELS)
        source = table.admit(universe, sender, now)
        source.sequence = parsed.sequence
        if parsed.start_code == sacn.SLOT_PRIORITIES:
            self._take_priorities(source, parsed.slots, now)
            return
        if self._join_sync(source, parsed, now):
            header = packet[:SEQUENCE_AT], packet[_AFTER_SEQUENCE:SLOTS_AT], origin[0]
            table.recognise(source, header, SLOTS_AT + len(parsed.slots))
        source.name, source.slots = sacn.source_name(parsed.name), len(parsed.slots)
        if source.priority != parsed.priority:
            source.priority = parsed.priority
            if source.levels:
                table.rerank(universe, now)
        table.take(source, parsed.slots, now)

    def _take_priorities(self, source: Source, slots: bytes, now: float) -> None:
        priorities = source.universe.widen(slots.translate(_CAP_PRIORITIES))
        source.slot_priorities_heard = now
        if priorities != source.slot_priorities:
            source.slot_priorities = priorities
            self._table.wake(now + SLOT_PRIORITY_TIMEOUT_S)
            if source.levels:
                self._table.rerank(source.universe, now)

    def _join_sync(self, source: Source, data: sacn.Data, now: float) -> bool:
        implied = self._table.settings.sync_universe
        key = data.sync_address or (implied and (implied, source.sender.address))
        source.force_sync = data.force_sync
        joined = self.sync.enrol(source, key or None, now)
        if not joined:  # the next packet must try again
            self._table.known.pop(source.header, None)
        if source.group and source.group.heard:
            source.holding = True
        elif not self._freezes(source):
            source.holding, source.held = False, None
        return joined

    def _freezes(self, source: Source) -> bool:
        """6.2.6: the force-sync bit, when clear, freezes a source whose syncs have stopped."""
        policy = self._table.settings.on_sync_loss
        if policy != "standard":
            return policy == "freeze"
        named_by_data = source.group is not None and isinstance(source.group.key, int)
        return named_by_data and not source.force_sync

    def _handle_sync(self, sync: sacn.Sync, sender: Sender, now: float) -> None:
        if sync.address == self._table.settings.sync_universe:
            groups = [self.sync.find((sync.address, sender.address), now)]
            with suppress(Drop):  # no data names the address, or its group would have room
                groups.append(self.sync.find(sync.address, now))
        else:
            groups = [self.sync.find(sync.address, now)]
        _check_sequence(groups[0].sequences.get(sender), sync.sequence)
        released: list[Source] = []
        for group in groups:
            self.sync.hear(group, sender, now)
            released += _answering_to(sender, group)
        groups[0].sequences[sender] = sync.sequence
        for source in released:
            source.holding = True
        self._table.release(released, synced=True)


def _answering_to(sender: Sender, group: SyncGroup) -> list[Source]:
    """Two consoles may share an address. Neither may then release the other's half-sent frame."""
    others = group.heard.keys() - {sender}
    if not others:
        return list(group.members)
    return [source for source in group.members if source.sender not in others]
