"""`check`, `parts`, `demo` and the command line as a whole."""

import json
import os
import pty
import re
import subprocess

import pytest

from conf.parts import PARTS
from gateway import __version__
from gateway.cli import main
from tests.support.gateway import PIXELGATE, pixelgate, running, wait_for
from tests.support.needs import need_program
from tests.support.wire import patch, strip


@pytest.fixture
def check(tmp_path, capsys):
    def run(text, *options):
        (tmp_path / "show.yaml").write_text(text)
        code = main(["check", str(tmp_path / "show.yaml"), *options])
        out, err = capsys.readouterr()
        return code, out, err.replace(f"{tmp_path}/", "")

    return run


def test_version():
    assert pixelgate("--version").stdout == f"pixelgate {__version__}\n"


@pytest.mark.parametrize(
    ("args", "words"),
    [
        ([], "COMMAND"),
        (["check", "nowhere.yaml"], "nowhere.yaml:1:"),
        (["send", "--values", "1,256"], "'256' is not a whole number from 0 to 255"),
        (["send", "--fps", "nan"], "is not a number"),
        (["send", "--universe", "63999", "--pixels", "400"], "run past universe 63999"),
        (["send", "--universe", "0"], "use Art-Net"),
        (["send", "--protocol", "artnet", "--universe", "40000"], "use sACN"),
    ],
)
def test_bad_usage_exits_2_with_the_cause(args, words):
    done = pixelgate(*args)
    assert (done.returncode, words in done.stderr, "Traceback" in done.stderr) == (2, True, False)


def test_parts_lists_every_part_with_its_source(capsys):
    assert main(["parts"]) == 0
    out = capsys.readouterr().out
    assert re.search(r"p9823f +200-500 +1210-1510 +1210-1510 +200-500 +any +200 +RGB +5\n", out)
    assert [part.name for part in PARTS.values() if part.source not in out] == []


def test_check_tells_the_truth_about_1024_p9823f_pixels(check):
    code, out, _ = check(patch(strip(part="p9823f", pixels=1024)), "--json")
    report = json.loads(out)
    assert code == 0
    assert 23 < report["strips"][0]["max_fps"] < 25
    [warning] = report["warnings"]
    most = int(re.search(r"(\d+) pixels would reach 30 fps", warning["message"])[1])
    for pixels, reaches in (most, True), (most + 1, False):
        report = json.loads(check(patch(strip(part="p9823f", pixels=pixels)), "--json")[1])
        assert (report["strips"][0]["max_fps"] >= 30) == reaches


def test_the_patch_sheet_gives_what_to_type_into_a_console(check):
    strips = strip(pixels=172, universe_size=512), strip("door", 2, 10, 2, channel=5, group=2)
    code, out, _ = check("board: pi4\n" + patch(*strips, settings="artnet_offset: -1"))
    rows = [line.split() for line in out.splitlines() if " rgb " in line]
    assert code == 0
    assert rows == [
        ["1-171", "rgb", "1", "0", "1-512", "1-512"],
        ["171-172", "rgb", "2", "1", "1-4", "513-516"],
        ["1-5", "rgb", "2", "1", "5-19", "517-531"],
    ]
    for words in "driver spi", "T0H 304", "10.51 A", "dtoverlay=spi3-1cs", "core_freq=500":
        assert words in out


@pytest.mark.parametrize(("board", "gpio", "told"), [("pi4", 2, 1), ("pi4", 10, 0), ("pi5", 2, 0)])
def test_the_sheet_says_when_a_bus_has_no_dma(check, board, gpio, told):
    _, out, _ = check(f"board: {board}\n" + patch(strip(gpio=gpio)))
    assert out.count("no DMA") == told


def test_the_loaders_and_the_planners_errors_come_together(check):
    text = patch(strip(pixel=3), strip("door", 18, part="p9823f", driver="pwm", universe=2))
    code, out, err = check("board: pi4\n" + text, "--json")
    assert code == 2
    assert [line.split(" ")[0] for line in err.splitlines()] == ["show.yaml:5:", "show.yaml:6:"]
    assert [error["line"] for error in json.loads(out)["errors"]] == [5, 6]


@pytest.mark.parametrize(
    "fault", [{"gama": 2}, {"gamma": -1}, {"zigzag": 64}, {"order": "RGBW"}, {"supply": "big"}]
)
def test_another_fault_in_a_strip_does_not_hide_that_its_pin_cannot_work(check, fault):
    code, _, err = check("board: pi4\n" + patch(strip(gpio=18, driver="spi", **fault)))
    assert (code, len(err.splitlines()), "GPIO 10 would work" in err) == (2, 2, True), err


def test_the_demo_names_an_address_that_is_not_this_machines(netns):
    netns.ip("address del 127.0.0.1/8 dev lo")
    done = pixelgate("demo", "--bind", "127.0.0.1", "--seconds", 1)
    assert (done.returncode, done.stdout, "Check --bind" in done.stderr) == (1, "", True)


def test_the_demo_runs_beside_a_gateway_and_ends_by_itself(tmp_path, netns):
    with running(tmp_path, patch()) as gateway:
        done = pixelgate("demo", "--seconds", 2)
        assert len({record["symbols"] for record in gateway.records("roof")}) == 1
    assert (done.returncode, done.stderr) == (0, "")
    assert re.search(r"roof +[1-9]\d*\.\d fps", done.stdout)
    assert re.search("R+Y+G+C+B+M+", done.stdout)


def test_in_a_terminal_the_demo_draws_in_colour_and_gives_the_cursor_back():
    ours, theirs = pty.openpty()
    environment = {"PATH": os.environ["PATH"], "TERM": "xterm", "COLORTERM": "truecolor"}
    command = [*PIXELGATE, "demo", "--seconds", "1", "--bind", "127.0.0.1"]
    screen = b""
    with subprocess.Popen(command, stdout=theirs, env=environment) as process:
        os.close(theirs)
        with pytest.raises(OSError):  # the far end has closed
            while True:
                screen += os.read(ours, 65536)
    os.close(ours)
    assert process.returncode == 0
    assert len(set(re.findall(rb"\x1b\[48;2;[\d;]+m", screen))) > 20
    assert screen.endswith(b"\x1b[?25h\x1b[?1049l")


def test_in_a_small_terminal_the_demo_shows_everything_after_keys_and_a_resize(tmp_path):
    program = need_program("tmux")

    def tmux(*args):
        command = [program, "-S", tmp_path / "tmux", "-f", os.devnull, *args]
        return subprocess.run(command, capture_output=True, text=True).stdout

    def whole():
        screen = tmux("capture-pane", "-p")
        names = re.findall(r"^(\w+) +[\d.]+ fps", screen, re.MULTILINE)
        return names == ["roof", "window", "door", "panel"] and "http://127.0.0.1:" in screen

    demo = [*PIXELGATE, "demo", "--seconds", "100", "--bind", "127.0.0.1"]
    tmux("new-session", "-d", "-x", "80", "-y", "24", *demo)
    try:
        wait_for(whole, "the first picture")
        tmux("resize-window", "-x", "40", "-y", "14")
        tmux("send-keys", *["Enter"] * 30)
        wait_for(whole, "the smaller picture")
    finally:
        tmux("kill-server")
