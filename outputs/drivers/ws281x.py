"""The `pwm` and `pcm` drivers: what rpi-ws281x can time, and what it needs of the machine."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

from conf.boards import PCM_PIN, PWM_PINS, Board, detect_board
from conf.model import Strip
from outputs import solver
from outputs.device import Device, DeviceError, Lane, Port, Refusal, Tap
from outputs.drivers import ws281x_library as library
from outputs.host import BootSetting, Finding, Host
from outputs.waveform import Waveform

MAX_DMA_BYTES = 65535  # the length register of the DMA channels that we use has 16 bits

_PATTERN = solver.Pattern(library.SYMBOLS, 1, 2)
_DIVIDERS = range(2, 256)

_NO_AUDIO = BootSetting(
    "/etc/modprobe.d/pixelgate.conf",
    "blacklist snd_bcm2835",
    "on-board audio uses the PWM block, and garbles the pixels",
)
_NO_I2S = BootSetting("config.txt", "dtparam=i2s=off", "I2S sound uses the PCM block")
_NODES = ("/dev/mem", "/dev/vcio")
_BE_ROOT = (
    "run as root; in a container, pass /dev/mem and /dev/vcio and add the SYS_RAWIO capability"
)
_MORE_MEMORY = "add `gpu_mem=64` to config.txt, and reboot"
_USE_SPI = "move the strip to an SPI pin such as GPIO 10, which does without rpi-ws281x"
_UNKNOWN_BOARD = (
    "does not know this Pi's revision code, or cannot read it (a container needs "
    "`--security-opt systempaths=unconfined` for that)"
)
# By the library's code, from ws2811.h.
_FAILURES = {
    -2: ("the firmware has no memory for a DMA buffer", _MORE_MEMORY),
    -3: (f"it {_UNKNOWN_BOARD}", _USE_SPI),
    -4: ("the firmware would not lock a DMA buffer", _MORE_MEMORY),
    -5: ("it cannot map /dev/mem", _BE_ROOT),
    -6: ("it cannot map the registers in /dev/mem", _BE_ROOT),
    -9: ("it cannot open /dev/vcio", _BE_ROOT),
    -10: ("DMA reported an error", f"stop whatever else uses PWM, PCM or DMA, or {_USE_SPI}"),
    -11: ("it refuses the pin on this Pi", _USE_SPI),
}


def _explain(code: int) -> str:
    cause, remedy = _FAILURES.get(code, ("it cannot set up the hardware", _USE_SPI))
    return f"rpi-ws281x failed with code {code}: {cause}; {remedy}"


def _inspect_library(host: Host) -> Finding:
    try:
        loaded = library.load()
    except DeviceError as error:
        cause, _, fix = str(error).partition("; ")
        return Finding("error", cause, fix)
    if detect_board(host.root) and not loaded.knows_this_board():
        return Finding("error", f"rpi-ws281x {_UNKNOWN_BOARD}", _USE_SPI)
    return Finding("ok", "rpi-ws281x is installed")


@dataclass(frozen=True)
class Ws281xDevice(Device):
    # The library takes a DMA channel without asking the kernel, which hands out the low ones
    # first: 5 corrupts the SD card. From 11 up, a Pi 4's are a different engine.
    dma: ClassVar[int]
    channels: ClassVar[Mapping[int, int]]  # by GPIO

    crystal_hz: int

    @property
    def setup(self) -> library.Setup:
        channels = tuple(self.channels[lane.gpio] for lane in self.lanes)
        return library.Setup(self.lanes, channels, self.crystal_hz, self.dma)

    @property
    def wire_ns(self) -> int:
        return self.setup.last_bit_ns

    @property
    def period_ns(self) -> int:
        return max(self.wire_ns + self.reset_ns, self.setup.buffer_ns)

    @property
    def most_wire_bytes(self) -> int:
        """The longest lane that fits. PWM's buffer holds both channels, even if one is unused."""
        room = MAX_DMA_BYTES // len(set(self.channels.values()))
        room -= library.buffer_bytes(0, self.setup.freq)
        return room // (8 * library.SYMBOLS) * 8  # the buffer grows in eights

    def inspect(self, host: Host) -> list[Finding]:
        if_missing = f"run on the Pi itself; in a container, pass {' and '.join(_NODES)}"
        nodes = [host.inspect_node(node, if_missing, _BE_ROOT) for node in _NODES]
        return [_inspect_library(host), *nodes]

    def open(self) -> Port:
        return library.Ws281xPort(library.load(), self.setup, _explain)

    def simulate(self, tap: Tap | None) -> Port:
        simulated = library.SimulatedLibrary(self.crystal_hz, tap)
        return library.Ws281xPort(simulated, self.setup, _explain)


@dataclass(frozen=True)
class PwmDevice(Ws281xDevice):
    driver: ClassVar[str] = "pwm"
    dma: ClassVar[int] = 10
    channels: ClassVar[Mapping[int, int]] = PWM_PINS

    def boot_settings(self) -> list[BootSetting]:
        return [_NO_AUDIO]

    def inspect(self, host: Host) -> list[Finding]:
        loaded = host.has_module("snd_bcm2835")
        # The module also serves HDMI, and then may have no analogue output.
        analogue = host.read("/sys/module/snd_bcm2835/parameters/enable_headphones") or "Y"
        if loaded is None:
            message = "cannot read /proc/modules to see that on-board audio is off"
            audio = Finding("warning", message, host.remedy(_NO_AUDIO))
        elif loaded and analogue.strip() != "N":
            audio = Finding("error", _NO_AUDIO.why, host.remedy(_NO_AUDIO))
        else:
            audio = Finding("ok", "on-board audio is off")
        return [*super().inspect(host), audio]


@dataclass(frozen=True)
class PcmDevice(Ws281xDevice):
    driver: ClassVar[str] = "pcm"
    dma: ClassVar[int] = 9
    channels: ClassVar[Mapping[int, int]] = {PCM_PIN: 0}

    def boot_settings(self) -> list[BootSetting]:
        return [_NO_I2S]

    def inspect(self, host: Host) -> list[Finding]:
        findings = super().inspect(host)
        if host.has_module("snd_soc_bcm2835_i2s"):
            fix = f"take out any sound card's overlay, {host.remedy(_NO_I2S)}"
            findings.append(Finding("warning", f"{_NO_I2S.why}, and its driver is loaded", fix))
        return findings


class Ws281xDriver:
    def __init__(self, kind: type[Ws281xDevice]) -> None:
        self.name = kind.driver
        self._kind = kind

    def pins(self, board: Board) -> Sequence[int]:
        return list(self._kind.channels) if board.crystal_hz else []

    def plan(self, board: Board, strips: Sequence[Strip]) -> list[Device]:
        # Adding the strips one by one puts the blame on the first that does not fit.
        for count in range(1, len(strips)):
            self._device(board, strips[:count])
        return [self._device(board, strips)]

    def _device(self, board: Board, strips: Sequence[Strip]) -> Ws281xDevice:
        """A device for these strips, of which all but the last are known to fit together."""
        assert board.crystal_hz
        *others, strip = strips
        channels = self._kind.channels
        for other in others:
            if channels[other.gpio] == channels[strip.gpio]:
                raise Refusal(
                    strip,
                    f"GPIO {strip.gpio} is on the same PWM channel as GPIO {other.gpio}, "
                    f"which strip '{other.name}' uses",
                )
        waveform = self._solve(board, board.crystal_hz, strips)
        lanes = tuple(Lane.of(each, waveform) for each in sorted(strips, key=lambda s: s.gpio))
        device = self._kind(self.name, board, lanes, board.crystal_hz)
        if strip.wire_bytes > device.most_wire_bytes:
            limit = f"one {self.name.upper()} transfer of {MAX_DMA_BYTES} bytes"
            raise Refusal.too_long(strip, device.most_wire_bytes, limit)
        return device

    def _solve(self, board: Board, crystal_hz: int, strips: Sequence[Strip]) -> Waveform:
        *others, strip = strips
        lengths_ns = [divider * 1e9 / crystal_hz for divider in _DIVIDERS]
        parts = [part for each in strips for part in each.parts]
        if waveform := solver.solve(parts, lengths_ns, [_PATTERN]):
            return waveform
        if not solver.solve(strip.parts, lengths_ns, [_PATTERN]):
            raise Refusal(
                strip,
                f"{self.name.upper()} on a {board.title} cannot time "
                f"{solver.describe(strip.parts)}: it makes every bit of three equal steps",
            )
        why = "; ".join(solver.clashes(parts)) or "none of its rates suits both"
        raise Refusal(strip, f"PWM has one clock for this strip and '{others[0].name}', and {why}")


PWM = Ws281xDriver(PwmDevice)
PCM = Ws281xDriver(PcmDevice)
