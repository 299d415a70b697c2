"""Sends lanes through the C library inside rpi-ws281x 5.0.0, and simulates that library.

The package's own Python wrapper holds the GIL while it waits, sets one pixel a call, and crashes
at exit after a failed start. So it is never imported: ctypes calls its C functions directly.
"""

import ctypes
import importlib.util
import math
import mmap
import os
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from outputs.device import Bytes, DeviceError, Lane, Tap, sleep_until
from outputs.waveform import Waveform

_INSTALL = (
    "add the extra pixelgate[pwm]: run `sudo apt install gcc python3-dev`, "
    f"then `{sys.executable} -m pip install rpi-ws281x==5.0.0`"
)

SYMBOLS = 3  # of a bit: a 0 is high for one, and a 1 for two
_WORD_SYMBOLS = 32  # the peripherals take their symbols a word at a time
_PADDING_US = 55  # the zeros that end the library's buffer: LED_RESET_uS
# A strip type is four shifts. These send a pixel's bytes in memory order, on a little-endian Pi.
_STRIP_TYPES = {3: 0x00000810, 4: 0x18000810}
# BCM2835 ARM Peripherals 6.1: the GPIO block, its word that sets pins low, and a pin's function.
_GPIO_OFFSET, _GPCLR0, _FUNCTION_MASK, _OUTPUT = 0x200000, 10, 0b111, 0b001


class Channel(ctypes.Structure):
    """ws2811_channel_t"""

    _fields_ = (
        ("gpionum", ctypes.c_int),
        ("invert", ctypes.c_int),
        ("count", ctypes.c_int),
        ("strip_type", ctypes.c_int),
        ("leds", ctypes.c_void_p),
        ("brightness", ctypes.c_uint8),
        ("wshift", ctypes.c_uint8),
        ("rshift", ctypes.c_uint8),
        ("gshift", ctypes.c_uint8),
        ("bshift", ctypes.c_uint8),
        ("gamma", ctypes.c_void_p),
    )


class Hardware(ctypes.Structure):
    """The start of rpi_hw_t."""

    _fields_ = (
        ("type", ctypes.c_uint32),
        ("hwver", ctypes.c_uint32),
        ("periph_base", ctypes.c_uint32),
    )


class Instance(ctypes.Structure):
    """ws2811_t"""

    _fields_ = (
        ("render_wait_time", ctypes.c_uint64),
        ("device", ctypes.c_void_p),
        ("rpi_hw", ctypes.POINTER(Hardware)),
        ("freq", ctypes.c_uint32),
        ("dmanum", ctypes.c_int),
        ("channel", Channel * 2),
    )


class Library(Protocol):
    """The library's calls. Each returns 0, or a negative code."""

    def ws2811_init(self, instance: Instance, /) -> int: ...

    def ws2811_wait(self, instance: Instance, /) -> int: ...

    def ws2811_render(self, instance: Instance, /) -> int: ...

    def ws2811_fini(self, instance: Instance, /) -> object: ...

    def hold_low(self, instance: Instance, /) -> None:
        """Ours: the library leaves its pins connected, to copy whatever next uses the channel."""


class RealLibrary(ctypes.CDLL):
    def knows_this_board(self) -> bool:
        """It has its own list of boards. Asking reads one file and touches no hardware."""
        self.rpi_hw_detect.restype = ctypes.c_void_p
        return bool(self.rpi_hw_detect())

    def hold_low(self, instance: Instance, /) -> None:
        offset = instance.rpi_hw.contents.periph_base + _GPIO_OFFSET
        fd = os.open("/dev/mem", os.O_RDWR | os.O_SYNC)
        try:
            registers = memoryview(mmap.mmap(fd, mmap.PAGESIZE, offset=offset)).cast("I")
        finally:
            os.close(fd)
        for gpio in (channel.gpionum for channel in instance.channel if channel.count):
            registers[_GPCLR0] = 1 << gpio
            index, shift = gpio // 10, gpio % 10 * 3
            registers[index] = registers[index] & ~(_FUNCTION_MASK << shift) | _OUTPUT << shift


def load() -> RealLibrary:
    """Raises DeviceError, whose message is a cause and a remedy with "; " between them."""
    spec = importlib.util.find_spec("_rpi_ws281x")
    if spec is None:
        raise DeviceError(f"rpi-ws281x is not installed; {_INSTALL}")
    try:
        library = RealLibrary(spec.origin)
        for call in ("init", "wait", "render", "fini"):
            getattr(library, f"ws2811_{call}").argtypes = [ctypes.POINTER(Instance)]
    except (OSError, AttributeError) as error:
        raise DeviceError(f"cannot load rpi-ws281x: {error}; {_INSTALL}") from error
    return library


def buffer_bytes(count: int, freq: int) -> int:
    """What the library sends on each pin for `count` pixels, which it takes to have four bytes."""
    symbols = count * 32 * SYMBOLS + _PADDING_US * freq * SYMBOLS // 1_000_000
    return (symbols >> 3 & ~7) + 8


@dataclass(frozen=True)
class Setup:
    """What an instance is to drive. The lanes share one waveform."""

    lanes: tuple[Lane, ...]
    channels: tuple[int, ...]  # of each lane
    crystal_hz: int
    dma: int

    @property
    def symbol_ns(self) -> float:
        return self.lanes[0].waveform.symbol_ns

    @property
    def freq(self) -> int:
        """The bit rate to ask for: the library rounds its divider down, so this is rounded down."""
        divider = round(self.symbol_ns * self.crystal_hz / 1e9)
        return self.crystal_hz // (SYMBOLS * divider)

    @property
    def buffer_bytes(self) -> int:
        return buffer_bytes(max(_words(lane) for lane in self.lanes), self.freq)

    @property
    def buffer_ns(self) -> int:
        return math.ceil(self.buffer_bytes * 8 * self.symbol_ns)

    @property
    def last_bit_ns(self) -> int:
        """From the start of DMA, with the wait for the peripheral to begin its next word."""
        wire_bytes = max(math.prod(_packing(lane)) for lane in self.lanes)
        return math.ceil((wire_bytes * 8 * SYMBOLS + _WORD_SYMBOLS) * self.symbol_ns)


def _words(lane: Lane) -> int:
    return -(-lane.wire_bytes // 4)


def _packing(lane: Lane) -> tuple[int, int]:
    """A lane as the library's pixels: how many, and of how many bytes.

    Only a length that suits neither width is padded, with zeros that fall off the strip's end.
    """
    if lane.wire_bytes % 4 and lane.wire_bytes % 3 == 0:
        return lane.wire_bytes // 3, 3
    return _words(lane), 4


class Ws281xPort:
    """`explain` turns one of the library's codes into a cause and a remedy."""

    def __init__(self, library: Library, setup: Setup, explain: Callable[[int], str]) -> None:
        self._library, self._explain = library, explain
        self._buffer_ns, self._last_bit_ns = setup.buffer_ns, setup.last_bit_ns
        self._drained_ns = 0
        self._instance = Instance(freq=setup.freq, dmanum=setup.dma)
        channels = [self._instance.channel[number] for number in setup.channels]
        for channel, lane in zip(channels, setup.lanes, strict=True):
            channel.gpionum = lane.gpio
            channel.brightness = 255  # with the default gamma table, bytes pass unchanged
            channel.strip_type = _STRIP_TYPES[_packing(lane)[1]]
            # The library sizes every transmission at four bytes a pixel, whatever the type, so
            # the true count of RGB pixels would cost a quarter of the frame rate.
            channel.count = _words(lane)
        # A failed start has cleaned up after itself, and ws2811_fini would then crash.
        self._check(library.ws2811_init(self._instance))
        self._open = True
        # With the buffer sized, the library may read our own pixels, as many as there are.
        self._its_pixels = [(channel, channel.leds) for channel in channels]
        self._fills: list[tuple[Bytes, slice]] = []
        start = 0
        for channel, lane in zip(channels, setup.lanes, strict=True):
            count, width = _packing(lane)
            pixels = np.zeros(count, np.uint32).view(np.uint8)
            channel.leds, channel.count = pixels.ctypes.data, count
            target = pixels[: lane.wire_bytes] if width == 4 else pixels.reshape(-1, 4)[:, :3]
            self._fills.append((target, slice(start, start + lane.wire_bytes)))
            start += lane.wire_bytes

    def send(self, wire: Bytes) -> int:
        if not self._open:
            raise DeviceError("rpi-ws281x is closed")
        for target, source in self._fills:
            target[:] = wire[source].reshape(target.shape)
        # ws2811_render overwrites the one DMA buffer first, and waits for DMA afterwards.
        self._check(self._library.ws2811_wait(self._instance))
        # Its own pause assumes 800 kHz, and is timed from the last start of any instance.
        self._instance.render_wait_time = 0
        self._check(self._library.ws2811_render(self._instance))
        # DMA ends before the FIFO is empty, so the wire's time is computed, not observed.
        start_ns = max(time.monotonic_ns(), self._drained_ns)
        self._drained_ns = start_ns + self._buffer_ns
        return start_ns + self._last_bit_ns

    def close(self) -> None:
        if not self._open:
            return
        self._open = False
        # ws2811_fini stops the clock when DMA ends, which would cut the last frame short.
        sleep_until(self._drained_ns)
        for channel, leds in self._its_pixels:
            channel.leds = leds  # for it to free
        self._library.ws2811_fini(self._instance)
        self._library.hold_low(self._instance)

    def _check(self, code: int) -> None:
        if code:
            raise DeviceError(self._explain(code))


class SimulatedLibrary:
    """Rounds the clock, sizes the buffer and encodes as the library does, in the wire's time."""

    def __init__(self, crystal_hz: int, tap: Tap | None) -> None:
        self._crystal_hz, self._tap = crystal_hz, tap
        self._busy_until_ns = 0

    def ws2811_init(self, instance: Instance, /) -> int:
        self._symbol_ns = self._crystal_hz // (SYMBOLS * instance.freq) * 1e9 / self._crystal_hz
        self._table = Waveform(self._symbol_ns, SYMBOLS, 1, 2).table()
        channels: Sequence[Channel] = instance.channel
        self._bytes = buffer_bytes(max(channel.count for channel in channels), instance.freq)
        return 0

    def ws2811_wait(self, instance: Instance, /) -> int:
        sleep_until(self._busy_until_ns)
        return 0

    def ws2811_render(self, instance: Instance, /) -> int:
        self.ws2811_wait(instance)
        start_ns = time.monotonic_ns()
        self._busy_until_ns = start_ns + math.ceil(self._bytes * 8 * self._symbol_ns)
        if self._tap:
            for channel in instance.channel:
                if channel.count:
                    self._tap(channel.gpionum, start_ns, self._symbol_ns, self._encode(channel))
        return 0

    def ws2811_fini(self, instance: Instance, /) -> None:
        self.ws2811_wait(instance)

    def hold_low(self, instance: Instance, /) -> None:
        """A simulated pin carries only what its own instance sends."""

    def _encode(self, channel: Channel) -> bytes:
        pixels = np.frombuffer(ctypes.string_at(channel.leds, channel.count * 4), np.uint8)
        width = 4 if channel.strip_type == _STRIP_TYPES[4] else 3
        symbols = self._table.take(pixels.reshape(-1, 4)[:, :width], axis=0)
        return symbols.tobytes().ljust(self._bytes, b"\0")
