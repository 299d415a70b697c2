"""Why nothing lights, in plain words with the setting to change.

Hints are worked out on request from what the table holds, so they cost a packet nothing.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import groupby, islice
from typing import NamedTuple

from conf.model import SLOTS
from universes.drops import Reason
from universes.limits import MAX_SOURCES, MAX_SYNC_GROUPS
from universes.mapper import Layout
from universes.merge import Sender, Source
from universes.strays import Stray
from universes.table import Table

TITLES = {"sacn": "sACN", "artnet": "Art-Net", "ddp": "DDP"}
MAX_HINTS_OF_A_KIND = 8
_MAX_RANGES = 6
_RGB_SLOTS = 510  # 170 whole pixels


class Hint(NamedTuple):
    kind: str
    subject: str  # with the kind, what makes two hints the same one though their wording moves
    message: str


def ranges(numbers: Iterable[int]) -> str:
    """1, 2, 3, 7 as "1-3, 7"."""
    runs = [
        [number for _, number in run]
        for _, run in groupby(enumerate(sorted(set(numbers))), lambda each: each[1] - each[0])
    ]
    words = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    return ", ".join(words[:_MAX_RANGES]) + (" and more" if len(words) > _MAX_RANGES else "")


def in_words(numbers: Iterable[int]) -> str:
    """As "universe 1" or "universes 1-3, 7"."""
    distinct = set(numbers)
    return f"universe{'s' if len(distinct) > 1 else ''} {ranges(distinct)}"


def _by_sender(sources: Iterable[Source]) -> Iterable[list[Source]]:
    grouped: dict[Sender, list[Source]] = defaultdict(list)
    for source in sources:
        grouped[source.sender].append(source)
    return grouped.values()


def _numbers(sources: Iterable[Source]) -> list[int]:
    return [source.universe.number for source in sources]


class Hints:
    def __init__(self, table: Table) -> None:
        self._table = table
        self._last_slots: dict[int, int] = {}
        self._ddp_channels = 0
        self._sizes: dict[Source, int] = {}  # the universe size that a source's levels have shown
        self._feeding: set[tuple[str, str]] = set()  # protocol and address, at the last look

    def configure(self, layout: Layout) -> None:
        self._last_slots = dict(layout.last_slots)
        self._ddp_channels = sum(run.length for run in layout.ddp_runs)

    def collect(self, now: float) -> list[Hint]:
        self._forget_leavers(now)
        strays: dict[Reason, list[Stray]] = defaultdict(list)
        for stray in self._table.strays.since(now):
            strays[stray.reason].append(stray)
        of_strays = [self._strays(reason, strays[reason]) for reason in sorted(strays)]
        kinds = self._frozen(), *of_strays, self._wrong_sizes(), self._outranked()
        return [hint for kind in kinds for hint in islice(kind, MAX_HINTS_OF_A_KIND)]

    def _forget_leavers(self, now: float) -> None:
        """Strays outlast sources. Alone, a stopped console's would read as a wrong set-up."""
        before = self._feeding
        self._feeding = {source.sender[:2] for source in self._table.sources()}
        if gone := before - self._feeding:
            for stray in self._table.strays.since(now):
                if (stray.protocol, stray.address) in gone:
                    self._table.strays.forget(stray)

    def _strays(self, reason: Reason, strays: list[Stray]) -> Iterator[Hint]:
        grouped: dict[tuple[str, str], list[int]] = defaultdict(list)
        for _, protocol, address, number in strays:
            grouped[protocol, address].append(number)
        for (protocol, address), numbers in sorted(grouped.items()):
            if message := self._explain(reason, protocol, address, numbers):
                yield Hint(reason.value, f"{protocol} {address}", message)

    def _explain(self, reason: Reason, protocol: str, address: str, numbers: list[int]) -> str:
        if reason is Reason.TOO_MANY_SOURCES:
            return (
                f"Sources exceeded: more than {MAX_SOURCES} send to {in_words(numbers)}, and the "
                "newest are ignored. Stop some, or name your consoles in `input.allow`."
            )
        if reason is Reason.TOO_MANY_SYNC_GROUPS:
            return (
                f"More than {MAX_SYNC_GROUPS} sync groups are in use, and the newest run "
                "unsynchronised. Use fewer sync addresses, or name your consoles in `input.allow`."
            )
        if reason is Reason.NOT_ALLOWED:
            return (
                f"{address} sends {TITLES[protocol]}, but is not in `input.allow`. "
                "If it is your console, add it there."
            )
        if reason is Reason.PREVIEW:
            dark = [n for n in numbers if not self._table.universes[n].winners]
            return (
                f"{address} sends only preview data to {in_words(dark)}, which is never shown. "
                "Take the console out of preview or blind mode."
                if dark
                else ""
            )
        if protocol == "ddp":
            return self._unpatched_ddp(address, min(numbers))
        if protocol == "artnet":
            return self._unpatched_artnet(address, numbers)
        return (
            f"{address} sends sACN {in_words(numbers)}, which no strip uses; the patch has "
            f"{in_words(self._table.universes)}. If that data is meant for this gateway, "
            "change a strip's `universe` or the console's."
        )

    def _fed_by(self, protocol: str, address: str) -> list[int]:
        return _numbers(s for s in self._table.sources() if s.sender[:2] == (protocol, address))

    def _unpatched_artnet(self, address: str, stray: list[int]) -> str:
        offset, patched = self._table.settings.artnet_offset, self._table.universes.keys()
        fed = self._fed_by("artnet", address)
        sent = {*stray, *(number + offset for number in fed)}
        seen = (
            f"{address} sends Art-Net {in_words(stray)}, which no strip uses; the patch listens "
            f"to Art-Net {in_words(number + offset for number in patched)}."
        )
        for better in offset - 1, offset + 1:
            reached = sum(number + better in sent for number in patched)
            if reached > len(set(fed)):
                return (
                    f"{seen} The console's numbering looks off by one: "
                    f"set `artnet_offset: {better}` under `input`."
                )
        return (
            f"{seen} If that data is meant for this gateway, change a strip's `universe` "
            "or `input.artnet_offset`."
        )

    def _unpatched_ddp(self, address: str, offset: int) -> str:
        start = self._table.settings.ddp_start
        seen = (
            f"{address} sends DDP at offset {offset}, outside the patch's channels "
            f"{start}-{start + self._ddp_channels - 1}."
        )
        if self._fed_by("ddp", address):
            return f"{seen} If that data is meant for this gateway, check `ddp_start` and `pixels`."
        return (
            f"{seen} Set `ddp_start: {offset + 1}` under `input`, or turn "
            f'"Keep Channel Numbers" {"off" if offset else "on"} for this controller in xLights.'
        )

    def _wrong_sizes(self) -> Iterator[Hint]:
        self._sizes = {
            source: size
            for number in self._last_slots
            for source in self._table.universes[number].winners
            if (size := _size_shown(source, self._sizes.get(source)))
        }
        for size, reads in (_RGB_SLOTS, SLOTS), (SLOTS, _RGB_SLOTS):
            wrong = (
                source
                for source, shown in self._sizes.items()
                if shown == size and self._last_slots[source.universe.number] == reads
            )
            for sources in _by_sender(wrong):
                yield Hint(
                    "universe_size",
                    sources[0].sender.address,
                    f"{sources[0]} seems to use {size} slots of {in_words(_numbers(sources))}, "
                    f"where the patch reads {reads}, so colours will slip in the next universe. "
                    f"Set `universe_size: {size}` on the strip, or {reads} on the console.",
                )

    def _outranked(self) -> Iterator[Hint]:
        losers = (
            source
            for source in self._table.sources()
            if source.levels and not source.winning and source.universe.winners
        )
        for sources in _by_sender(losers):
            loser, winner = sources[0], sources[0].universe.winners[0]
            yield Hint(
                "outranked",
                f"{loser} {winner}",
                f"{_ranked(loser)} is outranked on {in_words(_numbers(sources))} by "
                f"{_ranked(winner)}. To show it, stop the other source, change the sACN priority "
                "on a console, or leave the other out of `input.allow`.",
            )

    def _frozen(self) -> Iterator[Hint]:
        for sources in _by_sender(filter(is_frozen, self._table.sources())):
            yield Hint(
                "sync_frozen",
                sources[0].sender.address,
                f"The output is frozen on {in_words(_numbers(sources))}: {sources[0]} sends data "
                "that waits for a sync, and its sync packets have stopped. Restore them, or set "
                "`on_sync_loss: run` under `input`.",
            )


def is_frozen(source: Source) -> bool:
    return source.holding and source.group is not None and source.heard > source.group.lost_at


def _ranked(source: Source) -> str:
    rank = "per-address priority" if source.slot_priorities else f"priority {source.priority}"
    return f"{source} ({TITLES[source.sender.protocol]}, {rank})"


def _size_shown(source: Source, before: int | None) -> int | None:
    """Consoles pad to 512 slots, so a full packet proves nothing. Its levels may."""
    if source.sender.protocol == "ddp":
        return None
    if source.slots == _RGB_SLOTS:
        return _RGB_SLOTS
    if any(source.levels[_RGB_SLOTS:SLOTS]):
        return SLOTS
    if before is None and all(source.levels[_RGB_SLOTS - 12 : _RGB_SLOTS]):
        return _RGB_SLOTS  # every colour of the last pixels is lit, right up to a dark end
    return before
