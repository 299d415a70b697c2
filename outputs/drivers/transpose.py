"""Turns several lanes' bytes into one word per bit time, for devices that drive pins in parallel.

All memory is set aside once; a frame is a fixed number of numpy calls, whatever its length.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from outputs.device import Bytes

Words = NDArray[np.uint32]

# An 8 x 8 bit matrix is transposed by swapping its off-diagonal blocks of 4, then those of 2
# inside every block, then single bits. Each mask picks the lower block of every pair in a byte.
_SWAPS = ((4, 0x0F0F0F0F0F0F0F0F), (2, 0x3333333333333333), (1, 0x5555555555555555))


class Transposer:
    """Lane `i` has `lengths[i]` bytes and is bit `positions[i]` (0 to 31) of every word.

    Words are in wire order, most significant bit of each byte first. A lane's bit is 0 past its
    end. `present` has a lane's bit set in every word up to its end.
    """

    def __init__(self, lengths: Sequence[int], positions: Sequence[int]) -> None:
        longest = max(lengths)
        planes = max(positions) // 8 + 1  # a plane is eight lanes, and one byte of every word
        # The eight bytes of [:, plane, column] are one matrix, and a uint64 spans eight columns.
        self._rows = np.zeros((8, planes, -(-longest // 8) * 8), np.uint8)
        self._words = np.zeros(longest * 8, "<u4")
        self.present: Words = np.zeros_like(self._words)

        self._loads = []
        start = 0
        for length, position in zip(lengths, positions, strict=True):
            row = self._rows[position % 8, position // 8, :length]
            self._loads.append((row.data, slice(start, start + length)))
            self.present[: length * 8] |= np.uint32(1 << position)
            start += length

        # Every operand is flat, since numpy copies short rows through a buffer of its own.
        self._swaps = []
        wide = self._rows.reshape(-1).view(np.uint64)
        scratch = np.zeros(wide.size // 2, np.uint64)
        for size, mask in _SWAPS:
            constants = np.array(size, np.uint64), np.array(mask, np.uint64)
            for upper, lower in wide.reshape(4 // size, 2, -1):
                self._swaps.append((upper, lower, scratch[: upper.size], *constants))

        # Afterwards row n holds bit n of each byte, and the wire wants bit 7 first.
        word_bytes = self._words.view(np.uint8).reshape(longest, 8, 4)
        self._stores = [
            (word_bytes[:, 7 - bit, plane], self._rows[bit, plane, :longest])
            for bit in range(8)
            for plane in range(planes)
        ]

    def __call__(self, wire: Bytes) -> Words:
        """The words for the lanes' bytes, given end to end. The next call overwrites them."""
        self._rows.fill(0)
        data = np.ascontiguousarray(wire).data  # a memoryview is quicker to slice than an array
        for row, span in self._loads:
            row[:] = data[span]
        for upper, lower, moved, size, mask in self._swaps:
            np.right_shift(upper, size, moved)
            np.bitwise_xor(moved, lower, moved)
            np.bitwise_and(moved, mask, moved)
            np.bitwise_xor(lower, moved, lower)
            np.left_shift(moved, size, moved)
            np.bitwise_xor(upper, moved, upper)
        for target, source in self._stores:
            target[...] = source
        return self._words
