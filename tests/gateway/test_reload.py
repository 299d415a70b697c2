import asyncio
import signal
import socket

import pytest

from gateway.compiler import compile_aside
from tests.support.decoder import check_gaps
from tests.support.gateway import free_port, running, wait_for
from tests.support.wire import PART, Desk, Loopback, strip

LOOK = bytes(range(1, 7))


@pytest.fixture
def show(tmp_path):
    net = Loopback()
    with running(tmp_path, net.patch()) as gateway, Desk(ports=net.ports) as desk:
        desk.sacn(1, LOOK)
        gateway.wait_to_show("roof", PART, LOOK)
        yield gateway, net, desk


def since_lit(gateway):
    frames = gateway.frames("roof", PART)
    return set(frames[frames.index(LOOK) :])


def test_a_saved_file_takes_effect_and_an_unchanged_output_does_not_blink(show):
    gateway, net, _ = show
    gateway.patch.write_text(net.patch(strip(reverse=True), strip("door", 2, 1)))
    gateway.wait_to_show("door", PART, LOOK[:3])
    gateway.wait_to_show("roof", PART, LOOK[3:] + LOOK[:3])
    assert since_lit(gateway) == {LOOK, LOOK[3:] + LOOK[:3]}
    assert check_gaps(gateway.records("roof"), PART)


def test_a_file_that_an_editor_replaces_is_seen_and_a_removed_strip_goes_dark(show):
    gateway, net, _ = show
    draft = gateway.patch.with_name("draft")
    draft.write_text(net.patch(strip("door", 2)))
    draft.replace(gateway.patch)
    gateway.wait_to_show("door", PART, LOOK)
    gateway.wait_to_show("roof", PART, bytes(6))


def test_sighup_reloads(show):
    gateway, _, _ = show
    gateway.process.send_signal(signal.SIGHUP)
    gateway.wait_for_event("reloaded")
    assert since_lit(gateway) == {LOOK}


def test_a_bad_file_leaves_the_old_patch_running_and_says_why(show):
    gateway, net, desk = show
    good = net.patch()
    bad = [net.patch(strip(pixels=10, zigzag=64)), good[:-20], "", None]
    for count, text in enumerate(bad, 1):
        gateway.patch.unlink() if text is None else gateway.patch.write_text(text)
        assert str(gateway.patch) in gateway.wait_for_event("reload failed", count)["cause"]
        gateway.wait_to_show("roof", PART, [count] * 6, lambda n=count: desk.sacn(1, [n] * 6))
    cause = gateway.events("reload failed")[0]["cause"]
    assert all(words in cause for words in (f"{gateway.patch}:4:", "64", "10"))
    gateway.patch.write_text(good)
    gateway.wait_for_event("reloaded")
    assert bytes(6) not in since_lit(gateway)


def test_a_port_can_move_but_not_to_one_in_use(show):
    gateway, net, desk = show
    with socket.socket(type=socket.SOCK_DGRAM) as other, Desk(ports=dict(net.ports)) as old:
        other.bind(("127.0.0.1", 0))
        net.ports["sacn"] = other.getsockname()[1]
        gateway.patch.write_text(net.patch())
        assert "in use" in gateway.wait_for_event("reload failed")["cause"]
        gateway.wait_to_show("roof", PART, [7] * 6, lambda: old.sacn(1, [7] * 6))
    net.ports["sacn"] = free_port()
    gateway.patch.write_text(net.patch())
    wait_for(lambda: gateway.events("reloaded"))
    gateway.wait_to_show("roof", PART, [8] * 6, lambda: desk.sacn(1, [8] * 6))


def test_a_stop_that_comes_just_as_the_patch_has_been_read_is_not_lost(tmp_path, monkeypatch):
    path = tmp_path / "patch.yaml"
    path.write_text(Loopback().patch())
    communicate = asyncio.subprocess.Process.communicate

    async def reload_and_stop():
        reading = asyncio.create_task(compile_aside(path))

        async def stop_at_the_end(child):
            output = await communicate(child)
            reading.cancel()
            return output

        monkeypatch.setattr(asyncio.subprocess.Process, "communicate", stop_at_the_end)
        await asyncio.wait([reading])
        return reading.cancelled()

    assert asyncio.run(reload_and_stop())
