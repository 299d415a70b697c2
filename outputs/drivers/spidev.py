"""Sends one lane through Linux's spidev, a frame a transfer, and simulates its system calls."""

import ctypes
import errno
import fcntl
import math
import os
import struct
import time
from collections.abc import Callable
from typing import Protocol

import numpy as np

from outputs.device import Bytes, DeviceError, Lane, Tap, sleep_until

# linux/spi/spidev.h; the same on 32- and 64-bit machines.
SPI_IOC_MESSAGE_1 = 0x40206B00
SPI_IOC_WR_MODE = 0x40016B01
SPI_IOC_WR_BITS_PER_WORD = 0x40016B03
SPI_IOC_WR_MAX_SPEED_HZ = 0x40046B04
# struct spi_ioc_transfer: tx_buf, len, speed_hz and bits_per_word, with all else zero.
TRANSFER = struct.Struct("=Q8xII2xB5x")

# MOSI may take the first symbol's level before the clock starts, which would stretch a pulse.
LEAD_BYTES = 4
# Below this spi-bcm2835 uses no DMA, and idles for a clock after every byte.
MIN_TRANSFER_BYTES = 96


def transfer_bytes(lane: Lane) -> int:
    """A frame's length: the lead, the data, and the reset gap as zeros.

    No controller promises an idle level for MOSI, so the gap is driven, not just waited for.
    """
    gap = math.ceil(lane.reset_us * 1000 / (8 * lane.waveform.symbol_ns))
    return max(LEAD_BYTES + lane.wire_bytes * lane.waveform.symbols + gap, MIN_TRANSFER_BYTES)


def last_bit_ns(lane: Lane) -> int:
    """How long after the start of a transfer its last bit ends."""
    return math.ceil(LEAD_BYTES * 8 * lane.waveform.symbol_ns + lane.data_ns)


def transfer_ns(lane: Lane) -> int:
    return math.ceil(transfer_bytes(lane) * 8 * lane.waveform.symbol_ns)


class Calls(Protocol):
    """The system calls that a port makes. They raise OSError."""

    def open(self, node: str) -> int: ...

    def ioctl(self, fd: int, request: int, argument: bytes) -> None: ...

    def close(self, fd: int) -> None: ...


class Kernel:
    def open(self, node: str) -> int:
        return os.open(node, os.O_RDWR)

    def ioctl(self, fd: int, request: int, argument: bytes) -> None:
        fcntl.ioctl(fd, request, argument)

    def close(self, fd: int) -> None:
        os.close(fd)


class SimulatedKernel:
    """A controller that rounds its clock as spi-bcm2835 and spi-dw do, and takes the wire time."""

    def __init__(self, clock_hz: int, gpio: int, tap: Tap | None) -> None:
        self._clock_hz, self._gpio, self._tap = clock_hz, gpio, tap

    def open(self, node: str) -> int:
        return 0

    def ioctl(self, fd: int, request: int, argument: bytes) -> None:
        if request != SPI_IOC_MESSAGE_1:
            return
        address, length, speed_hz, _ = TRANSFER.unpack(argument)
        divider = 2 * math.ceil(self._clock_hz / speed_hz / 2)
        symbol_ns = divider * 1e9 / self._clock_hz
        start_ns = time.monotonic_ns()
        wire_ns = math.ceil(length * 8 * symbol_ns)
        if self._tap:
            # A real transfer gives up the GIL at once, and other outputs start meanwhile.
            sleep_until(start_ns + wire_ns // 3)
            self._tap(self._gpio, start_ns, symbol_ns, ctypes.string_at(address, length))
        sleep_until(start_ns + wire_ns)

    def close(self, fd: int) -> None:
        pass


class SpiPort:
    """`remedies` gives the advice for an errno, and is asked only after a failure."""

    def __init__(
        self, calls: Calls, node: str, lane: Lane, remedies: Callable[[], dict[int, str]]
    ) -> None:
        self._calls, self._node, self._remedies = calls, node, remedies
        self._table = lane.waveform.table()
        # np.take would otherwise make this copy of its indices anew for every frame.
        self._indices = np.zeros(lane.wire_bytes, np.intp)
        self._buffer = np.zeros(transfer_bytes(lane), np.uint8)
        data = self._buffer[LEAD_BYTES : LEAD_BYTES + lane.wire_bytes * lane.waveform.symbols]
        self._data = data.reshape(lane.wire_bytes, -1)
        self._gap_ns = transfer_ns(lane) - last_bit_ns(lane)
        # The kernel rounds the divider up. Asking for a shade more than we want keeps it from
        # taking the next one where the firmware reports 500,000,992 Hz for 500 MHz.
        speed_hz = round(1e9 / lane.waveform.symbol_ns * 1.0001)
        self._transfer = TRANSFER.pack(self._buffer.ctypes.data, len(self._buffer), speed_hz, 8)
        try:
            self._fd: int | None = calls.open(node)
        except OSError as error:
            raise self._failure("cannot open", error) from error
        try:
            calls.ioctl(self._fd, SPI_IOC_WR_MODE, b"\0")
            calls.ioctl(self._fd, SPI_IOC_WR_BITS_PER_WORD, b"\x08")
            calls.ioctl(self._fd, SPI_IOC_WR_MAX_SPEED_HZ, struct.pack("=I", speed_hz))
        except OSError as error:
            self.close()
            raise self._failure("cannot set up", error) from error

    def send(self, wire: Bytes) -> int:
        if self._fd is None:
            raise DeviceError(f"{self._node} is closed")
        self._indices[:] = wire
        self._table.take(self._indices, axis=0, out=self._data, mode="clip")
        try:
            self._calls.ioctl(self._fd, SPI_IOC_MESSAGE_1, self._transfer)
        except OSError as error:
            raise self._failure("cannot send to", error) from error
        # The zeros that end the transfer count towards the reset gap.
        return time.monotonic_ns() - self._gap_ns

    def close(self) -> None:
        fd, self._fd = self._fd, None
        if fd is not None:
            self._calls.close(fd)

    def _failure(self, what: str, error: OSError) -> DeviceError:
        remedy = self._remedies().get(error.errno or errno.EIO, "see `dmesg` for the cause")
        return DeviceError(f"{what} {self._node}: {error.strerror}; {remedy}")
