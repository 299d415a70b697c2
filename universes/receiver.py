"""The protocol core's front door: datagrams and `now` in; frames, replies and a deadline out."""

from conf.model import Input
from universes.assembly import FrameSink
from universes.discovery import Discovery, Identity, Network
from universes.hints import Hint, Hints
from universes.inputs.artnet import ArtnetInput
from universes.inputs.base import ProtocolInput, allowed
from universes.inputs.ddp import DdpInput
from universes.inputs.sacn import SacnInput
from universes.loss import Loss
from universes.mapper import Layout
from universes.merge import Source
from universes.strays import Strays
from universes.table import Table


class Receiver:
    """Feed `inputs[protocol].receive`, and call `handle_timer` when `deadline` has come."""

    def __init__(self, sink: FrameSink, network: Network) -> None:
        self.table = Table(sink, Strays())
        self._discovery = Discovery(self.table, network)
        self._sacn = SacnInput(self.table, self._discovery)
        self._ddp = DdpInput(self.table, self._discovery)
        self.inputs: dict[str, ProtocolInput] = {
            each.protocol: each
            for each in (self._sacn, ArtnetInput(self.table, self._discovery), self._ddp)
        }
        self._loss = Loss(self.table)
        self._hints = Hints(self.table)

    def configure(
        self, settings: Input, layout: Layout, identity: Identity, now: float
    ) -> dict[str, bytes]:
        """Take a patch, at the start or during a show. Returns each output's frame under it."""
        table = self.table
        for universe in table.universes.values():
            unwanted = [s for s in universe.sources.values() if not self._keeps(s, settings)]
            table.remove(universe, unwanted, now)
        table.configure(settings, layout)
        table.strays.clear()
        table.wake(now)
        self._ddp.configure(layout)
        self._discovery.identity = identity
        self._hints.configure(layout)
        return {assembly.name: assembly.frame() for assembly in table.assemblies}

    def _keeps(self, source: Source, new: Input) -> bool:
        protocol, old = source.sender.protocol, self.table.settings
        moved = {
            "artnet": new.artnet_offset != old.artnet_offset,
            "ddp": new.ddp_start != old.ddp_start,
        }
        return (
            protocol in new.protocols
            and not moved.get(protocol)
            and allowed(source.sender.address, new.allow)
        )

    def awaited(self) -> int:
        """The fewest packets that would complete a frame that has begun; 0 if none has."""
        begun = [a.expected - len(a.arrived) for a in self.table.assemblies if a.arrived]
        return min(begun) if begun else 0

    def deadline(self) -> float:
        """When `handle_timer` is next needed; infinity if never."""
        deadline = min(self.table.sweep_at, self._ddp.due)
        for assembly in self.table.assemblies:
            if assembly.due < deadline:
                deadline = assembly.due
        return deadline

    def handle_timer(self, now: float) -> None:
        table = self.table
        while self._ddp.due <= now:
            self._ddp.handle_due()
        if table.sweep_at <= now:
            # Syncs first: a last frame that waited for one in vain is shown before its source goes.
            again = [each.sweep(now) for each in self.inputs.values()]
            table.sweep_at = min(*again, self._loss.sweep(now))
        for assembly in table.assemblies:
            if assembly.due <= now:
                assembly.flush()

    def multicast_universes(self) -> set[int]:
        """The sACN universes whose groups must be joined."""
        if "sacn" not in self.table.settings.protocols:
            return set()
        return (self.table.universes.keys() | self._sacn.sync_addresses()) - {0}

    def hints(self, now: float) -> list[Hint]:
        return self._hints.collect(now)
