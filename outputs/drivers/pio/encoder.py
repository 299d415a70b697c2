"""Turns a frame's bytes into the words for one state machine, in memory set aside once."""

from collections.abc import Sequence

import numpy as np

from outputs.device import Bytes, Lane
from outputs.drivers.pio.machine import WORD_BITS, Machine
from outputs.drivers.transpose import Transposer


def frame_words(machine: Machine, lanes: Sequence[Lane]) -> int:
    fields = max(lane.wire_bytes * 8 * machine.pattern(lane.waveform).symbols for lane in lanes)
    return fields * machine.field_bits // WORD_BITS  # exact: there are at most four to a word


class Encoder:
    """`words` stays at one address. A pin is low in every field past its lane's end."""

    def __init__(self, machine: Machine, lanes: Sequence[Lane]) -> None:
        positions = [lane.gpio - machine.gpios[0] for lane in lanes]
        self._transpose = Transposer([lane.wire_bytes for lane in lanes], positions)
        self.words = np.zeros(frame_words(machine, lanes), "<u4")
        self._fields = self.words.view(f"<u{machine.field_bits // 8}")
        self._black = np.zeros_like(self._fields)
        self._bits = np.zeros(len(self._transpose.present), self._fields.dtype)
        scratch = np.zeros_like(self._bits)

        self._groups = []
        for waveform in dict.fromkeys(machine.waveforms):
            own = [lane for lane in lanes if lane.waveform == waveform]
            pins = sum(1 << lane.gpio for lane in own) >> machine.gpios[0]
            count = 8 * max(lane.wire_bytes for lane in own)
            length, zero_high, one_high = machine.pattern(waveform)
            black = self._black[: count * length].reshape(count, length)
            black[:, :zero_high] |= (self._transpose.present[:count, None] & pins).astype(
                black.dtype
            )
            # The fields of each bit that are high only for a 1.
            columns = [self._fields[n::length][:count] for n in range(zero_high, one_high)]
            mask = self._fields.dtype.type(pins)
            self._groups.append((self._bits[:count], mask, scratch[:count], columns))

    def encode(self, wire: Bytes) -> None:
        np.copyto(self._bits, self._transpose(wire), casting="unsafe")
        np.copyto(self._fields, self._black)
        for bits, mask, ones, columns in self._groups:
            np.bitwise_and(bits, mask, ones)
            for column in columns:
                np.bitwise_or(column, ones, column)
