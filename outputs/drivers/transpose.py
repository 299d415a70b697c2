"""Turns several lanes' bytes into one word per bit time, for devices that drive pins in parallel.

All memory is set aside once; a frame is a fixed number of numpy calls, whatever its length.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from outputs.device import Bytes

Words = NDArray[np.uint32]

WORD_BITS = 32
# A 32 x 32 bit matrix is transposed by swapping its off-diagonal blocks of 16, then those of 8
# inside every block, and so on. Each mask picks the lower block of every pair in a word.
_SWAPS = ((16, 0x0000FFFF), (8, 0x00FF00FF), (4, 0x0F0F0F0F), (2, 0x33333333), (1, 0x55555555))


class Transposer:
    """Lane `i` has `lengths[i]` bytes and is bit `positions[i]` (0 to 31) of every word.

    Words are in wire order, most significant bit of each byte first. A lane's bit is 0 past its
    end. `present` has a lane's bit set in every word up to its end.
    """

    def __init__(self, lengths: Sequence[int], positions: Sequence[int]) -> None:
        columns = -(-max(lengths) // 4)
        # Row n holds the lane at position n, so each column is one 32 x 32 matrix.
        self._rows = np.zeros((WORD_BITS, columns), "<u4")
        row_bytes = self._rows.view(np.uint8)
        self._words = np.zeros(columns * WORD_BITS, np.uint32)
        self._result = self._words[: max(lengths) * 8]

        self.present: Words = np.zeros_like(self._result)
        self._loads = []
        start = 0
        for length, position in zip(lengths, positions, strict=True):
            self._loads.append((row_bytes[position, :length], slice(start, start + length)))
            self.present[: length * 8] |= np.uint32(1 << position)
            start += length

        self._swaps = []
        scratch = np.zeros(WORD_BITS // 2 * columns, np.uint32)
        for size, mask in _SWAPS:
            pairs = self._rows.reshape(-1, 2, size * columns)
            moved = scratch.reshape(-1, size * columns)
            self._swaps.append((pairs[:, 0], pairs[:, 1], moved, np.uint32(size), np.uint32(mask)))

        # Afterwards row n holds bit n of each column's four bytes, and the wire wants bit 7 first.
        self._by_time = self._rows.reshape(4, 8, columns)[:, ::-1].transpose(2, 0, 1)
        self._by_column = self._words.reshape(columns, 4, 8)

    def __call__(self, wire: Bytes) -> Words:
        """The words for the lanes' bytes, given end to end. The next call overwrites them."""
        self._rows.fill(0)
        for row, span in self._loads:
            row[:] = wire[span]
        for upper, lower, moved, size, mask in self._swaps:
            np.right_shift(upper, size, moved)
            np.bitwise_xor(moved, lower, moved)
            np.bitwise_and(moved, mask, moved)
            np.bitwise_xor(lower, moved, lower)
            np.left_shift(moved, size, moved)
            np.bitwise_xor(upper, moved, upper)
        self._by_column[:] = self._by_time
        return self._result
