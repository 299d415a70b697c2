"""The patched universes and their sources: admitting, showing, and taking away.

Every protocol ends here, so sACN, Art-Net and DDP merge alike.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from math import inf

from conf.model import SLOTS, Input
from universes.assembly import Assembly, FrameSink
from universes.drops import Drop, Reason
from universes.limits import MAX_APPLICANTS, MAX_SOURCES, SOURCE_TIMEOUT_S
from universes.mapper import Layout
from universes.merge import Sender, Source, Universe
from universes.recent import Recent
from universes.strays import Stray, Strays


class Table:
    def __init__(self, sink: FrameSink, strays: Strays) -> None:
        self.settings = Input()
        self.gap_s = 0.0
        self.universes: dict[int, Universe] = {}
        self.assemblies: list[Assembly] = []
        # Sources by the unchanging bytes of their packets, which then need no second parsing.
        self.known: dict[object, Source] = {}
        self.emptied: list[Universe] = []  # lost their last source; `Loss` takes them from here
        self.sweep_at = inf  # nothing can time out before this
        self.strays = strays
        self._sink = sink
        self._applicants = Recent[tuple[int, Sender]](MAX_APPLICANTS, SOURCE_TIMEOUT_S["artnet"])

    def configure(self, settings: Input, layout: Layout) -> None:
        """Universes that stay keep their sources and their levels."""
        self.settings = settings
        self.gap_s = settings.frame_gap_ms / 1000
        self.known.clear()
        for number in self.universes.keys() - layout.mirrors.keys():
            for source in self.universes[number].sources.values():
                self._detach(source)
        self.universes = {n: self.universes.get(n) or Universe(n) for n in layout.mirrors}
        for number, universe in self.universes.items():
            universe.assemblies = []
            universe.configure(layout.mirrors[number], settings.merge == "ltp")
        before = {assembly.name: assembly for assembly in self.assemblies}
        self.assemblies = []
        for name, numbers in layout.outputs.items():
            assembly = Assembly(name, [self.universes[number] for number in numbers], self._sink)
            self.assemblies.append(assembly)
            for universe in assembly.universes:
                universe.assemblies.append(assembly)
            if old := before.get(name):  # a frame that has half arrived goes on arriving
                assembly.arrived = {s for s in old.arrived if assembly in s.universe.assemblies}
                assembly.due = old.due
        for universe in self.universes.values():
            universe.elect()

    def sources(self) -> Iterator[Source]:
        for universe in self.universes.values():
            yield from universe.sources.values()

    def wake(self, at: float) -> None:
        self.sweep_at = min(self.sweep_at, at)

    def admit(self, universe: Universe, sender: Sender, now: float) -> Source:
        """The sender's source on a universe, new if need be. Raises Drop if there is no room."""
        source = universe.sources.get(sender)
        if source is None:
            if len(universe.sources) >= MAX_SOURCES:
                self._make_room(universe, sender, now)
            source = universe.sources[sender] = Source(sender, universe, now)
            self.wake(now + SOURCE_TIMEOUT_S[sender.protocol])
            self.strays.news = True
        return source

    def _make_room(self, universe: Universe, sender: Sender, now: float) -> None:
        """A sender that tries twice displaces one that sent once: made-up CIDs never return."""
        if not self._applicants.note((universe.number, sender), now):
            for source in universe.sources.values():
                if source.packets <= 1:
                    self.remove(universe, [source], now)
                    return
        self.strays.note(Stray(Reason.TOO_MANY_SOURCES, "", "", universe.number), now)
        raise Drop(Reason.TOO_MANY_SOURCES)

    def recognise(self, source: Source, header: object, packet_size: int) -> None:
        self.known.pop(source.header, None)
        self.known[header] = source
        source.header, source.packet_size = header, packet_size

    def take(self, source: Source, slots: bytes, now: float) -> None:
        """A packet of levels has passed its checks. This runs for every packet of a show."""
        source.heard = now
        source.packets += 1
        assembly = source.straight_to
        if assembly is None or source.holding:
            self._take_merged(source, source.universe.widen(slots), now)
            return
        arrived = assembly.arrived
        if source in arrived:
            assembly.repeated_by(source)
        source.universe.levels = source.levels = slots.ljust(SLOTS, b"\0")
        arrived.add(source)
        assembly.due = now + self.gap_s
        if len(arrived) >= assembly.expected:
            if source.universe is assembly.last:  # the usual end of a frame
                assembly.flush()
            else:
                assembly.completed_by(source)

    def _take_merged(self, source: Source, levels: bytes, now: float) -> None:
        """The same for any source, at twice the cost."""
        if source.holding:
            source.held = levels
            return
        assemblies = source.universe.assemblies
        for assembly in assemblies:
            if source in assembly.arrived:
                assembly.repeated_by(source)
        if self._store(source, levels):
            for assembly in assemblies:
                assembly.arrived.add(source)
                assembly.due = now + self.gap_s
                if len(assembly.arrived) >= assembly.expected:
                    assembly.completed_by(source)

    def release(self, sources: Iterable[Source], synced: bool) -> None:
        """Show what these sources hold, as one frame on each output that they reach."""
        reached: dict[Assembly, list[Source]] = defaultdict(list)
        for source in sources:
            if source.held is not None:
                levels, source.held = source.held, None
                if self._store(source, levels):
                    for assembly in source.universe.assemblies:
                        reached[assembly].append(source)
        for assembly, released in reached.items():
            assembly.arrived.update(released)
            # Another console may be in mid-frame. Its last packet or the gap then sends both.
            if assembly.due == inf or len(assembly.arrived) >= assembly.expected:
                assembly.flush(synced)

    def _store(self, source: Source, levels: bytes) -> bool:
        """Returns whether the levels count."""
        universe = source.universe
        first = not source.levels
        source.levels = levels
        source.turn = universe.turns = universe.turns + 1
        if first:
            self._elect(universe)
        if universe.lone is source:
            universe.levels = levels
        elif source.winning:
            universe.stale = True
        return source.winning or not universe.winners  # with no winner, every slot goes dark

    def rerank(self, universe: Universe, now: float) -> None:
        """A priority has changed, or a source has gone."""
        look = universe.current()
        self._elect(universe)
        # A needless frame could keep the wire busy when the console's next one comes.
        if universe.current() != look:
            self.touch(universe, now)

    def _elect(self, universe: Universe) -> None:
        universe.elect()
        self.strays.news = True
        for assembly in universe.assemblies:
            assembly.arrived -= {s for s in universe.sources.values() if not s.winning}

    def touch(self, universe: Universe, now: float) -> None:
        """Its levels changed with no packet of levels. Its neighbours get a moment to follow."""
        for assembly in universe.assemblies:
            if assembly.due == inf:
                assembly.due = now + self.gap_s

    def remove(self, universe: Universe, sources: Iterable[Source], now: float) -> None:
        shown = False
        for source in sources:
            del universe.sources[source.sender]
            self._detach(source)
            shown = shown or bool(source.levels)
        if shown:
            self.rerank(universe, now)
            if not any(source.levels for source in universe.sources.values()):
                self.emptied.append(universe)
                self.wake(now)

    def _detach(self, source: Source) -> None:
        self.known.pop(source.header, None)
        if source.group:
            source.group.leave(source)
        for assembly in source.universe.assemblies:
            assembly.arrived.discard(source)
