"""Reloads, test patterns and the figures for the status page."""

import threading
import time

import pytest

from tests.outputs.rig import frame, rig_fixture, wait_for  # noqa: F401
from tests.support.patches import strip

ON, OFF = (8, 8, 8), (0, 0, 0)


def light(rig, device, pixels):
    rig.submit(device, *[ON] * pixels)
    rig.wait_to_show(device, *[ON] * pixels)
    return len(rig.sent(device))


def test_an_equal_device_stays_open_and_does_not_blink(rig):
    rig.start(a=strip(1))
    worker, since = rig.rack.workers["a"], light(rig, "a", 1)
    rig.apply(a=strip(1, brightness=50), frames={"a": frame(ON)})
    rig.wait_to_show("a", (4, 4, 4))
    assert rig.rack.workers["a"] is worker
    assert len(rig.times("a", "open")) == 1
    assert all(map(all, rig.wires("a")[since:]))
    assert worker.skipped == 0


def test_only_the_pixels_that_left_the_patch_are_blacked_out(rig):
    rig.start(a=[strip(3), strip(1, gpio=2)], b=strip(1, gpio=6))
    since, _ = light(rig, "a", 4), light(rig, "b", 1)
    rig.apply(a=strip(2), frames={"a": frame(ON, ON)})
    rig.wait_to_show("a", ON, ON)
    rig.wait_to_show("b", OFF)
    assert frame(ON, ON, OFF, OFF)[:-1] in rig.wires("a")
    assert all(all(wire[:6]) for wire in rig.wires("a")[since:])
    wait_for(lambda: rig.times("b", "close"))
    assert list(rig.rack.workers) == ["a"]


@pytest.mark.parametrize(("name", "gpio"), [("a", 2), ("b", 10)])
def test_a_device_is_closed_before_another_takes_its_name_or_its_pins(rig, name, gpio):
    rig.start(a=strip(1))
    go = threading.Event()
    rig.hooks["a", "close"] = lambda: go.wait(20)
    rig.apply(**{name: strip(2, gpio=gpio)})
    rig.apply(**{name: strip(3, gpio=gpio)})
    time.sleep(0.05)
    go.set()
    light(rig, name, 3)
    calls = [call for _, call, _ in rig.calls if call != "send"]
    assert calls == ["open", "close"] * (len(calls) // 2) + ["open"]


def test_a_device_that_cannot_open_on_reload_is_retried(rig):
    rig.start(a=strip(1))
    rig.fail("b", "open")
    rig.apply(a=strip(1), b=strip(1, gpio=2), frames={"b": frame(ON)})
    wait_for(lambda: rig.reports == [("b", "unplugged")])
    rig.hooks.clear()
    rig.wait_to_show("b", ON)


def test_a_reload_that_mends_a_device_is_reported_as_its_recovery(rig):
    rig.start(a=strip(1))
    rig.fail("a", "send", "open")
    rig.submit("a", ON)
    wait_for(lambda: rig.reports)
    rig.apply(a=strip(2))
    rig.hooks.clear()
    wait_for(lambda: len(rig.reports) > 1)
    assert rig.reports == [("a", "unplugged"), ("a", None)]


def test_stop_straight_after_a_reload_leaves_everything_dark_and_closed(rig):
    rig.start(a=strip(1))
    light(rig, "a", 1)
    rig.apply(a=strip(2), frames={"a": frame(ON, ON)})
    rig.rack.stop()
    assert rig.log[-1].wire == bytes(6)
    assert len(rig.times("a", "open")) == len(rig.times("a", "close"))


def test_a_pattern_covers_one_strip_survives_a_reload_and_can_be_ended(rig):
    rig.start(a=[strip(1, name="roof", order="RGB"), strip(1, gpio=2)])
    light(rig, "a", 2)
    rig.rack.set_pattern("roof", "red", 60)
    rig.wait_to_show("a", (255, 0, 0), ON)
    rig.apply(b=strip(2, gpio=6, name="roof", order="RGB"), frames={"b": frame(ON, ON)})
    rig.wait_to_show("b", (255, 0, 0), (255, 0, 0))
    assert rig.rack.pattern("roof") == "red"
    rig.rack.set_pattern("roof", None, 0)
    rig.wait_to_show("b", ON, ON)
    assert rig.rack.pattern("roof") is None


def test_a_pattern_moves_with_no_input(rig):
    rig.start(a=strip(8, name="roof"))
    rig.rack.set_pattern("roof", "chase", 60)
    wait_for(lambda: len(set(rig.wires("a"))) > 4)


def test_a_pattern_ends_by_itself(rig):
    rig.start(a=strip(1, name="roof"))
    light(rig, "a", 1)
    rig.rack.set_pattern("roof", "white", 1)
    wait_for(lambda: b"\xff\xff\xff" in rig.wires("a"))
    rig.wait_to_show("a", ON)
    assert rig.rack.pattern("roof") is None


@pytest.mark.parametrize("seconds", [0, -1, float("nan"), float("inf"), 1e300])
def test_a_pattern_needs_a_time(rig, seconds):
    rig.start(a=strip(1, name="roof"))
    with pytest.raises(ValueError, match="seconds above 0"):
        rig.rack.set_pattern("roof", "white", seconds)


def test_the_status_figures_describe_what_was_last_sent(rig):
    plain = strip(2, name="plain", order="WGRB", nulls=1, supply="psu")
    capped = strip(1, gpio=2, name="capped", max_amps=0.0311, supply="psu")
    rig.start(a=[plain, capped], supplies={"psu": 10})
    rig.submit("a", (255, 0, 0, 0), (250, 1, 2, 10), (255, 255, 255))
    rack = rig.rack
    wait_for(lambda: rack.limited("capped"))
    assert not rack.limited("plain")
    assert rack.picture("plain") == bytes([255, 0, 0, 255, 11, 12])
    assert rack.picture("capped") == bytes([127] * 3)
    assert rack.amps("plain") == pytest.approx(3 * 0.0011 + 518 / 255 * 0.020)
    assert rack.supply_amps("psu") == pytest.approx(4 * 0.0011 + (518 + 381) / 255 * 0.020)
