"""The running gateway: one patch at a time, joined from the network to the outputs."""

import asyncio
import contextlib
import gc
from collections.abc import AsyncIterator, Callable
from math import inf
from time import monotonic, monotonic_ns
from typing import NamedTuple

import structlog

from conf.model import Patch
from gateway import __version__
from gateway.compiler import Compiled
from gateway.errors import Failure
from gateway.pump import Pump
from outputs.capture import Capture
from outputs.device import Device, DeviceError
from outputs.host import Host
from outputs.planner import inspect
from outputs.rack import Rack
from universes.discovery import Identity
from universes.hints import Hint
from universes.merge import Source

TICK_S = 0.25
SURVEY_S = 2.0  # between looks at the hints and packet rates, when nothing prompts one
_PATIENCE_MS = 200  # for a moment between frames in which to change the patch

log = structlog.get_logger()


class _Logged(NamedTuple):
    """What the log last said of a hint."""

    message: str = ""
    times: int = 0
    quiet_until: float = -inf


class Gateway:
    """Make it and run it on one event loop."""

    def __init__(self, compiled: Compiled, simulate: bool, capture: Capture | None = None) -> None:
        self.compiled = compiled
        self.simulate = simulate
        self.started = monotonic()
        self.reloads = 0
        self.reload_failures = 0
        self.reload_error: str | None = None
        self.on_patch: list[Callable[[Patch], None]] = []  # called after each reload
        self.packet_rates: dict[Source, float] = {}
        self.rack = Rack(simulate, capture, _log_output)
        self._pump = Pump(self._send_frame)
        self.network, self.receiver = self._pump.network, self._pump.receiver
        self._loop = asyncio.get_running_loop()
        self._lead_ns: dict[str, int] = {}
        self._ticker: asyncio.TimerHandle | None = None
        self._surveyed = -inf
        self._packet_counts: dict[Source, int] = {}
        self._logged_hints: dict[tuple[str, str], _Logged] = {}

    @property
    def patch(self) -> Patch:
        return self.compiled.patch

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Opens the sockets and the outputs, or raises Failure. On the way out, blacks out."""
        try:
            await self._apply(self.compiled, self.compiled.devices)
            try:
                await asyncio.to_thread(self.rack.wait_open)
            except DeviceError as error:
                raise Failure(str(error)) from error
            self._tick()
            # What exists now lives as long as we do, so no collection need pause to scan it.
            gc.freeze()
            yield
        finally:
            if self._ticker:
                self._ticker.cancel()
            self._pump.close()
            await asyncio.to_thread(self.rack.stop)

    async def reload(self, compiled: Compiled) -> None:
        """Raises Failure, and then the old patch goes on untouched."""
        new_devices = [device for device in compiled.devices if device not in self.compiled.devices]
        await self._apply(compiled, new_devices)
        self.reloads += 1
        self.reload_error = None
        for listener in self.on_patch:
            listener(compiled.patch)

    async def _apply(self, compiled: Compiled, new_devices: list[Device]) -> None:
        patch, layout = compiled.patch, compiled.layout
        if new_devices and not self.simulate:
            await asyncio.to_thread(_inspect_host, compiled.devices)
        prepared = await asyncio.to_thread(
            self.rack.prepare, patch, compiled.devices, layout.indexes
        )
        for _ in range(_PATIENCE_MS):
            if not self.receiver.awaited():
                break
            await asyncio.sleep(0.001)
        inputs = {protocol: each.receive for protocol, each in self.receiver.inputs.items()}
        self.network.configure(patch.input, len(layout.mirrors), inputs)
        # Nothing fails or waits from here on, so no packet meets half of each patch.
        slowest = min(device.max_fps for device in compiled.devices)
        identity = Identity(patch.name, __version__, int(slowest))
        frames = self.receiver.configure(patch.input, layout, identity, monotonic())
        self.rack.switch(prepared, frames)
        latch_ns = round(patch.input.sync_latch_ms * 1e6)
        self._lead_ns = {d.name: latch_ns - d.wire_ns for d in compiled.devices}
        self.compiled = compiled
        self.network.join(self.receiver.multicast_universes())
        self._pump.arm()

    def hints(self) -> list[Hint]:
        now = monotonic()
        return [*self.network.hints(now), *self.receiver.hints(now)]

    def _send_frame(self, output: str, frame: bytes, synced: bool) -> None:
        if synced and (lead_ns := self._lead_ns[output]) > 0:
            self.rack.workers[output].submit(frame, monotonic_ns() + lead_ns)
        else:
            self.rack.workers[output].submit(frame)

    def _tick(self) -> None:
        """What can wait a moment, and is therefore kept off the packets' path."""
        self._ticker = self._loop.call_later(TICK_S, self._tick)
        self.network.join(self.receiver.multicast_universes())
        now = monotonic()
        survey = now - self._surveyed >= SURVEY_S
        if survey:
            self._measure_rates(now)
        strays = self.receiver.table.strays
        if survey or strays.news:
            strays.news = False
            self._log_new_hints()

    def _measure_rates(self, now: float) -> None:
        counts = {source: source.packets for source in self.receiver.table.sources()}
        self.packet_rates = {
            source: (count - self._packet_counts.get(source, 0)) / (now - self._surveyed)
            for source, count in counts.items()
        }
        self._packet_counts, self._surveyed = counts, now

    def _log_new_hints(self) -> None:
        hints = {(hint.kind, hint.subject): hint for hint in self.hints()}
        logged = {key: self._logged_hints.get(key, _Logged()) for key in hints}
        now = monotonic()
        for key, hint in hints.items():
            message, times, quiet_until = logged[key]
            if hint.message != message and now >= quiet_until:
                log.warning("hint", kind=hint.kind, hint=hint.message)
                # New wording may be new advice. Wording that keeps moving is logged ever less.
                logged[key] = _Logged(hint.message, times + 1, now + times**2 * SURVEY_S)
        self._logged_hints = logged


def _inspect_host(devices: list[Device]) -> None:
    errors = []
    for finding in inspect(devices, Host()):
        if finding.level == "warning":
            log.warning("check this machine", finding=finding.message, fix=finding.fix)
        elif finding.level == "error":
            errors.append(f"{finding.message}: {finding.fix}")
    if errors:
        raise Failure("\n".join(errors) + "\nTo run without the hardware, add --simulate.")


def _log_output(name: str, error: str | None) -> None:
    if error:
        log.error("output failed", output=name, cause=error)
    else:
        log.info("output recovered", output=name)
