"""When an output's universes make a frame.

A frame goes out when every winning source of every universe has arrived, or just before one
arrives a second time, or when the frame gap passes with none, or on a sync.

Where a console leaves no gap, a lost packet or a start in mid-frame would make those rules pair
the end of each frame with the start of the next, for ever. Sequence numbers give that away.
"""

from collections.abc import Callable, Sequence
from math import inf

from universes.merge import Source, Universe, refresh

# Takes the output's name, its frame, and whether a sync released it.
FrameSink = Callable[[str, bytes, bool], None]


class Assembly:
    __slots__ = ("_realigned", "_sink", "arrived", "due", "expected", "last", "name", "universes")

    def __init__(self, name: str, universes: Sequence[Universe], sink: FrameSink) -> None:
        self.name = name
        self.universes = universes  # ascending
        self.last = universes[-1]
        self.arrived: set[Source] = set()
        # A universe with no source counts too: a console's first frame must not show in halves.
        self.expected = sum(max(len(universe.winners), 1) for universe in universes)
        self.due = inf
        self._sink = sink
        self._realigned = False  # once in a frame at most, so that no stream can put it off

    def frame(self) -> bytes:
        refresh(self.universes)
        levels = [universe.levels for universe in self.universes]
        levels.append(b"\0")
        return b"".join(levels)

    def flush(self, synced: bool = False) -> None:
        self.arrived.clear()
        self.due = inf
        self._realigned = False
        self._sink(self.name, self.frame(), synced)

    def completed_by(self, source: Source) -> None:
        """The last of the expected sources has arrived."""
        if source.universe is self.last or not self._realign(source, repeated=False):
            self.flush()

    def repeated_by(self, source: Source) -> None:
        """A source that has arrived is about to arrive again."""
        if source.universe is self.universes[0] or not self._realign(source, repeated=True):
            self.flush()

    def _realign(self, source: Source, repeated: bool) -> bool:
        """If the sender's higher universes are a frame behind its lower ones, await them anew."""
        if self._realigned or source.sequence is None:
            return False
        behind, level = [], 0
        for other in self.arrived:
            if other is not source and other.sender == source.sender:
                higher = other.universe.number > source.universe.number
                if other.sequence != (source.sequence - higher) % 256:
                    return False
                if higher:
                    behind.append(other)
                else:
                    level += 1
        if level if repeated else behind:
            self.arrived.difference_update(behind)
            self._realigned = True
        return self._realigned
