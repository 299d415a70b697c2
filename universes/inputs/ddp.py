"""DDP: blocks of one long buffer, cut up into the universes that the patch reads.

A sender's blocks are shown together: on its push if it pushes; otherwise when they cover the
patch from its start, or one comes a second time, or the frame gap passes.
"""

from bisect import bisect_right
from dataclasses import dataclass, field
from math import inf

from universes.codecs import ddp
from universes.discovery import Discovery, Origin
from universes.drops import Drop, Reason
from universes.inputs.base import ProtocolInput
from universes.limits import MAX_DDP_SENDERS, SOURCE_TIMEOUT_S, SYNC_TIMEOUT_S
from universes.mapper import Layout, Run
from universes.merge import Sender, Source
from universes.table import Table


@dataclass
class _Stream:
    sender: Sender
    heard: float
    pushed: float = -inf
    due: float = inf
    last_packet: bytes = b""
    # The frame that is arriving:
    staged: dict[Source, bytearray] = field(default_factory=dict)
    offsets: set[int] = field(default_factory=set)
    covered: int = 0


class DdpInput(ProtocolInput):
    protocol = "ddp"

    def __init__(self, table: Table, discovery: Discovery) -> None:
        super().__init__(table, discovery)
        self.due = inf  # when `handle_due` must run
        self._channels = 0
        self._runs: tuple[Run, ...] = ()
        self._offsets: list[int] = []
        self._streams: dict[str, _Stream] = {}

    def configure(self, layout: Layout) -> None:
        if layout.ddp_runs != self._runs:
            for stream in self._streams.values():
                self._restart(stream)
        self._runs = layout.ddp_runs
        self._offsets = [run.offset for run in self._runs]
        self._channels = sum(run.length for run in self._runs)

    def _handle(self, packet: bytes, origin: Origin, now: float) -> None:
        parsed = ddp.parse(packet)
        if isinstance(parsed, ddp.Query):
            self._discovery.answer_query(parsed, origin, now)
            return
        stream = self._stream(origin[0], now)
        start = parsed.offset - (self._table.settings.ddp_start - 1)
        first, end = max(start, 0), min(start + len(parsed.channels), self._channels)
        waits = now < stream.pushed + SYNC_TIMEOUT_S["ddp"]
        if first < end:
            if first in stream.offsets and not waits and packet != stream.last_packet:
                self._show(stream, synced=False)
            if first == 0:  # what came before may be the end of a frame whose start was lost
                stream.offsets.clear()
                stream.covered = 0
            stream.last_packet = packet
            self._stage(stream, parsed.channels[first - start : end - start], first, now)
        # A push counts even on a block that is for another controller.
        if parsed.push:
            stream.pushed = now
            self._show(stream, synced=True)
        elif stream.covered >= self._channels and not waits:
            self._show(stream, synced=False)
        elif first < end:
            stream.due = max(now + self._table.gap_s, stream.pushed + SYNC_TIMEOUT_S["ddp"])
        self.due = min(each.due for each in self._streams.values())
        if parsed.channels and first >= end:
            raise self._stray(Reason.UNPATCHED, origin, parsed.offset, now)

    def _stream(self, address: str, now: float) -> _Stream:
        stream = self._streams.get(address)
        if stream is None:
            if len(self._streams) >= MAX_DDP_SENDERS:
                raise Drop(Reason.TOO_MANY_SOURCES)
            stream = self._streams[address] = _Stream(Sender(self.protocol, address), now)
            self._table.wake(now + SOURCE_TIMEOUT_S["ddp"])
        stream.heard = now
        return stream

    def _stage(self, stream: _Stream, channels: bytes, first: int, now: float) -> None:
        end = first + len(channels)
        for run in self._runs[
            bisect_right(self._offsets, first) - 1 : bisect_right(self._offsets, end - 1)
        ]:
            universe = self._table.universes[run.universe]
            try:
                source = self._table.admit(universe, stream.sender, now)
            except Drop as drop:  # the block's other universes may have room
                self.drops[drop.reason] += 1
                continue
            source.heard = now
            source.packets += 1
            levels = stream.staged.get(source)
            if levels is None:
                levels = stream.staged[source] = bytearray(source.levels or len(universe.levels))
            low, high = max(first, run.offset), min(end, run.offset + run.length)
            at = run.at + low - run.offset
            levels[at : at + high - low] = channels[low - first : high - first]
        if first not in stream.offsets:
            stream.offsets.add(first)
            stream.covered += len(channels)

    def _show(self, stream: _Stream, synced: bool) -> None:
        for source, levels in stream.staged.items():
            if source.universe.sources.get(stream.sender) is source:  # it may have been removed
                source.held = bytes(levels)
        self._table.release(stream.staged, synced)
        self._restart(stream)

    def _restart(self, stream: _Stream) -> None:
        stream.staged.clear()
        stream.offsets.clear()
        stream.covered, stream.due = 0, inf

    def handle_due(self) -> None:
        for stream in self._streams.values():
            if stream.due <= self.due:
                self._show(stream, synced=False)
        self.due = min((stream.due for stream in self._streams.values()), default=inf)

    def sweep(self, now: float) -> float:
        timeout_s = SOURCE_TIMEOUT_S["ddp"]
        self._streams = {k: s for k, s in self._streams.items() if now < s.heard + timeout_s}
        return min((stream.heard + timeout_s for stream in self._streams.values()), default=inf)
