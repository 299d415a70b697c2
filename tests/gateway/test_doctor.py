import fcntl
import resource
import socket
import subprocess
from pathlib import Path

import pytest

from gateway import doctor
from gateway.compiler import compile_patch
from gateway.net.listener import buffer_bytes
from tests.outputs.serial.rig import host_with
from tests.support.gateway import pixelgate, running
from tests.support.needs import need_program

STRIPS = "strips: [{name: roof, gpio: 10, part: ws2812b, pixels: 10, universe: 1}]\n"
SOUND_PI = {
    "/proc/device-tree/compatible": "raspberrypi,4-model-b\0brcm,bcm2711\0",
    "/dev/spidev0.0": "",
    "/boot/firmware/config.txt": "core_freq=500\ncore_freq_min=500\n",
    "/sys/class/hwmon/hwmon0/name": "cpu_thermal\n",
    "/sys/class/hwmon/hwmon1/name": "rpi_volt\n",
    "/sys/class/hwmon/hwmon1/in0_lcrit_alarm": "0\n",
    "/sys/class/thermal/thermal_zone0/temp": "55000\n",
    "/etc/systemd/system/pixelgate.service": "",
}


@pytest.fixture
def faults(netns, new_namespace, tmp_path, monkeypatch):
    """What doctor finds on a sound Pi with these changes. A file of None is not there."""
    netns.link("eth0", "10.9.0.1/24", new_namespace(), "desk", None)
    monkeypatch.setattr(doctor, "buffer_bytes", lambda _: 4096)  # whatever this machine's limit

    def examine(settings="", files=None):
        files = {k: text for k, text in (SOUND_PI | (files or {})).items() if text is not None}
        path = tmp_path / "examined.yaml"
        path.write_text(f"{settings}\n{STRIPS}")
        findings = doctor.examine(compile_patch(path), path, host_with(tmp_path / "root", files))
        return [f"{f.level}: {f.message}: {f.fix}" for f in findings if f.level != "ok"]

    return examine


def test_a_sound_pi_has_no_faults(faults):
    assert faults() == []


@pytest.mark.parametrize(
    ("settings", "files", "level", "words"),
    [
        ("board: pi5", {}, "error", "write `board: pi4`"),
        ("", {"/dev/spidev0.0": None}, "error", "`dtoverlay=spi0-1cs` to /boot/firmware/config"),
        ("", {"/proc/device-tree/compatible": None}, "warning", "no Raspberry Pi"),
        ("", {"/sys/class/hwmon/hwmon1/in0_lcrit_alarm": "1\n"}, "warning", "under-voltage"),
        ("", {"/sys/class/thermal/thermal_zone0/temp": "83500\n"}, "warning", "83 C"),
        ("", {"/.dockerenv": ""}, "warning", "`network_mode: host`"),
        ("", {"/run/.containerenv": ""}, "warning", "`--network host`"),
        ("input: {interfaces: [eth0, wlan0]}", {}, "warning", "no interface wlan0"),
        ("input: {bind: 10.9.0.7}", {}, "warning", "does not have the address 10.9.0.7"),
        ("input: {bind: 127.0.0.1}", {}, "warning", "only this machine can send"),
        ("web: {bind: 10.9.0.7}", {}, "warning", "`web.bind`"),
    ],
)
def test_each_fault_is_found_alone(faults, settings, files, level, words):
    (fault,) = faults(settings, files)
    assert fault.startswith(level)
    assert words in fault


def test_a_container_that_sees_a_network_card_has_host_networking(faults):
    assert faults(files={"/.dockerenv": "", "/sys/class/net/eth0/device/uevent": ""}) == []


def test_a_machine_with_only_loopback_is_told_so(faults, netns):
    netns.ip("link delete eth0")
    (fault,) = faults()
    assert "no IPv4 address but loopback" in fault


def test_a_user_without_real_time_priority_gets_the_limits_line(faults, monkeypatch):
    monkeypatch.setattr("os.geteuid", lambda: 1000)
    monkeypatch.setattr(resource, "getrlimit", lambda _: (0, 0))
    no_unit = {"/etc/systemd/system/pixelgate.service": None}
    (fault,) = faults(files=no_unit)
    assert "`* - rtprio 10` to /etc/security/limits.d/pixelgate.conf" in fault
    monkeypatch.setattr(resource, "getrlimit", lambda _: (10, 10))
    assert faults(files=no_unit) == []


def test_a_buffer_beyond_the_kernels_limit_gets_the_sysctl_line(faults, monkeypatch):
    limit = int(Path("/proc/sys/net/core/rmem_max").read_text())
    monkeypatch.setattr(doctor, "buffer_bytes", lambda _: limit)
    assert faults() == []
    monkeypatch.setattr(doctor, "buffer_bytes", lambda count: limit + buffer_bytes(count))
    (fault,) = faults()
    assert f"`net.core.rmem_max={limit + (1 << 20)}` to /etc/sysctl.d/90-pixelgate.conf" in fault


@pytest.mark.parametrize(("shares", "level"), [(0, "error"), (1, "warning")])
def test_a_port_in_use_is_an_error_unless_its_holder_shares_it(faults, shares, level):
    with socket.socket(type=socket.SOCK_DGRAM) as other:
        other.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, shares)
        other.bind(("0.0.0.0", 6454))
        (fault,) = faults()
    assert fault.startswith(level)
    assert "sudo ss -ulpn 'sport = :6454'" in fault
    assert "`input.ports.artnet`" in fault


def test_a_busy_web_port_is_only_a_warning(faults):
    with socket.create_server(("127.0.0.1", 8080)):
        (fault,) = faults()
        assert faults("web: false") == []
    assert fault.startswith("warning")
    assert "`web.port`" in fault


def test_a_running_gateways_ports_are_never_bound(faults, tmp_path, monkeypatch):
    monkeypatch.setattr(doctor, "Listener", None)
    with running(tmp_path / "show", f"web: false\n{STRIPS}") as gateway:
        assert [fault[:5] for fault in faults()] == ["error"] * 3
        assert all("shared with another" in fault for fault in faults("input: {bind: 10.9.0.1}"))
        said = pixelgate("doctor", gateway.patch).stdout
    assert "a gateway is running this patch" in said
    assert "another pixelgate" not in said


@pytest.mark.parametrize("disabled", [0, 1])
def test_wifi_power_saving_is_read_as_the_kernels_header_lays_it_out(
    faults, tmp_path, monkeypatch, disabled
):
    source = f"""
        #include <stdio.h>
        #include <linux/wireless.h>
        int main(void) {{
            static struct iwreq answer = {{.u.power.disabled = {disabled}}};
            printf("%d\\n", SIOCGIWPOWER);
            return !fwrite(&answer, sizeof answer, 1, stdout);
        }}"""
    compiler = [need_program("gcc"), "-xc", "-o", tmp_path / "radio", "-"]
    subprocess.run(compiler, input=source, text=True, check=True)
    number, _, answer = subprocess.check_output(tmp_path / "radio").partition(b"\n")
    real = fcntl.ioctl

    def ioctl(fd, request, argument):
        if request == int(number) and argument == b"eth0".ljust(len(answer), b"\0"):
            return answer
        return real(fd, request, argument)

    monkeypatch.setattr(fcntl, "ioctl", ioctl)
    assert ["`wifi.powersave=2`" in fault for fault in faults()] == [True] * (not disabled)


def test_a_bad_patch_exits_2_with_its_line(tmp_path):
    (tmp_path / "bad.yaml").write_text(STRIPS.replace("ws2812b", "ws9"))
    done = pixelgate("doctor", tmp_path / "bad.yaml")
    assert done.returncode == 2
    assert done.stderr.startswith(f"{tmp_path}/bad.yaml:1: ")
