"""The hot path: datagrams from the sockets into the core, and the core's one timer."""

import asyncio
from math import inf
from time import monotonic

from gateway.net.listener import Listener
from gateway.net.network import Network
from universes.assembly import FrameSink
from universes.receiver import Receiver

# Waking up costs as much as a dozen packets. So while a frame still lacks this many, we stop
# watching the socket for the shortest time that the event loop can sleep, and let them gather.
_NAP_IF_AWAITED = 32
_NAP_S = 0.0005
_EARLY_S = 0.02  # a timer that would ring less early than this is cheaper left than moved


class Pump:
    def __init__(self, sink: FrameSink) -> None:
        self.network = Network(self._on_readable)
        self.receiver = Receiver(sink, self.network)
        self._loop = asyncio.get_running_loop()
        self._timer: asyncio.TimerHandle | None = None
        self._armed_for = inf

    def _on_readable(self, listener: Listener) -> None:
        if self._read(listener):
            self.network.pause(listener)

    def _after_nap(self, listener: Listener) -> None:
        if listener in self.network.listeners.values() and not self._read(listener):
            self.network.resume(listener)

    def _read(self, listener: Listener) -> bool:
        """Returns whether a nap has begun."""
        count = listener.drain()
        self.arm()
        nap = listener.may_wait(count) and self.receiver.awaited() >= _NAP_IF_AWAITED
        if nap:
            self._loop.call_later(_NAP_S, self._after_nap, listener)
        return nap

    def arm(self) -> None:
        deadline = self.receiver.deadline()
        if not self._armed_for <= deadline <= self._armed_for + _EARLY_S:
            self._disarm()
            if deadline < inf:
                self._timer = self._loop.call_at(deadline, self._on_timer)
                self._armed_for = deadline

    def _on_timer(self) -> None:
        self._disarm()
        now = monotonic()
        if self.receiver.deadline() <= now:
            # If we were held up, what looks like silence may be waiting in the sockets.
            for listener in self.network.listeners.values():
                listener.drain()
            self.receiver.handle_timer(now)
        self.arm()

    def _disarm(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer, self._armed_for = None, inf

    def close(self) -> None:
        self._disarm()
        self.network.close()
