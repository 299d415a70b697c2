"""Tells systemd how the gateway is: ready, alive, what ails it, stopping. See sd_notify(3).

Without NOTIFY_SOCKET it does nothing. It never blocks, and a lost notice never stops the show.
"""

import asyncio
import contextlib
import os
import socket
from collections.abc import Iterator
from time import monotonic_ns

import structlog

from gateway.service import Gateway

_LONGEST_BEAT_S = 1.0
_BEATS_PER_TIMEOUT = 4
_STATUS_CHARACTERS = 500  # systemd ignores a notice of over 4,096 bytes

log = structlog.get_logger()


@contextlib.contextmanager
def supervised(gateway: Gateway) -> Iterator[None]:
    """Enter it once the gateway is ready, and leave it before the blackout."""
    address = os.environ.get("NOTIFY_SOCKET")
    if not address:
        yield
        return
    with contextlib.closing(_Heartbeat(gateway, address)):
        yield


class _Heartbeat:
    """It beats on the event loop, so a loop that is stuck sends nothing."""

    def __init__(self, gateway: Gateway, address: str) -> None:
        self._gateway = gateway
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        self._timeout_s = _watchdog_timeout_s()
        self._beat_s = min(self._timeout_s / _BEATS_PER_TIMEOUT or _LONGEST_BEAT_S, _LONGEST_BEAT_S)
        self._told_status: str | None = None
        self._stuck: list[str] = []
        self._beat()

    def _beat(self) -> None:
        self._timer = asyncio.get_running_loop().call_later(self._beat_s, self._beat)
        workers = self._gateway.rack.workers
        stuck = [name for name, worker in workers.items() if not worker.alive(monotonic_ns())]
        if stuck and stuck != self._stuck:
            log.error("output stuck", outputs=stuck, hint="`dmesg` may have the kernel's reason")
        self._stuck = stuck

        status = " ".join(self._status().split())[:_STATUS_CHARACTERS]
        lines = []
        if self._told_status is None:
            lines.append("READY=1")
        if status != self._told_status:
            lines.append(f"STATUS={status}")
        if self._timeout_s and not stuck:
            lines.append("WATCHDOG=1")
        if lines and self._send(*lines):  # otherwise the next beat says it all again
            self._told_status = status

    def _status(self) -> str:
        gateway = self._gateway
        if self._stuck:
            return f"Stuck: {', '.join(self._stuck)}"
        for name, worker in gateway.rack.workers.items():
            if error := worker.error:
                return f"Retrying {name}: {error}"
        if gateway.reload_error:
            return f"Running the old patch: {gateway.reload_error}"
        count = len(gateway.patch.strips)
        return f"Running {count} strip{'s' * (count != 1)} on {', '.join(gateway.rack.workers)}"

    def _send(self, *lines: str) -> bool:
        try:
            self._socket.sendto("\n".join(lines).encode(errors="replace"), self._address)
        except OSError:
            return False
        return True

    def close(self) -> None:
        self._timer.cancel()
        self._send("STOPPING=1", "STATUS=Blacking out")
        self._socket.close()


def _watchdog_timeout_s() -> float:
    """0 if there is no watchdog, or it watches another process."""
    usec, ours = os.environ.get("WATCHDOG_USEC", ""), str(os.getpid())
    if usec.isdecimal() and os.environ.get("WATCHDOG_PID", ours) == ours:
        return int(usec) / 1e6
    return 0
