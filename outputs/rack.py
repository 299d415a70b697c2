"""All the outputs of a patch: their workers, their test patterns and their shared supplies.

One thread, the event loop's, makes every call but `prepare`, `wait_open` and `stop`, and none
of its calls waits for a device. Nothing here logs: failures go to `report`.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from time import monotonic_ns

from conf.model import Patch
from outputs import patterns
from outputs.capture import Capture, CaptureError
from outputs.device import Device, DeviceError
from outputs.layout import Index
from outputs.patterns import Pattern
from outputs.pipeline import Pipeline
from outputs.power import Supplies
from outputs.worker import Report, Services, Worker

STOP_NS = 3_000_000_000  # beyond the wire's own time


@dataclass(frozen=True)
class Prepared:
    """A compiled patch. It holds no device, so it can simply be dropped."""

    patch: Patch
    pipelines: Sequence[tuple[Device, Pipeline]]
    budgets: dict[str, float]


class Rack:
    """`report` is called from a worker's thread with a device's name, or "capture", and its new
    error, or None once it works again. An unknown strip name is a KeyError.
    """

    def __init__(self, simulate: bool, capture: Capture | None, report: Report) -> None:
        self.workers: Mapping[str, Worker] = {}
        self._capture = capture
        self._services = Services(simulate, self._tap if capture else None, report, Supplies())
        self._started = False
        self._leaving: list[Worker] = []
        self._lanes: dict[str, tuple[Worker, int]] = {}
        self._patterns: dict[str, Pattern] = {}

    def prepare(
        self, patch: Patch, devices: Sequence[Device], indexes: Mapping[int, Index]
    ) -> Prepared:
        """The slow half of taking a patch. It changes nothing, and may run in any thread."""
        strips = {strip.gpio: strip for strip in patch.strips}
        pipelines = [
            (device, Pipeline([strips[lane.gpio] for lane in device.lanes], indexes))
            for device in devices
        ]
        return Prepared(patch, pipelines, Supplies.budgets(patch))

    def switch(self, prepared: Prepared, frames: Mapping[str, bytes]) -> None:
        """The quick half. `frames` has each device's first frame in the new layout."""
        strips = prepared.patch.strips
        self._services.supplies.configure(prepared.budgets, strips, self._drive_amps_on)
        if self._capture:
            self._capture.name_pins({strip.gpio: strip.name for strip in strips})

        old = self.workers
        devices = {device.name: device for device, _ in prepared.pipelines}
        kept = {name: worker for name, worker in old.items() if worker.device == devices.get(name)}
        handover = {lane.gpio: lane.wire_bytes for d in devices.values() for lane in d.lanes}
        self._leaving = [worker for worker in self._leaving if not worker.join(0)]
        for name, worker in old.items():
            if name not in kept:
                worker.leave(handover)
                self._leaving.append(worker)

        workers = {}
        for device, pipeline in prepared.pipelines:
            name = device.name
            if name in kept:
                workers[name] = kept[name]
                kept[name].load(pipeline, frames[name])
            else:
                workers[name] = Worker(device, pipeline, frames[name], self._services)
                if name in old:  # a failed output has not recovered until it sends
                    workers[name].error = old[name].error
        self.workers = workers
        self._lanes = {
            strip.name: (worker, lane)
            for worker in workers.values()
            for lane, strip in enumerate(worker.pipeline.layout.strips)
        }
        self._share_patterns()
        for name, worker in workers.items():
            if name not in kept:
                worker.start(self._in_the_way_of(worker.device), black_first=not self._started)
        self._started = True

    def wait_open(self) -> None:
        """Block until every output has sent black. Raises DeviceError, a line for each failure."""
        errors = [error for worker in self.workers.values() if (error := worker.wait_open())]
        if errors:
            raise DeviceError("\n".join(dict.fromkeys(errors)))

    def stop(self) -> None:
        """Black out and close every output. A device that is stuck is not waited for long."""
        for worker in self.workers.values():
            worker.leave({})
        workers = [*self._leaving, *self.workers.values()]
        wire_ns = 4 * max((worker.device.period_ns for worker in workers), default=0)
        deadline_ns = monotonic_ns() + STOP_NS + wire_ns
        for worker in workers:
            worker.join(deadline_ns)

    def set_pattern(self, name: str, pattern: str | None, seconds: float = 0) -> None:
        """Show a test pattern on a strip, or end it. A ValueError's message is for the user."""
        worker, lane = self._lanes[name]
        if pattern is None:
            self._patterns.pop(name, None)
        else:
            patterns.check(pattern, worker.pipeline.layout.strips[lane])
            if not 0 < seconds * 1e9 < math.inf:
                raise ValueError("a pattern's time must be a number of seconds above 0")
            now_ns = monotonic_ns()
            self._patterns[name] = Pattern(pattern, now_ns, now_ns + round(seconds * 1e9))
        self._share_patterns()

    def pattern(self, name: str) -> str | None:
        pattern = self._patterns.get(name)
        return pattern.name if pattern and monotonic_ns() < pattern.end_ns else None

    def amps(self, name: str) -> float:
        """What a strip draws by its datasheet, for the frame last sent."""
        worker, lane = self._lanes[name]
        pipeline = worker.pipeline
        return pipeline.idle_amps[lane] + pipeline.meter.of_lane(lane, worker.shown)

    def supply_amps(self, name: str) -> float:
        return math.fsum(
            self.amps(strip.name)
            for worker in self.workers.values()
            for strip in worker.pipeline.layout.strips
            if strip.supply == name
        )

    def limited(self, name: str) -> bool:
        """Whether `max_amps` or a supply dimmed the frame last sent."""
        worker, lane = self._lanes[name]
        return lane in worker.dimmed_lanes

    def picture(self, name: str) -> bytes:
        """The frame last sent, as R, G and B for each lit pixel in wire order."""
        worker, lane = self._lanes[name]
        return worker.pipeline.layout.picture(lane, worker.shown.copy())

    def _in_the_way_of(self, device: Device) -> list[Worker]:
        return [
            worker
            for worker in self._leaving
            if worker.device.name == device.name
            or worker.device.pins & device.pins
            # State machines are few, and each claims a range of pins, used or not.
            or worker.device.driver == device.driver == "pio"
        ]

    def _drive_amps_on(self, gpio: int) -> float:
        for worker, lane in self._lanes.values():
            if worker.device.lanes[lane].gpio == gpio:
                return worker.pipeline.meter.of_lane(lane, worker.shown)
        return 0.0

    def _share_patterns(self) -> None:
        running = {name: p for name, p in self._patterns.items() if name in self._lanes}
        self._patterns = running
        for worker in self.workers.values():
            worker.show({name: p for name, p in running.items() if self._lanes[name][0] is worker})

    def _tap(self, gpio: int, t_ns: int, symbol_ns: float, symbols: bytes) -> None:
        assert self._capture
        try:
            self._capture.record(gpio, t_ns, symbol_ns, symbols)
        except CaptureError as error:
            self._services.report("capture", str(error))
