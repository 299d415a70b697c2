"""The pixel clocks that the driver may ask for, and what each board really makes of them."""

import math
from typing import NamedTuple

from conf.boards import Board

# 38.4 MHz and whole fractions of it, slowest first. A slower one puts its edges on the same grid
# from fewer pixels, and the cost of a frame is the pixels that have to be written.
CLOCKS_KHZ = (6_400, 9_600, 12_800, 19_200, 38_400)

# clk-bcm2835.c: the DPI divider counts in 256ths, from 1 to just under 16.
_DIVIDER_ONE = 256
_DIVIDER_MOST = 16 * _DIVIDER_ONE - 1
_PLLD_HZ = {19_200_000: 500_000_000, 54_000_000: 750_000_000}  # by the board's crystal


class Clock(NamedTuple):
    """A pixel lasts `divider` cycles of a source, on average."""

    asked_khz: int
    source_hz: int
    divider: float

    @property
    def pixel_ns(self) -> float:
        return self.divider * 1e9 / self.source_hz

    def extremes_ns(self, pixels: int) -> tuple[float, float]:
        """The shortest and longest that some pixels can last: an edge falls on a source cycle."""
        cycles = pixels * self.divider
        return math.floor(cycles) * 1e9 / self.source_hz, math.ceil(cycles) * 1e9 / self.source_hz


def real_clock(board: Board, khz: int) -> Clock:
    """The kernel takes the source that comes closest, and the crystal if there is a tie."""
    hz = khz * 1000
    if board.crystal_hz is None:  # rp1_dpi.c tunes a PLL of its own to a multiple of the clock
        return Clock(khz, hz, 1)

    def divided(source_hz: int) -> Clock:
        steps = min(max(source_hz * _DIVIDER_ONE // hz, _DIVIDER_ONE), _DIVIDER_MOST)
        return Clock(khz, source_hz, steps / _DIVIDER_ONE)

    choices = divided(board.crystal_hz), divided(_PLLD_HZ[board.crystal_hz])
    return min(choices, key=lambda clock: abs(clock.source_hz / clock.divider - hz))
