"""The tables of parts, drivers and pins in the manual say what the program does."""

from pathlib import Path

import pytest

from conf.boards import BOARDS
from conf.parts import PARTS
from outputs import solver
from outputs.drivers import DRIVERS
from outputs.planner import boot_settings, list_pins, plan
from tests.support.patches import patch, strip

DOCS = Path(__file__).parents[2] / "docs"


def row(*cells):
    return f"| {' | '.join(map(str, cells))} |"


def device_of(part, driver, board, pixels=10, gpio=None):
    gpio = gpio or {"spi": 10, "pwm": 18, "pcm": 21}.get(driver, 22)
    devices, _ = plan(patch(strip(pixels, gpio, part=part, driver=driver), board=board))
    return devices[0] if devices else None


def window_rows():
    for part in PARTS.values():
        bit = part.timing.bit if part.timing.bit.min_ns else ""
        figures = (f"{part.reset_us:g}", part.order, f"{part.channel_ma:g}")
        yield row(f"`{part.name}`", *part.timing[:4], bit, *figures)


def source_rows():
    return [row(f"`{part.name}`", part.source, part.note) for part in PARTS.values()]


def margin_rows():
    def cell(part, driver, board):
        device = device_of(part.name, driver, board)
        return int(round(device.margin_ns(device.lanes[0], part.timing), 1)) if device else "no"

    columns = [("spi", "pi3"), ("spi", "pi4"), ("spi", "pi5"), ("pwm", "pi3"), ("pwm", "pi4")]
    columns += [("pio", "pi5"), ("dpi", "pi3"), ("dpi", "pi4"), ("dpi", "pi5")]
    for part in PARTS.values():
        yield row(f"`{part.name}`", *(cell(part, *column) for column in columns))


def driver_rows():
    """As far as the parts: the last cells are prose."""
    for driver in DRIVERS:
        pins = [list_pins(driver.pins(board)) or "no" for board in BOARDS.values()]
        board = [name for name, board in BOARDS.items() if driver.pins(board)][-1]
        served = sum(device_of(part, driver.name, board) is not None for part in PARTS)
        parts = "all" if served == len(PARTS) else f"{served} of {len(PARTS)}"
        yield row(f"`{driver.name}`", *pins, parts)


def bus_rows():
    for board in (BOARDS["pi3"], BOARDS["pi4"], BOARDS["pi5"]):
        for bus in board.spi_buses:
            node = device_of("ws2812b", "spi", board.name, gpio=bus.mosi).node
            yield row(board.title, bus.mosi, list_pins(bus.pins), f"`{bus.overlay}`", f"`{node}`")


def speed_rows():
    def cell(part, driver):
        if not device_of(part, driver, "pi4"):
            return "no"
        _, (warning,) = plan(patch(strip(2000, {"spi": 10, "pwm": 18}[driver], part=part)))
        return warning.message.split(f" pixels would reach {solver.TARGET_FPS}")[0].split()[-1]

    for part in ("brightek-4017", "brightek-0505", "p9823f", "ws2812b", "sk6812-rgbw"):
        yield row(f"`{part}`", cell(part, "spi"), cell(part, "pwm"))


@pytest.mark.parametrize(
    ("page", "rows"),
    [
        ("parts.md", window_rows),
        ("parts.md", source_rows),
        ("parts.md", margin_rows),
        ("drivers.md", driver_rows),
        ("drivers.md", speed_rows),
        ("pi-setup.md", bus_rows),
    ],
)
def test_a_table_is_up_to_date(page, rows):
    text = (DOCS / page).read_text()
    assert [line for line in rows() if line not in text] == []


@pytest.mark.parametrize("board", BOARDS)
def test_the_set_up_page_gives_every_boot_setting_of_the_serial_drivers(board):
    devices = [device_of("ws2812b", driver, board, 600) for driver in ("spi", "pwm", "pcm")]
    text = (DOCS / "pi-setup.md").read_text()
    settings = boot_settings(filter(None, devices))
    assert settings
    assert [setting for setting in settings if f"`{setting.line}`" not in text] == []
