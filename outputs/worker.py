"""The thread that owns one device: it opens it, keeps it fed, and reopens it when it fails.

The newest frame wins, and the reset gap is kept at any input rate and across every reopening.
The public methods never block, except `wait_open` and `join`. One thread at a time may call
`submit` and `load`.
"""

import contextlib
import ctypes
import os
import threading
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from time import monotonic_ns

import numpy as np

from outputs.device import Device, DeviceError, Port, Tap, sleep_until
from outputs.patterns import Pattern
from outputs.pipeline import Pipeline
from outputs.power import Supplies

Report = Callable[[str, str | None], None]
# How many frames have been submitted, the frame's pipeline, the frame, and its earliest start.
_Mail = tuple[int, Pipeline, bytes, int]

REPEAT_NS = 800_000_000
# How soon a frame is repeated for a new share of a supply. A console at 20 fps or more sends a
# new frame first, so none of its frames has to wait for a repeat to leave the wire.
RESCALE_NS = 55_000_000
CLEARANCE_NS = 50_000_000  # between a repeat and a frame with a set time, for a late wake-up
FIRST_RETRY_NS = 50_000_000
LAST_RETRY_NS = 500_000_000
HANDOVER_NS = 2_000_000_000  # for the device's last user to close it
STUCK_NS = 5_000_000_000
# A sleep overruns by about this much, so the end of a reset gap is waited out awake.
SPIN_NS = 150_000
FPS_WINDOW_NS = 2_000_000_000
REAL_TIME_PRIORITY = 10  # above every ordinary process, below the kernel's interrupt threads at 50
_PR_SET_TIMERSLACK = 29  # linux/prctl.h


@dataclass(frozen=True)
class Services:
    """What all the workers of a rack have in common."""

    simulate: bool
    tap: Tap | None
    report: Report
    supplies: Supplies


class Worker:
    def __init__(
        self, device: Device, pipeline: Pipeline, frame: bytes, services: Services
    ) -> None:
        self.device = device
        self.pipeline = pipeline
        self.error: str | None = None
        self.frames = 0
        self.skipped = 0
        self.failures = 0
        # Two buffers take turns, so that other threads can read the one last sent.
        self.shown, self._wire = np.zeros((2, pipeline.layout.wire_bytes), np.uint8)
        self.dimmed_lanes: Sequence[int] = ()

        self._services = services
        self._thread = threading.Thread(target=self._run, name=device.name, daemon=True)
        self._tried = threading.Event()
        self._first_error: str | None = None
        self._beat_ns = monotonic_ns()
        self._starts_ns: deque[int] = deque(maxlen=64)

        # Other threads replace these whole and then release the bell, so they need no lock.
        self._bell = threading.Lock()
        self._submitted = 0
        self._mail: _Mail = (0, pipeline, frame, 0)
        self._patterns: Mapping[str, Pattern] = {}
        self._rescale = False
        self._handover: Mapping[int, int] | None = None

        self._port: Port | None = None
        self._predecessors: Sequence[Worker] = ()
        self._black_first = False
        self._taken = self._mail
        self._held: _Mail | None = None  # the next to be taken
        self._clearance_ns = device.period_ns + CLEARANCE_NS
        self._painted: Mapping[str, Pattern] = self._patterns
        self._sent_ns = self._repeat_ns = 0
        self._gap_end_ns = 0  # when the last frame has been latched
        self._ready_ns = 0  # when the port may be given the next one

    def start(self, predecessors: Sequence["Worker"], black_first: bool) -> None:
        """The device is opened once the predecessors have closed theirs."""
        self._predecessors, self._black_first = predecessors, black_first
        self._thread.start()

    def submit(self, frame: bytes, not_before_ns: int = 0) -> None:
        self._submitted += 1
        self._mail = (self._submitted, self.pipeline, frame, not_before_ns)
        self._ring()

    def load(self, pipeline: Pipeline, frame: bytes) -> None:
        """Change the pipeline, from this frame on."""
        self.pipeline = pipeline
        self._mail = (self._submitted, pipeline, frame, 0)
        self._ring()

    def show(self, patterns: Mapping[str, Pattern]) -> None:
        if patterns != self._patterns:
            self._patterns = patterns
            self._ring()

    def leave(self, handover: Mapping[int, int]) -> None:
        """Black out and close, but for so many bytes of each pin, which another worker takes on."""
        self._handover = handover
        self._ring()

    def wait_open(self) -> str | None:
        """Wait for the first transmission, and return what prevented it."""
        if not self._tried.wait(2 * STUCK_NS / 1e9):
            return f"{self.device.name} does not answer; check `dmesg` for the kernel's reason"
        return self._first_error

    def join(self, deadline_ns: int) -> bool:
        """Whether the thread has ended by then."""
        self._thread.join(max(deadline_ns - monotonic_ns(), 0) / 1e9)
        return not self._thread.is_alive()

    def alive(self, now_ns: int) -> bool:
        limit_ns = STUCK_NS + 2 * self.device.period_ns
        return self._thread.is_alive() and now_ns - self._beat_ns < limit_ns

    @property
    def fps(self) -> float:
        since_ns = monotonic_ns() - FPS_WINDOW_NS
        starts = [start_ns for start_ns in self._starts_ns.copy() if start_ns > since_ns]
        return (len(starts) - 1) * 1e9 / (starts[-1] - starts[0]) if len(starts) > 1 else 0.0

    def _ring(self) -> None:
        if self._bell.locked():
            try:  # noqa: SIM105 (this is the hot path, and `suppress` would double its cost)
                self._bell.release()
            except RuntimeError:  # another thread rang first
                pass

    def _ask_to_rescale(self) -> None:
        if not self._rescale:
            self._rescale = True
            self._ring()

    def _run(self) -> None:
        _ask_for_prompt_wake_ups()
        if self.device.shares_core:
            _keep_to_last_core()
        if not self._services.simulate:
            _ask_for_real_time()
        retry_ns = FIRST_RETRY_NS
        while self._handover is None:
            frames = self.frames
            try:
                self._serve(self._open())
            except Exception as error:  # whatever it is, the output must come back
                self._fail(error)
                if self.frames > frames:
                    retry_ns = FIRST_RETRY_NS
                until_ns = monotonic_ns() + retry_ns
                while self._handover is None and monotonic_ns() < until_ns:
                    self._doze(until_ns)
                retry_ns = min(2 * retry_ns, LAST_RETRY_NS)
        try:
            self._black_out(self._handover)
        except Exception as error:
            self._fail(error)
        self._close()

    def _open(self) -> Port:
        self._beat_ns = monotonic_ns()
        for worker in self._predecessors:
            if not worker.join(self._beat_ns + HANDOVER_NS):
                raise DeviceError(
                    f"{worker.device.name} is stuck and still holds the pins that "
                    f"{self.device.name} needs; restart pixelgate"
                )
            if worker.device.name == self.device.name and not self.failures:
                self.error = worker.error  # so that the reports on one name stay in step
        self._predecessors = ()
        # What was last on these pins may have been timed for a part with a shorter reset.
        _wait_out(monotonic_ns() + self.device.reset_ns)
        services = self._services
        self._port = self.device.simulate(services.tap) if services.simulate else self.device.open()
        # Only now is the line known to be low.
        self._ready_ns = self._gap_end_ns = monotonic_ns() + self.device.reset_ns
        self._repeat_ns = 0
        return self._port

    def _serve(self, port: Port) -> None:
        if self._black_first:
            _wait_out(self._ready_ns)
            self._transmit(port)
            self._black_first = False
            if any(self._taken[2]) or self._patterns:
                self._repeat_ns = 0
        while self._wait_for_turn():
            _, pipeline, frame, _ = self._taken
            self._rescale = False
            self._painted = patterns = self._patterns
            now_ns = monotonic_ns()
            dimmed = pipeline.render(frame, self._wire, patterns, now_ns, self._claim)
            self._transmit(port)
            self.dimmed_lanes = dimmed
            if pipeline.supplied_pins:
                self._services.supplies.sent(pipeline.supplied_pins, self._gap_end_ns)
            for pattern in patterns.values():
                if now_ns < pattern.end_ns:
                    self._repeat_ns = min(self._repeat_ns, pattern.next_change_ns(now_ns))

    def _claim(self, wanted: dict[int, float]) -> dict[int, float]:
        return self._services.supplies.claim(wanted, self._ask_to_rescale, monotonic_ns())

    def _wait_for_turn(self) -> bool:
        """Wait until `_taken` is to be sent. False if the worker is to leave instead."""
        while self._handover is None:
            mail, held = self._mail, self._held
            if mail is not self._taken and (held is None or _gives_way(held, mail)):
                self._held = held = mail
            self._beat_ns = now_ns = monotonic_ns()
            due_ns = self._next_repeat_ns()
            # A repeat goes ahead of a waiting frame only if it will be off the wire in time.
            if held and max(due_ns, now_ns) < held[3] - self._clearance_ns:
                held = None
            elif held:
                due_ns = held[3]
            if now_ns < due_ns:
                self._doze(due_ns)
            elif now_ns < self._ready_ns:
                _wait_out(self._ready_ns)
            else:
                if held:
                    self.skipped += max(held[0] - self._taken[0] - 1, 0)
                    self._taken, self._held = held, None
                return True
        return False

    def _next_repeat_ns(self) -> int:
        if self._patterns is not self._painted:
            return 0
        if self._rescale:
            return min(self._repeat_ns, self._sent_ns + RESCALE_NS)
        return self._repeat_ns

    def _doze(self, until_ns: int) -> None:
        """Sleep until then, or until the bell rings."""
        self._beat_ns = now_ns = monotonic_ns()
        self._bell.acquire(timeout=min(max(until_ns - now_ns, 0), REPEAT_NS) / 1e9)

    def _transmit(self, port: Port) -> None:
        device = self.device
        self._sent_ns = monotonic_ns()
        try:
            self._gap_end_ns = port.send(self._wire) + device.reset_ns
        except Exception:
            # The transmission may have begun.
            self._gap_end_ns = max(self._gap_end_ns, monotonic_ns()) + device.period_ns
            raise
        if not device.scans_out:
            self._ready_ns = self._gap_end_ns
        self._repeat_ns = self._sent_ns + REPEAT_NS
        self.shown, self._wire = self._wire, self.shown
        self._starts_ns.append(self._sent_ns)
        self.frames += 1
        if self.error is not None or self.frames == 1:
            self._set_error(None)

    def _black_out(self, handover: Mapping[int, int]) -> None:
        lanes = self.device.lanes
        if all(handover.get(lane.gpio, 0) >= lane.wire_bytes for lane in lanes):
            return
        port = self._port or self._open()
        self._wire[:] = self.shown
        for lane, where in zip(lanes, self.pipeline.layout.strip_bytes, strict=True):
            self._wire[where][handover.get(lane.gpio, 0) :] = 0
        gone = {lane.gpio: 0.0 for lane in lanes if lane.gpio not in handover}
        self._claim(gone)
        _wait_out(self._ready_ns)
        self._transmit(port)
        self._services.supplies.sent(gone, self._gap_end_ns)

    def _fail(self, error: Exception) -> None:
        self.failures += 1
        self._services.supplies.freeze(lane.gpio for lane in self.device.lanes)
        known = isinstance(error, DeviceError)
        self._set_error(str(error) if known else f"unexpected {type(error).__name__}: {error}")
        self._close()

    def _set_error(self, error: str | None) -> None:
        if error != self.error:
            self.error = error
            with contextlib.suppress(Exception):  # a broken log must not put the lights out
                self._services.report(self.device.name, error)
        if not self._tried.is_set():
            self._first_error = error
            self._tried.set()

    def _close(self) -> None:
        if port := self._port:
            self._port = None
            _wait_out(self._gap_end_ns)
            with contextlib.suppress(Exception):  # the next open will say if it matters
                port.close()
            if self.device.scans_out:  # it went on repeating its frame until now
                _wait_out(monotonic_ns() + self.device.reset_ns)


def _gives_way(held: _Mail, newer: _Mail) -> bool:
    """A frame with a set time yields only to one that can go as soon.

    Otherwise a delay longer than the console's frame time would let no frame through.
    """
    return not held[3] or newer[3] <= max(held[3], monotonic_ns())


def _wait_out(deadline_ns: int) -> None:
    sleep_until(deadline_ns - SPIN_NS)
    while monotonic_ns() < deadline_ns:
        pass


def _ask_for_prompt_wake_ups() -> None:
    """Linux lets each sleep of an ordinary thread run 50 us over, unless told otherwise."""
    if prctl := getattr(ctypes.CDLL(None), "prctl", None):
        prctl(_PR_SET_TIMERSLACK, ctypes.c_ulong(1))


def _keep_to_last_core() -> None:
    """Workers take turns at the GIL anyway. On one core, a turn needs no other core woken."""
    with contextlib.suppress(OSError):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def _ask_for_real_time() -> None:
    """For the calling thread alone. Without CAP_SYS_NICE or an rtprio limit it stays as it is."""
    with contextlib.suppress(OSError):
        policy = os.SCHED_FIFO | os.SCHED_RESET_ON_FORK
        os.sched_setscheduler(0, policy, os.sched_param(REAL_TIME_PRIORITY))
