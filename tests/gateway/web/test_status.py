import re
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

from outputs import patterns
from outputs.device import DeviceError
from outputs.worker import Worker
from tests.gateway.web.rig import served, until
from tests.support import packets
from tests.support.wire import strip
from universes import limits
from universes.drops import Reason

ROOT = Path(__file__).parents[3]
MANUAL = (ROOT / "docs/http.md").read_text()
SUPPLIED = {"top": "supplies: {box: 2}\n"}


def documented(heading):
    """The names in the first column of the table under a heading."""
    section = MANUAL.split(f"# {heading}\n")[1].split("\n#")[0]
    cells = re.findall(r"^\| (`.*?) \|", section, re.MULTILINE)
    return {name for cell in cells for name in re.findall("`(.*?)`", cell)}


async def samples(rig):
    families = text_string_to_metric_families((await rig.ask("/metrics")).body.decode())
    return {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}


async def test_the_status_names_each_source_and_who_wins(tmp_path):
    async with served(tmp_path) as rig:

        def send():
            rig.desk.sacn(1, [255] * 6, priority=150, name="main")
            rig.desk.send("artnet", packets.artdmx(1, [9] * 6))
            rig.desk.sacn(7, [1])

        def settled(status):
            sources = status["universes"][0]["sources"]
            return len(sources) == 2 and all(source["packets_per_s"] for source in sources)

        status = await rig.status(settled, send)
    keys = "name", "address", "protocol", "priority", "winning", "synchronised"
    assert {tuple(map(source.get, keys)) for source in status["universes"][0]["sources"]} == {
        ("main", "127.0.0.1", "sacn", 150, True, False),
        ("", "127.0.0.1", "artnet", 100, False, False),
    }
    assert {hint["kind"] for hint in status["hints"]} == {"unpatched", "outranked"}
    assert status["inputs"][0]["drops"]["unpatched"] > 0
    assert status["strips"][0]["amps"] == pytest.approx(2 * (3 * 0.020 + 0.0011), abs=0.001)


async def test_a_dark_strip_says_why_as_a_console_comes_and_goes(tmp_path):
    async with served(tmp_path, settings="on_loss: black") as rig:
        assert "universe 1" in (await rig.dark("no_source"))["message"]
        dark = await rig.dark("zeros", lambda: rig.desk.sacn(1, [0] * 6 + [255]))
        assert '"desk" at 127.0.0.1' in dark["message"]
        await rig.dark(None, lambda: rig.desk.sacn(1, [1]))
        rig.desk.sacn(1, [], options=packets.TERMINATED)
        await rig.dark("source_lost")


@pytest.mark.parametrize(
    ("keys", "kind"),
    [
        ({"brightness": 0}, "brightness"),
        ({"gamma": 2.8}, "brightness"),
        ({"max_amps": 0.111}, "power_limit"),
    ],
)
async def test_a_strip_that_the_patch_darkens_names_the_setting(tmp_path, keys, kind):
    async with served(tmp_path, strip(pixels=100, **keys)) as rig:
        dark = await rig.dark(kind, lambda: rig.desk.sacn(1, [3] * 300))
        assert all(key in dark["message"] for key in keys)


async def test_a_strip_that_waits_for_a_lost_sync_says_so(tmp_path, monkeypatch):
    monkeypatch.setitem(limits.SYNC_TIMEOUT_S, "sacn", 0.2)
    async with served(tmp_path) as rig:
        rig.desk.sacn(1, [0], sync=50)
        rig.desk.send("sacn", packets.sacn_sync(50))
        await rig.dark("sync_frozen", lambda: rig.desk.sacn(1, [255], sync=50))


async def test_a_failed_output_shows_in_health_status_and_metrics_until_it_is_back(
    tmp_path, monkeypatch
):
    def fail(*_):
        raise DeviceError("the cable is out")

    async with served(tmp_path) as rig:
        assert (await rig.ask("/healthz")).status == 200
        with monkeypatch.context() as broken:
            broken.setattr(Worker, "_transmit", fail)
            dark = await rig.dark("output_failed", lambda: rig.desk.sacn(1, [1]))
            assert "the cable is out" in dark["message"]
            health = await rig.ask("/healthz")
            assert (health.status, health.json) == (503, {"error": "spi0: the cable is out"})
            assert (await samples(rig))["pixelgate_output_up", "spi0"] == 0
        await until(lambda: not rig.gateway.rack.workers["spi0"].error)
        assert (await rig.ask("/healthz")).status == 200
        monkeypatch.setattr(Worker, "alive", lambda *_: False)
        assert "does not answer" in (await rig.ask("/healthz")).json["error"]


async def test_metrics_count_packets_and_take_no_label_from_a_sender(tmp_path):
    name = 'a"b\\c} 1'
    async with served(tmp_path, strip(f"'{name}'")) as rig:
        before = await samples(rig)
        for number in range(1, 11):
            rig.desk.sacn(number, [255], name=f"desk {number}")
        await rig.status(lambda s: s["inputs"][0]["packets"] == 10 and not s["strips"][0]["dark"])
        while (after := await samples(rig)) == before:
            pass
    assert after.keys() == before.keys()
    assert after["pixelgate_packets_total", "sacn"] == 10
    assert after["pixelgate_packets_dropped_total", "sacn", "unpatched"] == 9
    assert after["pixelgate_strip_current_amperes", name] == pytest.approx(0.0222)


async def test_the_manual_lists_exactly_what_is_served(tmp_path):
    def fields(value, prefix=""):
        for key, item in value.items():
            yield prefix + key
            if isinstance(item, list) and item and isinstance(item[0], dict):
                yield from fields(item[0], f"{prefix}{key}[].")

    async with served(tmp_path, strip(supply="box"), **SUPPLIED) as rig:
        status = await rig.status(
            lambda status: status["hints"] and status["universes"][0]["sources"],
            lambda: (rig.desk.sacn(1, [1]), rig.desk.sacn(2, [1])),
        )
        metrics = {key[0] for key in await samples(rig) if key[0].startswith("pixelgate_")}
    listed = set()
    for heading, prefix in [
        ("The status", ""),
        ("`outputs`", "outputs[]."),
        ("`strips`", "strips[]."),
        ("`supplies`", "supplies[]."),
        ("`inputs`", "inputs[]."),
        ("`universes`", "universes[]."),
    ]:
        listed |= {prefix + name for name in documented(heading)}
    assert listed == set(fields(status))
    assert documented("Metrics") == metrics
    assert documented("Drop reasons") == set(Reason)
    assert documented("Patterns") == {*patterns.NAMES, "off"}
    source = (ROOT / "gateway/status.py").read_text()
    assert documented("Why a strip is dark") == set(re.findall(r'because\(\s*"(\w+)"', source))
