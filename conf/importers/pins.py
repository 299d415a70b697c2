"""Gives each imported strip a pin and a driver. The caller's planner says what can run."""

from collections.abc import Callable, Sequence

from conf.boards import DPI_PINS, HEADER_PINS, PCM_PIN, Board
from conf.importers.draft import Chain
from conf.importers.foreign import Refusal, quoted
from conf.model import Patch, Strip
from conf.problems import Problem

Judge = Callable[[Patch], list[Problem]]
_Pin = tuple[int, str]  # GPIO and driver

_PWM_PINS = (18, 13)  # one for each channel
_UART_PIN = 14


def assign(chains: Sequence[Chain], board: Board, judge: Judge) -> tuple[Strip, ...]:
    """A peripheral for each strip while they last; otherwise the many pins of the display port."""
    obstacle = ""
    most = 0
    for pins in _schemes(board):
        strips: list[Strip] = []
        for chain in chains:
            strip, errors = _first_fit(chain, pins, strips, board, judge)
            if strip is None:
                if len(strips) >= most:
                    most = len(strips)
                    alone, errors = _first_fit(chain, pins, [], board, judge)
                    obstacle = "" if alone else f"{quoted(chain.name)}: {errors[0]}"
                break
            strips.append(strip)
        else:
            return tuple(strips)
    if obstacle:
        raise Refusal(f"no pin of a {board.title} can drive {obstacle}")
    raise Refusal(
        f"there are {len(chains)} strips, and a {board.title} can drive only the first {most} "
        "together; share them between two controllers in the console, chain some on one port, "
        "or choose another --board or --part"
    )


def _schemes(board: Board) -> list[list[_Pin]]:
    # GPIO 14 is the serial console and GPIO 2 is pulled up, so those buses come last.
    buses = sorted(
        board.spi_buses, key=lambda bus: (bus.number > 0, bus.mosi in (2, _UART_PIN), bus.number)
    )
    spi = [(bus.mosi, "spi") for bus in buses]
    few = spi[:1]
    if board.crystal_hz:
        few += [(gpio, "pwm") for gpio in _PWM_PINS] + [(PCM_PIN, "pcm")]
    few += [(bus.mosi, "spi") for bus in buses[1:] if bus.dma]
    if board.pio:
        few += [(gpio, "pio") for gpio in reversed(HEADER_PINS)]
    return [few, [(gpio, "dpi") for gpio in DPI_PINS] + spi] if board.dpi else [few]


def _first_fit(
    chain: Chain, pins: list[_Pin], others: list[Strip], board: Board, judge: Judge
) -> tuple[Strip | None, list[str]]:
    """The chain on the first pin where it runs beside `others`, and why earlier pins failed."""
    taken = {strip.gpio for strip in others}
    errors: list[str] = []
    for gpio, driver in pins:
        if gpio in taken:
            continue
        strip = Strip(chain.name, gpio, tuple(row.segment for row in chain.rows), driver)
        problems = judge(Patch(board, (*others, strip)))
        if not (found := [problem.message for problem in problems if not problem.warning]):
            return strip, errors
        errors += found
    return None, errors
