"""When an output's universes make a frame.

A frame goes out when every winning source of every universe has arrived, or just before one
arrives a second time, or when the frame gap passes with none, or on a sync.
"""

from collections.abc import Callable, Sequence
from math import inf

from universes.merge import Source, Universe, refresh

# Takes the output's name, its frame, and whether a sync released it.
FrameSink = Callable[[str, bytes, bool], None]


class Assembly:
    __slots__ = ("_sink", "arrived", "due", "expected", "name", "universes")

    def __init__(self, name: str, universes: Sequence[Universe], sink: FrameSink) -> None:
        self.name = name
        self.universes = universes
        self.arrived: set[Source] = set()
        # A universe with no source counts too: a console's first frame must not show in halves.
        self.expected = sum(max(len(universe.winners), 1) for universe in universes)
        self.due = inf
        self._sink = sink

    def frame(self) -> bytes:
        refresh(self.universes)
        levels = [universe.levels for universe in self.universes]
        levels.append(b"\0")
        return b"".join(levels)

    def flush(self, synced: bool = False) -> None:
        self.arrived.clear()
        self.due = inf
        self._sink(self.name, self.frame(), synced)
