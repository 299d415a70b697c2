"""One state machine from its claim to its release, over a real or a simulated /dev/pio0."""

import contextlib
import errno
import math
import time

import numpy as np

from outputs.device import Bytes, DeviceError, sleep_until
from outputs.drivers.pio import ioctls, remedies
from outputs.drivers.pio.encoder import Encoder
from outputs.drivers.pio.machine import FIFO_WORDS, Machine

# DMA is asked for more with four words left, as the first kernels had it. Later ones wait for an
# empty FIFO, which suits one that is not joined; ours has room for four and a burst of eight.
_DMACTRL = 1 << 31 | 2 << 7 | 4  # request on, dwell time, threshold

# Once DMA is done: a full FIFO, the word being shifted out, and the field still on the pins.
_WORDS_AFTER_DMA = FIFO_WORDS + 2


class PioPort:
    def __init__(self, node: ioctls.Node, machine: Machine, encoder: Encoder) -> None:
        """Takes over the node, and closes it if it fails."""
        self._node = node
        self._encoder = encoder
        self._pins = sum(1 << gpio for gpio in machine.gpios)
        self._drain_ns = math.ceil(_WORDS_AFTER_DMA * machine.word_ns)
        self._low_word = np.zeros(1, np.uint32)
        self._done_ns = 0
        self._closed = False
        try:
            self._number = self._call(ioctls.SM_CLAIM, ioctls.ANY_MACHINE)
            self._set_up(machine)
        except DeviceError:
            node.close()
            raise
        self._transfers = [
            ioctls.SM_XFER_DATA32.pack(
                self._number, ioctls.TO_MACHINE, words.nbytes, words.ctypes.data
            )
            for words in (encoder.words, self._low_word)
        ]

    def _set_up(self, machine: Machine) -> None:
        number, code = self._number, machine.code
        unused = [0] * (ioctls.INSTRUCTION_SLOTS - len(code))
        origin = self._call(ioctls.ADD_PROGRAM, len(code), ioctls.ANY_ORIGIN, *code, *unused)
        self._call(ioctls.SM_INIT, number, origin, *machine.registers(origin))
        # The kernel pauses between buffers, long enough to latch half a frame: so one holds it all.
        frame_bytes = self._encoder.words.nbytes
        self._call(ioctls.SM_CONFIG_XFER32, number, ioctls.TO_MACHINE, frame_bytes, 1)
        self._call(ioctls.SM_SET_DMACTRL, number, True, _DMACTRL)  # the call above resets it
        # Low first, so that a strip never sees what the last user left in these registers.
        self._call(ioctls.SM_SET_PINS, number, 0, self._pins)
        self._call(ioctls.SM_SET_PINDIRS, number, self._pins, self._pins)
        for gpio in machine.gpios:
            self._call(ioctls.GPIO_SET_FUNCTION, gpio, ioctls.FUNCTION_PIO)
        self._call(ioctls.SM_SET_ENABLED, 1 << number, True)

    def send(self, wire: Bytes) -> int:
        self._encoder.encode(wire)
        # Some kernels return from a transfer when it is queued, others when its DMA is done.
        # With only one buffer, the low word that follows has to wait for the frame's DMA on both.
        for transfer in self._transfers:
            self._ioctl(ioctls.SM_XFER_DATA32, transfer)
        self._done_ns = time.monotonic_ns() + self._drain_ns
        return self._done_ns

    def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        sleep_until(self._done_ns)
        # The pins stay PIO outputs: let go, GPIO 0 to 8 would be pulled up.
        with contextlib.suppress(DeviceError):
            self._call(ioctls.SM_SET_ENABLED, 1 << self._number, False)
        with contextlib.suppress(DeviceError):
            self._call(ioctls.SM_SET_PINS, self._number, 0, self._pins)
        self._node.close()  # which frees the machine, its program and its DMA channel

    def _call(self, call: ioctls.Call, *values: int) -> int:
        return self._ioctl(call, call.pack(*values))

    def _ioctl(self, call: ioctls.Call, argument: bytearray) -> int:
        while True:
            try:
                return self._node.ioctl(call.request, argument)
            except InterruptedError:
                continue  # only the wait for a buffer is interrupted, before anything is queued
            except OSError as error:
                raise DeviceError(
                    f"PIO call {call.name} failed ({error.strerror}): {_remedy(call, error.errno)}"
                ) from error


def _remedy(call: ioctls.Call, code: int | None) -> str:
    if code == errno.EOPNOTSUPP:
        return f"the kernel or the firmware is too old; {remedies.UPDATE}"
    if code not in (errno.ETIMEDOUT, errno.EREMOTEIO, errno.ENOTTY):  # no answer, not a refusal
        if call is ioctls.SM_CLAIM:
            return f"all {ioctls.MACHINES} state machines are in use; {remedies.FREE_MACHINES}"
        if call is ioctls.ADD_PROGRAM:
            return f"PIO's instruction memory is full; {remedies.FREE_MACHINES}"
        if call is ioctls.SM_CONFIG_XFER32:
            return f"no DMA channel or buffer is free; {remedies.FREE_DMA}"
    return f"look for rp1-pio in `dmesg`; {remedies.UPDATE}"
