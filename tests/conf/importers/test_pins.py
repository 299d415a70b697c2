import pytest

from conf.importers.foreign import Refusal
from tests.conf.importers.samples import from_xlights, model


def ports(tmp_path, count, board, part="ws2812b"):
    models = [model("tree", 1, NumStrings=count)]
    return from_xlights(tmp_path, models, board=board, part=part).patch.strips


@pytest.mark.parametrize("board", ["pi-zero", "pi-zero2", "pi3", "pi4", "pi5"])
def test_a_few_ports_get_the_simple_drivers(tmp_path, board):
    strips = ports(tmp_path, 3, board)
    assert (strips[0].gpio, strips[0].driver) == (10, "spi")
    assert {strip.driver for strip in strips} <= {"spi", "pwm", "pcm"}


@pytest.mark.parametrize("board", ["pi3", "pi4", "pi5"])
def test_twenty_four_ports_fit(tmp_path, board):
    assert len({strip.gpio for strip in ports(tmp_path, 24, board, "ws2811")}) == 24


def test_many_ports_take_the_display_pins_in_order(tmp_path):
    found = [(strip.gpio, strip.driver) for strip in ports(tmp_path, 16, "pi4")]
    assert found == [(gpio, "dpi") for gpio in range(4, 20)]


@pytest.mark.parametrize(("board", "count"), [("pi-zero", 5), ("pi4", 32)])
def test_more_ports_than_pins_is_refused_with_the_counts(tmp_path, board, count):
    with pytest.raises(Refusal, match=rf"there are {count} strips.*first \d+ .*two controllers"):
        ports(tmp_path, count, board)


def test_a_port_that_no_pin_can_drive_is_refused_with_the_planners_reason(tmp_path):
    models = [model("a", 1), model("b", 31, StringType="RGBW Nodes")]
    with pytest.raises(Refusal, match=r"no pin of a Pi 4 can drive 'port-1'.*no one waveform"):
        from_xlights(tmp_path, models, part="p9823f")
