"""Seeded stories of consoles, syncs, reloads and silences, with the core's books checked."""

import random
from math import inf

import pytest

from tests.support.packets import CID_A, CID_B, FORCE_SYNC, PREVIEW, TERMINATED
from tests.support.patches import strip
from tests.universes.rig import A, B, Rig


def any_patch(chance):
    strips = [
        strip(chance.choice([5, 170, 200, 400]), gpio=gpio, universe=chance.randint(1, 3))
        for gpio in chance.sample([10, 2, 21], chance.randint(1, 3))
    ]
    return strips, {
        "protocols": chance.choice([("sacn", "artnet", "ddp")] * 4 + [("sacn",), ("ddp",)]),
        "artnet_offset": chance.choice([0, 0, -1]),
        "ddp_start": chance.choice([1, 1, 301]),
        "merge": chance.choice(["htp", "ltp"]),
        "sync_universe": chance.choice([None, 50, 51]),
        "on_sync_loss": chance.choice(["standard", "run", "freeze"]),
        "on_loss": chance.choice(["black", "fade"]),
    }


def any_event(rig, chance):
    pick, sender, cid = chance.choice, chance.choice([A, B]), chance.choice([CID_A, CID_A, CID_B])
    universe, slots = chance.randint(1, 4), chance.randbytes(pick([2, 510, 512]))
    protocols = rig.receiver.table.settings.protocols
    kind = pick(["sacn"] * 6 + ["artnet"] * 2 + ["ddp"] * 2 + ["wait"] * 2)
    rare = chance.random() < 0.2
    if kind == "wait" and rare:
        strips, settings = any_patch(chance)
        rig.configure(*strips, **settings)
    elif kind == "wait":
        rig.wait(pick([0.001, 0.006, 0.03, 0.03, 0.9, 2.6]))
    elif kind not in protocols:
        pass
    elif kind == "ddp":
        rig.ddp(pick([0, 300, 510, 1020]), b"" if rare else slots, sender, flags=pick([0x40, 0x41]))
    elif kind == "artnet":
        rig.artsync(sender) if rare else rig.artnet(universe, slots, sender, seq=pick([0, 1, 2]))
    elif rare:
        rig.sync(pick([50, 51]), sender, cid)
    else:
        fields = {
            "priority": pick([100, 100, 100, 150]),
            "sync": pick([0, 0, 50, 50, 51]),
            "options": pick([0] * 7 + [FORCE_SYNC, PREVIEW, TERMINATED]),
            "start": pick([0] * 7 + [0xDD]),
        }
        rig.sacn(universe, slots, sender, cid, **fields)


def check_books(rig):
    table = rig.receiver.table
    sources = set(table.sources())
    assert set(table.known.values()) <= sources
    for assembly in table.assemblies:
        assert assembly.expected == sum(max(len(u.winners), 1) for u in assembly.universes)
        assert assembly.arrived <= {s for u in assembly.universes for s in u.sources.values()}
        assert assembly.due < inf or not assembly.arrived
        if assembly.due == inf:
            assert rig.shown(int(assembly.name)) == rig.pixels(assembly.name, assembly.frame())
    for source in sources:
        width = len(source.universe.levels)
        assert {len(source.levels), len(source.held or b"")} <= {0, width}
        assert source.straight_to in (None, *source.universe.assemblies)
        assert source.holding or source.held is None
        assert source.group or not source.holding
    for protocol in "sacn", "artnet":
        groups = rig.receiver.inputs[protocol].sync.groups.values()
        members = {source: group for group in groups for source in group.members}
        assert members == {s: s.group for s in sources if s.group and s.sender.protocol == protocol}
    rig.hints()


@pytest.mark.parametrize("seed", range(10))
def test_the_books_balance_and_silence_leaves_nothing_behind(seed):
    chance = random.Random(seed)
    strips, settings = any_patch(chance)
    rig = Rig(*strips, **settings)
    for _ in range(400):
        any_event(rig, chance)
        check_books(rig)
    rig.wait(31)
    table = rig.receiver.table
    assert (rig.receiver.deadline(), list(table.sources()), rig.hints()) == (inf, [], [])
    assert not any(any(rig.shown(int(assembly.name))) for assembly in table.assemblies)
    check_books(rig)
