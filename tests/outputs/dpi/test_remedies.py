"""The overlay, and what `doctor` finds on a made-up machine."""

import re
import shlex
import subprocess

import pytest

from outputs.host import Host
from tests.outputs.dpi.rig import plan
from tests.support.needs import need_program
from tests.support.patches import strip

READY_PI_4 = (
    "sys/class/drm/card1-HDMI-A-1/status",
    "sys/class/drm/card1-DPI-1/status",
    "dev/dri/card1",
    "dev/gpiomem",
    "dev/gpiochip0",
    "proc/device-tree/compatible",
    "proc/device-tree/pixelgate-panel/name",
)


def machine(root, without="nothing"):
    for name in READY_PI_4:
        if without not in name:
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            (root / name).touch()
    return Host(root)


def complaints(host, board="pi4", gpio=4, **keys):
    findings = plan([strip(gpio=gpio, **keys)], board).inspect(host)
    return [finding for finding in findings if finding.level != "ok"]


def test_the_given_command_compiles_an_overlay_that_wires_a_24_bit_panel_to_no_pins(tmp_path):
    need_program("dtc", "device-tree-compiler")
    kms, overlay = plan([strip(gpio=4)]).boot_settings()
    assert (kms.line, overlay.line) == ("dtoverlay=vc4-kms-v3d", "dtoverlay=pixelgate-dpi")
    sudo, *command, target, source = shlex.split(re.search("`(.*)`", overlay.why)[1])
    assert sudo == "sudo"
    assert target.endswith("/overlays/pixelgate-dpi.dtbo")

    def run(*words, text=None):
        done = subprocess.run(words, cwd=tmp_path, input=text, capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout.strip()

    run(*command, "ours.dtbo", source)
    run("dtc", "-@", "-o", "base.dtb", text='/dts-v1/; / { dpi: dpi { status = "disabled"; }; };')
    run("fdtoverlay", "-i", "base.dtb", "-o", "all.dtb", "ours.dtbo")

    def number(node, name):
        return int(run("fdtget", "all.dtb", node, name))

    assert run("fdtget", "all.dtb", "/dpi", "status") == "okay"
    assert set(run("fdtget", "-p", "all.dtb", "/dpi").split()) == {"status", "phandle"}
    assert number("/pixelgate-panel", "bus-format") == 0x100A
    ends = "/dpi/port/endpoint", "/pixelgate-panel/port/endpoint"
    for near, far in ends, ends[::-1]:
        assert number(near, "remote-endpoint") == number(far, "phandle")


def test_a_ready_pi_and_a_container_that_hides_the_device_tree_have_no_complaints(tmp_path):
    assert complaints(machine(tmp_path / "pi")) == []
    assert complaints(machine(tmp_path / "container", without="device-tree")) == []


@pytest.mark.parametrize(
    ("without", "message", "fix"),
    [
        ("DPI", "no display has a DPI connector", "/boot/firmware/overlays/pixelgate-dpi.dtbo"),
        ("dri/", "/dev/dri/card1 does not exist", "--device /dev/dri/card1"),
        ("gpiomem", "/dev/gpiomem does not exist", "--device /dev/gpiomem"),
        ("gpiochip", "/dev/gpiochip0 does not exist", "--device /dev/gpiochip0"),
        ("pixelgate-panel", "comes from another overlay", "no other DPI overlay"),
    ],
)
def test_each_missing_thing_is_one_error_with_its_fix(tmp_path, without, message, fix):
    [finding] = complaints(machine(tmp_path, without))
    assert finding.level == "error"
    assert message in finding.message
    assert fix in finding.fix


def test_a_pi_5_needs_its_own_register_node(tmp_path):
    [finding] = complaints(machine(tmp_path), "pi5")
    assert finding.message == "/dev/gpiomem0 does not exist"


def test_a_named_card_is_the_one_inspected(tmp_path):
    [finding] = complaints(machine(tmp_path), device="/dev/dri/card7")
    assert finding.message == "/dev/dri/card7 does not exist"
    assert "remove `device`" in finding.fix


def test_a_running_desktop_is_a_warning(tmp_path):
    (units := tmp_path / "run/systemd/units").mkdir(parents=True)
    (units / "invocation:lightdm.service").symlink_to("0123456789abcdef")
    [finding] = complaints(machine(tmp_path))
    assert finding.level == "warning"
    assert "multi-user.target" in finding.fix


def test_the_serial_console_matters_only_to_a_strip_on_its_pins(tmp_path):
    host = machine(tmp_path)
    host.path("/proc/cmdline").write_text("console=ttyAMA10,115200 console=tty1")
    assert complaints(host, gpio=14) == []
    host.path("/proc/cmdline").write_text("console=ttyS0,115200 console=tty1")
    assert complaints(host, gpio=13) == []
    [finding] = complaints(host, gpio=14)
    assert "/boot/firmware/cmdline.txt" in finding.fix
