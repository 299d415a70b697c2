import pytest

from tests.support.patches import strip
from tests.universes.rig import B, Rig


def test_data_that_is_never_pushed_is_shown():
    rig = Rig()
    rig.ddp(0, [1, 2, 3], flags=0x40)
    rig.wait(0.006)
    assert rig.pixel() == (1, 2, 3)


def test_once_pushes_are_seen_data_waits_for_its_own_senders_push():
    rig = Rig()
    rig.ddp(0, [1] * 510)
    rig.ddp(0, [2] * 510, flags=0x40)
    rig.wait(1)
    rig.ddp(0, [], B)
    assert rig.history(0) == [1]
    rig.ddp(0, [])
    assert (rig.history(0), rig.synced) == ([1, 2], [True, True])


@pytest.mark.parametrize("kind", [0, 0x01, 0x1B])
def test_the_patch_and_not_the_data_type_decides_the_layout(kind):
    rig = Rig(strip(2, part="sk6812-rgbw"))
    rig.ddp(0, range(1, 9), kind=kind)
    assert [rig.pixel(n, width=4) for n in (0, 1)] == [(1, 2, 3, 4), (5, 6, 7, 8)]


def test_a_show_wide_offset_lights_with_ddp_start():
    rig = Rig(strip(10), ddp_start=3001)
    rig.ddp(3000, range(30))
    assert (list(rig.shown()), rig.hints()) == (list(range(30)), [])


def test_a_block_may_reach_beyond_both_ends_of_the_patch():
    rig = Rig(strip(1), ddp_start=4)
    rig.ddp(0, range(9))
    assert (rig.pixel(), rig.hints()) == ((3, 4, 5), [])


@pytest.mark.parametrize("sent", [2880, 2000])
def test_unpushed_frames_do_not_tear_where_blocks_split_a_universe(sent):
    rig = Rig(strip(960))
    for level in 1, 2, 3:
        for offset in 0, 1440:
            for _duplicate in range(1 + (offset == 0)):
                rig.ddp(offset, [level] * min(1440, sent - offset), flags=0x40)
    rig.wait()
    assert rig.history(0, 1439, 1440, sent - 1) == [(level,) * 4 for level in (1, 2, 3)]


def test_the_buffer_lasts_as_long_as_any_of_it_is_updated():
    rig = Rig(strip(340), on_loss="black")
    rig.ddp(0, [1] * 1020)
    rig.play(30, lambda: rig.ddp(1, [2]), every=1)
    assert rig.history(0, 1, 1019) == [(1, 1, 1), (1, 2, 1)]
    rig.wait(10)
    assert not any(rig.shown())


@pytest.mark.parametrize("lost", [1, 3])
def test_unpushed_frames_without_gaps_are_whole_after_a_late_start_or_a_loss(lost):
    rig = Rig(strip(960))
    for level in range(1, 6):
        for offset in 0, 1440:
            if (level, offset) != (lost, 0):
                rig.ddp(offset, [level] * 1440, flags=0x40)
    assert rig.history(0, 1440) == [(level, level) for level in range(1, 6) if level != lost]


def test_unpushed_blocks_may_come_last_first():
    rig = Rig(strip(960))
    for level in 1, 2:
        for offset in 1440, 0:
            rig.ddp(offset, [level] * 1440, flags=0x40)
        rig.wait()
    assert rig.history(0, 1440) == [(1, 1), (2, 2)]
