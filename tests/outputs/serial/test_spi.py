import math
import os
import time
import tracemalloc

import pytest

from conf.boards import BOARDS
from outputs.device import DeviceError
from outputs.planner import inspect, plan
from tests.outputs.serial.rig import (
    build_shim,
    device_for,
    host_with,
    json_lines,
    noise,
    run_over,
    send_for_real,
    transmit,
)
from tests.support.decoder import decode, decode_record, pulses
from tests.support.patches import patch, strip

CONFIG = "/boot/firmware/config.txt"
BUFSIZ = "/sys/module/spidev/parameters/bufsiz"
READY = {"/dev/spidev0.0": "", BUFSIZ: "4096\n", CONFIG: "core_freq=500\ncore_freq_min=500\n"}


@pytest.fixture(scope="module")
def shim(tmp_path_factory):
    return build_shim("spidev_shim", tmp_path_factory.mktemp("shim"))


@pytest.fixture
def node(tmp_path):
    (tmp_path / "spidev").touch()
    return tmp_path / "spidev"


def kernel_symbol_ns(clock_hz, speed_hz):
    divider = -(-clock_hz // speed_hz)
    return (divider + divider % 2) * 1e9 / clock_hz


def faults(tmp_path, files, *strips, board="pi4"):
    device = device_for(*(strips or [strip()]), board=board)
    return [f for f in inspect([device], host_with(tmp_path, files)) if f.level != "ok"]


@pytest.mark.parametrize(
    ("board", "clock_hz", "part"),
    [
        ("pi3", 250_000_000, "p9823f"),
        ("pi4", 500_000_000, "brightek-4017"),
        ("pi4", 500_000_992, "ws2815"),
        ("pi5", 200_000_000, "brightek-0505"),
    ],
)
def test_the_kernels_header_reads_one_legal_transfer_a_frame(shim, node, board, clock_hz, part):
    device = device_for(strip(50, part=part, device=str(node)), board=board)
    frames = [noise(device, seed) for seed in range(2)]
    assert run_over(shim, send_for_real, [(device, frames)]) is None

    mode, bits, speed, *transfers = json_lines(node)
    assert (mode, bits) == ({"mode": 0}, {"bits": 8})
    symbol_ns = kernel_symbol_ns(clock_hz, speed["speed_hz"])
    simulated, _ = transmit(device, frames)
    for transfer, frame, record in zip(transfers, frames, simulated[10], strict=True):
        assert transfer == {**speed, "bits": 8, "others": 0, "symbols": record["symbols"]}
        assert record["symbol_ns"] == pytest.approx(symbol_ns, abs=0.01)
        assert decode(bytes.fromhex(transfer["symbols"]), symbol_ns, part) == frame.tobytes()


def test_a_frame_that_the_kernel_finds_too_long_gets_the_line_to_add(shim, node):
    device = device_for(strip(600, device=str(node)))
    message = run_over(shim, send_for_real, [(device, [noise(device)])])
    assert "`spidev.bufsiz=65536`" in message
    assert "cmdline.txt" in message


def test_a_missing_node_gets_the_overlay_to_add(tmp_path):
    with pytest.raises(DeviceError, match=r"cannot open .*absent: No such file.*spi4-1cs"):
        device_for(strip(gpio=6, device=str(tmp_path / "absent"))).open()


def test_a_node_that_is_not_spidev_is_named_and_closed_again(node):
    before = os.listdir("/proc/self/fd")
    with pytest.raises(DeviceError, match="`device` must name a spidev node"):
        device_for(strip(device=str(node))).open()
    assert os.listdir("/proc/self/fd") == before


def test_a_port_may_be_closed_twice_and_then_refuses_frames():
    device = device_for(strip())
    port = device.simulate(None)
    port.close()
    port.close()
    with pytest.raises(DeviceError, match="closed"):
        port.send(noise(device))


def test_one_pixel_is_padded_to_a_dma_transfer_that_starts_low():
    device = device_for(strip(1))
    records, _ = transmit(device, [noise(device)])
    symbols = bytes.fromhex(records[10][0]["symbols"])
    assert len(symbols) == 96
    assert symbols[0] == 0


def test_the_reset_gap_is_driven_low_inside_the_transfer_and_paid_once():
    device = device_for(strip(100, part="ws2815"))
    records, _ = transmit(device, [noise(device)])
    symbols, symbol_ns = bytes.fromhex(records[10][0]["symbols"]), records[10][0]["symbol_ns"]
    transfer_ns = len(symbols) * 8 * symbol_ns
    assert 280_000 < transfer_ns - pulses(symbols, symbol_ns)[1][-1] < 285_000
    assert device.period_ns == math.ceil(transfer_ns)

    port = device.simulate(None)
    last_bit_ns = port.send(noise(device))
    assert time.monotonic_ns() >= last_bit_ns + device.reset_ns


def test_a_frame_allocates_nothing_of_its_size():
    device = device_for(strip(1000))
    port, frame = device.simulate(None), noise(device)
    tracemalloc.start()
    try:
        port.send(frame)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < len(frame)


def test_a_long_strip_takes_a_shorter_pattern_before_it_is_refused():
    short, long = (device_for(strip(n, part="ws2812"), board="pi3") for n in (100, 5000))
    assert short.lanes[0].waveform.symbols > long.lanes[0].waveform.symbols
    frame = noise(long)
    records, _ = transmit(long, [frame])
    assert decode_record(records[10][0], "ws2812") == frame.tobytes()
    assert len(records[10][0]["symbols"]) // 2 <= 65532


@pytest.mark.parametrize("board", BOARDS)
def test_every_bus_of_a_board_runs_at_once(board):
    pins = {"pi4": [2, 6, 10, 14, 20], "pi5": [2, 6, 10, 14, 20]}.get(board, [10])
    devices, problems = plan(patch(*(strip(gpio=pin) for pin in pins), board=board))
    numbers = {"pi4": [3, 4, 0, 5, 6], "pi5": [2, 3, 0, 5, 1]}.get(board, [0])
    assert [device.node for device in devices] == [f"/dev/spidev{n}.0" for n in numbers]
    assert not problems


def test_a_ready_pi_has_no_faults(tmp_path):
    assert faults(tmp_path, READY) == []


def test_600_pixels_in_the_default_buffer_get_the_word_and_the_file(tmp_path):
    (fault,) = faults(tmp_path, READY, strip(600))
    assert fault.level == "error"
    assert "4096" in fault.message
    assert "`spidev.bufsiz=65536`" in fault.fix
    assert "/boot/firmware/cmdline.txt" in fault.fix
    assert faults(tmp_path, READY | {BUFSIZ: "65536\n"}, strip(600)) == []


def test_the_buffer_must_hold_the_length_as_arm64_rounds_it(tmp_path):
    (fault,) = faults(tmp_path, READY | {BUFSIZ: "5450"}, strip(600))
    assert "needs 5504 bytes" in fault.message


@pytest.mark.parametrize(
    "config",
    [
        "dtparam=spi=on",
        "core_freq=500",
        "core_freq=500\n#core_freq_min=500",
        "core_freq=600\ncore_freq_min=600",
        "gpu_freq=750\ncore_freq_min=500",
        "[pi5]\ncore_freq=500\ncore_freq_min=500",
        "[none]\ncore_freq_min=500",
        "core_freq_min=500\ncore_freq_min=200",
        "core_freq_min=500\nhdmi_enable_4kp60=1",
        "include config.txt",
    ],
)
def test_a_pi_4_whose_core_clock_is_not_pinned_gets_the_lines_and_the_file(tmp_path, config):
    (fault,) = faults(tmp_path, READY | {CONFIG: config})
    assert fault.level == "error"
    assert f"`core_freq=500` and `core_freq_min=500` to the end of {CONFIG}" in fault.fix


@pytest.mark.parametrize(
    ("board", "config"),
    [
        ("pi4", "core_freq_min=500 # for the lights\r\n"),
        ("pi4", "force_turbo=1"),
        ("pi4", "[cm5]\ncore_freq=910\n[pi4]\ncore_freq_min=500"),
        ("pi4", "[cm4]\notg_mode=1\n[all]\ninclude lights.txt"),
        ("pi3", "core_freq=250"),
        ("pi-zero2", "[pi02]\ncore_freq=250"),
        ("pi5", ""),
    ],
)
def test_every_way_of_pinning_the_core_clock_is_accepted(tmp_path, board, config):
    files = READY | {CONFIG: config, "/boot/firmware/lights.txt": "core_freq_min=500"}
    assert faults(tmp_path, files, board=board) == []


def test_an_older_system_is_told_of_its_own_boot_folder(tmp_path):
    (fault,) = faults(tmp_path, {"/dev/spidev0.0": "", "/boot/config.txt": ""}, board="pi3")
    assert "`core_freq=250` to the end of /boot/config.txt" in fault.fix


def test_settings_that_cannot_be_read_are_warnings(tmp_path):
    found = faults(tmp_path, {"/dev/lights": ""}, strip(600, device="/dev/lights"))
    assert [fault.level for fault in found] == ["warning", "warning"]


def test_a_bus_that_is_off_gets_its_overlay(tmp_path):
    (fault,) = faults(tmp_path, READY, strip(gpio=6), board="pi5")
    assert (fault.level, fault.message) == ("error", "/dev/spidev3.0 does not exist")
    assert f"`dtoverlay=spi3-1cs-pi5` to {CONFIG}" in fault.fix


@pytest.mark.parametrize(
    ("part", "harm"), [("brightek-4017", "splits"), ("brightek-0505", "low phases longer")]
)
def test_a_bus_that_the_device_tree_gives_no_dma_is_a_warning(tmp_path, part, harm):
    def about_dma(*names):
        files = {f"/sys/class/spi_master/spi4/of_node/{name}": "" for name in names}
        findings = device_for(strip(gpio=6, part=part)).inspect(host_with(tmp_path, files))
        return [finding for finding in findings if "DMA" in finding.message]

    assert about_dma() == []
    (finding,) = about_dma("compatible")
    assert finding.level == "warning"
    assert harm in finding.message
    assert "GPIO 6 to GPIO 10" in finding.fix
    assert about_dma("compatible", "dmas") == []
