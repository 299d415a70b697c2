"""A node's rules in Art-Net 4: ArtDmx, ArtSync and polls."""

from universes.codecs import artnet
from universes.codecs.artnet import SEQUENCE_AT, SLOTS_AT
from universes.discovery import Discovery, Origin
from universes.drops import Drop, Reason
from universes.inputs.base import ProtocolInput
from universes.limits import SEQUENCE_MEMORY_S, SEQUENCE_WINDOW, SYNC_TIMEOUT_S
from universes.merge import Sender, Source
from universes.sync import SyncGroups
from universes.table import Table

_AFTER_SEQUENCE = SEQUENCE_AT + 1


class ArtnetInput(ProtocolInput):
    """An ArtSync counts only for data from its own IP address, which is the sync group's key."""

    protocol = "artnet"

    def __init__(self, table: Table, discovery: Discovery) -> None:
        super().__init__(table, discovery)
        self.sync = SyncGroups(table, SYNC_TIMEOUT_S["artnet"], freezes=lambda _: False)

    def receive(self, packet: bytes, origin: Origin, now: float) -> None:
        # As for sACN, a header that was checked once is only looked up.
        header = packet[:SEQUENCE_AT], packet[_AFTER_SEQUENCE:SLOTS_AT], origin[0]
        source = self._table.known.get(header)
        if source is not None and len(packet) == source.packet_size:
            last, sequence = source.sequence, packet[SEQUENCE_AT]
            if last is None or (sequence and (last - sequence) & 255 >= SEQUENCE_WINDOW):
                self.packets += 1
                source.sequence = sequence or None
                self._table.take(source, packet[SLOTS_AT:], now)
                return
        super().receive(packet, origin, now)

    def sweep(self, now: float) -> float:
        return self.sync.sweep(now)

    def _handle(self, packet: bytes, origin: Origin, now: float) -> None:
        parsed = artnet.parse(packet)
        if isinstance(parsed, artnet.Poll):
            self._discovery.answer_poll(parsed, origin, now)
        elif isinstance(parsed, artnet.OlaReply):
            self._discovery.meet_ola(origin, now)
        elif isinstance(parsed, artnet.Sync):
            self._handle_sync(origin[0], now)
        else:
            source = self._handle_dmx(parsed, origin, now)
            if source.group:  # without one, the next packet must try again
                header = packet[:SEQUENCE_AT], packet[_AFTER_SEQUENCE:SLOTS_AT], origin[0]
                self._table.recognise(source, header, SLOTS_AT + len(parsed.slots))

    def _handle_dmx(self, dmx: artnet.Dmx, origin: Origin, now: float) -> Source:
        table = self._table
        number = dmx.address - table.settings.artnet_offset
        universe = self._patched(number, dmx.address, origin, now)
        source = table.admit(universe, Sender(self.protocol, origin[0], bytes([dmx.physical])), now)
        _follow_sequence(source, dmx, now)
        source.slots = len(dmx.slots)
        if source.group is None:
            self.sync.enrol(source, origin[0], now)
            source.holding = bool(source.group and source.group.heard) and not _merging(source)
        table.take(source, dmx.slots, now)
        return source

    def _handle_sync(self, address: str, now: float) -> None:
        group = self.sync.find(address, now)
        self.sync.hear(group, Sender(self.protocol, address), now)
        for source in group.members:
            source.holding = len(source.universe.sources) == 1 or not _merging(source)
        self._table.release(group.members, synced=True)


def _follow_sequence(source: Source, dmx: artnet.Dmx, now: float) -> None:
    last = source.sequence if now - source.heard < SEQUENCE_MEMORY_S else None
    if not dmx.sequence:
        # 0 turns the check off, but xLights counts through it.
        source.sequence = 0 if last == 255 else None
        return
    if dmx.sequence == last:
        # Some senders never count. A repeat is a duplicate only if its levels are the same too.
        if source.universe.widen(dmx.slots) == (source.held or source.levels):
            source.heard = now
            raise Drop(Reason.STALE)
    elif last is not None and (last - dmx.sequence) & 255 < SEQUENCE_WINDOW:
        raise Drop(Reason.STALE)
    source.sequence = dmx.sequence


def _merging(source: Source) -> bool:
    """Art-Net has a node ignore ArtSync while it merges data from several addresses."""
    protocol, address, _ = source.sender
    return any(
        other.protocol == protocol and other.address != address for other in source.universe.sources
    )
