"""The hot path: datagrams from the sockets into the core, and the core's one timer."""

import asyncio
from math import inf
from time import monotonic

from gateway.net.listener import Listener
from gateway.net.network import Network
from universes.assembly import FrameSink
from universes.receiver import Receiver


class Pump:
    def __init__(self, sink: FrameSink) -> None:
        self.network = Network(self._on_readable)
        self.receiver = Receiver(sink, self.network)
        self._loop = asyncio.get_running_loop()
        self._timer: asyncio.TimerHandle | None = None
        self._armed_for = inf

    def _on_readable(self, listener: Listener) -> None:
        listener.drain()
        self.arm()

    def arm(self) -> None:
        """A deadline that has moved later is left to ring early: that costs less than re-arming."""
        deadline = self.receiver.deadline()
        if deadline < self._armed_for:
            self._disarm()
            self._timer, self._armed_for = self._loop.call_at(deadline, self._on_timer), deadline

    def _on_timer(self) -> None:
        self._timer, self._armed_for = None, inf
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

    def close(self) -> None:
        self._disarm()
        self.network.close()
