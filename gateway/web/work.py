"""How the server shares the event loop with the show: in short slices, with rests between."""

import asyncio
from collections.abc import Callable, Iterator
from time import monotonic, thread_time

from gateway.service import Gateway

SLICE_S = 0.0005
REST = 4  # times as long as the slice before it, so building takes a fifth of a core at the most
FRESH_S = 0.05  # for so long, everyone who asks gets the same answer

Recipe = Callable[[Gateway], Iterator[str] | Iterator[bytes]]


class Pace:
    """Spaces events evenly, first come first served."""

    def __init__(self, per_s: float) -> None:
        self._interval_s = 1 / per_s
        self._free_at = monotonic()
        self._queue = asyncio.Lock()

    async def turn(self) -> None:
        """One who gives up while waiting has taken nobody's time."""
        async with self._queue:
            await asyncio.sleep(self._free_at - monotonic())
            self.book()

    def book(self) -> float:
        """Takes the next free turn, and returns how long it is until then."""
        now = monotonic()
        turn = max(self._free_at, now)
        self._free_at = turn + self._interval_s
        return turn - now


class Builder:
    """Builds an answer only when asked, and once for all who ask at about the same time."""

    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
        self._answers: dict[Recipe, asyncio.Task[bytes]] = {}
        self._turn = asyncio.Lock()

    async def get(self, recipe: Recipe) -> bytes:
        if recipe not in self._answers:
            self._answers[recipe] = asyncio.create_task(self._build(recipe))
        return await asyncio.shield(self._answers[recipe])

    def forget(self) -> None:
        self._answers.clear()

    async def _build(self, recipe: Recipe) -> bytes:
        compiled, parts = None, list[bytes]()
        try:
            while True:
                async with self._turn:
                    if self._gateway.compiled is not compiled:  # a reload starts it over
                        compiled, pieces, parts = self._gateway.compiled, recipe(self._gateway), []
                    # Processor time, since a machine that is merely busy is no reason to rest.
                    start = thread_time()
                    finished = _slice(pieces, parts)
                    await asyncio.sleep((thread_time() - start) * REST)
                if finished:
                    return b"".join(parts)
        finally:
            asyncio.get_running_loop().call_later(FRESH_S, self._answers.pop, recipe, None)


def _slice(pieces: Iterator[str] | Iterator[bytes], parts: list[bytes]) -> bool:
    """Returns whether that was the last."""
    until = monotonic() + SLICE_S
    for piece in pieces:
        parts.append(piece.encode() if isinstance(piece, str) else piece)
        if monotonic() >= until:
            return False
    return True
