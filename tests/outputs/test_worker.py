"""A worker's mailbox, reset gap and recovery, seen from a fake device."""

import contextlib
import os
import threading
import time
from dataclasses import replace
from itertools import pairwise

import pytest

from conf.parts import PARTS
from outputs import worker as worker_module
from outputs.device import DeviceError
from tests.outputs.rig import FakeDisplay, Rig, frame, rig_fixture, wait_for  # noqa: F401
from tests.support.patches import strip

MS = 1_000_000


def grey(level):
    return (level, level, level)


def gaps_ns(log):
    return [after.start_ns - before.end_ns for before, after in pairwise(log)]


def stall(rig, device, call="send"):
    """Returns an event set when the call is reached, and one that lets it go on."""
    reached, go = threading.Event(), threading.Event()
    rig.hooks[device, call] = lambda: (reached.set(), go.wait(20))
    return reached, go


def test_black_comes_first_even_if_there_is_a_frame_already(rig):
    rig.start(a=strip(1), frames={"a": frame(grey(9))})
    assert rig.wires("a")[0] == bytes(3)
    rig.wait_to_show("a", grey(9))


def test_the_last_frame_is_repeated_and_stop_blacks_out_before_closing(rig):
    rig.start(a=strip(1, part="ws2815"))
    rig.submit("a", grey(9))
    wait_for(lambda: rig.wires("a").count(bytes(grey(9))) >= 2)
    assert worker_module.REPEAT_NS < 1000 * MS
    rig.rack.stop()
    assert rig.log[-1].wire == bytes(3)
    assert rig.times("a", "close")[0] >= rig.log[-1].end_ns + 280_000
    assert not rig.rack.workers["a"].alive(time.monotonic_ns())
    assert rig.reports == []


def test_the_newest_frame_wins_and_the_others_are_counted(rig):
    rig.start(a=strip(1))
    reached, go = stall(rig, "a")
    rig.submit("a", grey(1))
    assert reached.wait(20)
    for level in range(2, 7):
        rig.submit("a", grey(level))
    go.set()
    rig.wait_to_show("a", grey(6))
    assert {wire[0] for wire in rig.wires("a")} <= {0, 1, 6}
    assert rig.rack.workers["a"].skipped == 4 + (bytes(grey(1)) not in rig.wires("a"))


def test_the_frame_is_taken_after_the_gap(rig):
    rig.start(a=strip(20_000))  # 0.6 s on the wire
    rig.submit("a", [1] * 60_000)
    time.sleep(0.02)
    rig.submit("a", [2] * 60_000)
    in_time = time.monotonic_ns() < rig.log[0].end_ns
    wait_for(lambda: len(rig.log) > 1)
    assert rig.log[1].wire[0] == 2 or not in_time


def test_a_flood_never_shortens_the_reset_gap_even_across_failures_and_reloads(rig):
    rig.start(a=strip(5, part="ws2815"))
    for pixels in (6, 4, 4, 7, 5):
        rig.apply(a=strip(pixels, part="ws2815"))
        for fails in (False, True, False):
            rig.hooks.clear()
            worker = rig.rack.workers["a"]
            frames, failures = worker.frames + 20, worker.failures
            if fails:
                rig.fail("a", "send")
            for _ in range(1_000_000):
                if worker.failures > failures or worker.frames > frames:
                    break
                rig.submit("a", *[grey(1)] * pixels)
                time.sleep(0)
    assert len(rig.log) > 200
    assert min(gaps_ns(rig.log)) >= 280_000
    assert rig.rack.workers["a"].fps > 0


def test_the_line_is_held_low_for_a_reset_between_opening_and_the_first_frame(rig):
    rig.start(a=strip(1, part=replace(PARTS["ws2815"], reset_us=50_000)))
    rig.rack.stop()
    assert rig.log[0].start_ns - rig.times("a", "open")[0] >= 50 * MS
    assert min(gaps_ns(rig.log)) >= 50 * MS


def test_a_display_is_given_the_next_frame_early_but_is_not_closed_early(rig):
    rig.start(a=strip(20_000), kind=FakeDisplay)
    rig.submit("a", [1] * 60_000)
    wait_for(lambda: len(rig.log) > 1)
    rig.rack.stop()
    assert min(gaps_ns(rig.log)) < 0
    assert rig.times("a", "close")[0] > rig.log[-1].end_ns


def test_a_frame_waits_for_its_time(rig):
    rig.start(a=strip(1))
    due_ns = time.monotonic_ns() + 100 * MS
    rig.submit("a", grey(1), not_before_ns=due_ns)
    rig.wait_to_show("a", grey(1))
    assert next(sent for sent in rig.log if any(sent.wire)).start_ns >= due_ns


def test_a_delay_longer_than_the_frame_time_still_lets_frames_through(rig):
    rig.start(a=strip(1))

    def shown():
        rig.submit("a", grey(1), not_before_ns=time.monotonic_ns() + 200 * MS)
        return any(rig.log[-1].wire)

    wait_for(shown)


def test_a_frame_that_waits_long_stops_neither_the_repeats_nor_a_frame_for_now(rig):
    rig.start(a=strip(1))
    rig.submit("a", grey(1), not_before_ns=time.monotonic_ns() + 60_000 * MS)
    wait_for(lambda: rig.wires("a").count(bytes(3)) > 1)
    rig.submit("a", grey(2))
    rig.wait_to_show("a", grey(2))


def test_a_failed_device_is_reported_once_and_comes_back_while_the_others_go_on(rig):
    rig.start(a=strip(1), b=strip(1, gpio=2))
    worker = rig.rack.workers["a"]
    rig.fail("a", "send", "open", "close")
    rig.submit("a", grey(1))
    wait_for(lambda: worker.failures >= 3)
    assert (worker.error, worker.alive(time.monotonic_ns())) == ("unplugged", True)
    rig.submit("b", grey(2))
    rig.wait_to_show("b", grey(2))
    rig.fail("a", "open", error=OSError("no memory"))
    wait_for(lambda: len(rig.reports) == 2)
    rig.hooks.clear()
    rig.wait_to_show("a", grey(1))
    wait_for(lambda: len(rig.reports) == 3)
    assert rig.reports == [("a", "unplugged"), ("a", "unexpected OSError: no memory"), ("a", None)]
    assert worker.error is None


def test_a_fault_in_the_pipeline_is_survived(rig):
    rig.start(a=strip(2))
    rig.submit("a", grey(1))
    wait_for(lambda: rig.reports)
    assert "too short" in rig.reports[0][1]
    rig.submit("a", grey(1), grey(1))
    rig.wait_to_show("a", grey(1), grey(1))


def test_a_failed_first_open_is_raised(rig):
    rig.fail("b", "open")
    with pytest.raises(DeviceError, match=r"^unplugged$"):
        rig.start(a=strip(1), b=strip(1, gpio=2))


def test_stop_blacks_out_a_device_that_has_only_just_come_back(rig, monkeypatch):
    monkeypatch.setattr(worker_module, "FIRST_RETRY_NS", 60_000 * MS)
    rig.start(a=strip(1))
    rig.submit("a", grey(1))
    rig.wait_to_show("a", grey(1))
    rig.fail("a", "send")
    rig.submit("a", grey(2))
    wait_for(lambda: rig.reports)
    rig.hooks.clear()
    rig.rack.stop()
    assert rig.log[-1].wire == bytes(3)


def test_a_stuck_call_shows_to_the_watchdog_and_does_not_hold_up_stop(rig, monkeypatch):
    monkeypatch.setattr("outputs.rack.STOP_NS", 10 * MS)
    rig.start(a=strip(1))
    reached, go = stall(rig, "a")
    rig.submit("a", grey(1))
    assert reached.wait(20)
    assert not rig.rack.workers["a"].alive(time.monotonic_ns() + 10_000 * MS)
    rig.rack.stop()
    assert rig.times("a", "close") == []
    go.set()


@pytest.mark.parametrize("simulate", [True, False])
def test_only_a_real_device_gets_real_time_priority(simulate):
    policies = []

    def note_policy():
        policies.append(os.sched_getscheduler(0) & ~os.SCHED_RESET_ON_FORK)

    with Rig(simulate) as rig:
        rig.hooks["a", "send"] = note_policy
        rig.start(a=strip(1))
    assert policies[0] == (os.SCHED_FIFO if may_use_fifo() and not simulate else os.SCHED_OTHER)
    assert os.sched_getscheduler(0) == os.SCHED_OTHER


def may_use_fifo():
    allowed = []

    def attempt():
        with contextlib.suppress(PermissionError):
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(10))
            allowed.append(True)

    thread = threading.Thread(target=attempt)
    thread.start()
    thread.join()
    return bool(allowed)
