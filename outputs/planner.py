"""Gives every strip of a patch a driver, a device and a waveform, or says why it cannot.

It works on any machine: only `inspect` looks at the host.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from conf.boards import Board, detect_board
from conf.model import Patch, Strip
from conf.problems import Problem
from outputs import solver
from outputs.device import Device, Driver, Refusal
from outputs.drivers import DRIVERS
from outputs.drivers.spi import DRIVER as SPI
from outputs.frame_rate import slow_strips
from outputs.host import BootSetting, Finding, Host

# These reach nearly any pin, but are the least proven and need the most setting up.
_PARALLEL = ("pio", "dpi")
_NODES = {"/dev/pio": "pio", "/dev/dri/": "dpi"}  # any other `device` is taken for spidev
_LARGE_RIG = 5  # strips on the display
_AMPLE_FPS = 40  # what consoles usually send


def plan(patch: Patch) -> tuple[list[Device], list[Problem]]:
    """Devices for the strips that can run, and every problem with the rest, in line order."""
    problems: list[Problem] = []
    seating = _Seating(patch.board, _sound_strips(patch.strips, problems))
    devices = seating.settle()
    problems += seating.problems()
    for driver in DRIVERS:
        own = [device for device in devices if device.driver == driver.name]
        for strip, message in slow_strips(driver, own, seating.strips_of(driver)):
            problems.append(_problem(strip, "pixels", message, warning=True))
    return devices, sorted(problems, key=lambda problem: problem.line)


def boot_settings(devices: Iterable[Device]) -> list[BootSetting]:
    """What the devices need at boot, each line once, grouped by file."""
    by_file: dict[str, dict[str, BootSetting]] = {}
    for device in devices:
        for setting in device.boot_settings():
            by_file.setdefault(setting.file, {}).setdefault(setting.line, setting)
    return [setting for lines in by_file.values() for setting in lines.values()]


def inspect(devices: Sequence[Device], host: Host) -> list[Finding]:
    """What on this machine would stop the devices or spoil their timing, each thing once."""
    detected = detect_board(host.root)
    if devices and detected and detected != devices[0].board:
        message = (
            f"the patch is for a {devices[0].board.title}, but this is a {detected.title}, "
            "whose clocks and pins differ"
        )
        return [Finding("error", message, f"write `board: {detected.name}`, or take `board` out")]
    return list(dict.fromkeys(finding for device in devices for finding in device.inspect(host)))


def _problem(strip: Strip, key: str, message: str, warning: bool = False) -> Problem:
    return Problem(strip.line_of(key), f"strip '{strip.name}': {message}", warning)


def _sound_strips(strips: Iterable[Strip], problems: list[Problem]) -> list[Strip]:
    """The strips that some driver might serve. What is wrong with the rest goes in `problems`."""
    sound = []
    owners: dict[int, Strip] = {}
    for strip in strips:
        before = len(problems)
        owner = owners.setdefault(strip.gpio, strip)
        if owner is not strip:
            message = (
                f"GPIO {strip.gpio} is taken by strip '{owner.name}' on line {owner.line}; "
                "use another pin, or make the two `segments` of one strip"
            )
            problems.append(_problem(strip, "gpio", message))
        if strip.device and strip.driver in ("pwm", "pcm"):
            message = f"the `{strip.driver}` driver has no device node; take `device` out"
            problems.append(_problem(strip, "device", message))
        problems += _clashing_segments(strip)
        if len(problems) == before:
            sound.append(strip)
    return sound


def _clashing_segments(strip: Strip) -> Iterator[Problem]:
    kept = [strip.segments[0].part]
    for part in strip.parts[1:]:
        if clashes := solver.clashes([*kept, part]):
            line = next(segment.line for segment in strip.segments if segment.part == part)
            yield Problem(
                line,
                f"strip '{strip.name}': no one waveform suits its parts: {'; '.join(clashes)}. "
                f"Put the {part.name} pixels on a pin of their own",
            )
        else:
            kept.append(part)


def _named_driver(strip: Strip) -> str | None:
    if strip.driver or not strip.device:
        return strip.driver
    return next((name for start, name in _NODES.items() if strip.device.startswith(start)), "spi")


@dataclass(eq=False)
class _Seat:
    """A strip, the drivers left to it, best first, and why it lost the others."""

    strip: Strip
    drivers: list[Driver]
    refusals: list[Refusal]
    unfit: bool = False  # its pin's proven driver could not serve it even alone

    def move_on(self, refusal: Refusal) -> None:
        self.refusals.append(refusal)
        del self.drivers[0]


class _Seating:
    """Starts each strip on its best driver, and moves strips down until nothing clashes."""

    def __init__(self, board: Board, strips: Sequence[Strip]) -> None:
        self._board = board
        self._seats = [self._seat(strip) for strip in strips]
        self._devices: list[Device] = []
        self._offered: set[int] = set()  # so that two strips are not sent to one pin

    def settle(self) -> list[Device]:
        while True:
            self._devices = [device for driver in DRIVERS for device in self._fill(driver)]
            if not self._free_a_pin() and not self._spare_root():
                return self._devices

    def strips_of(self, driver: Driver) -> list[Strip]:
        return [seat.strip for seat in self._seats_of(driver)]

    def problems(self) -> Iterator[Problem]:
        for seat in self._seats:
            if not seat.drivers:
                refusal = seat.refusals[0]
                advice = f". {self._advice(seat.strip)}" if refusal.key in ("gpio", "part") else ""
                yield _problem(seat.strip, refusal.key, f"{refusal}{advice}")
        for seat in self._seats:
            if seat.drivers and seat.unfit:
                message = f"{seat.refusals[0]}. It runs on `{seat.drivers[0].name}` instead"
                yield _problem(seat.strip, "gpio", f"{message}{self._spi_hint(seat)}", warning=True)

    def _seat(self, strip: Strip) -> _Seat:
        board, named = self._board, _named_driver(strip)
        allowed = [driver for driver in DRIVERS if named in (None, driver.name)]
        if drivers := [driver for driver in allowed if strip.gpio in driver.pins(board)]:
            return _Seat(strip, drivers, [])
        pins = list_pins(pin for driver in allowed for pin in driver.pins(board))
        if not pins:
            message = f"the `{named}` driver does not run on a {board.title}"
            return _Seat(strip, [], [Refusal(strip, f"{message}. Take `driver` out", "driver")])
        who = f"the `{named}` driver" if named else "pixelgate"
        message = f"on a {board.title}, {who} can drive GPIO {pins}, but not {strip.gpio}"
        return _Seat(strip, [], [Refusal(strip, message)])

    def _seats_of(self, driver: Driver) -> list[_Seat]:
        return [seat for seat in self._seats if seat.drivers and seat.drivers[0] is driver]

    def _seats_on(self, device: Device) -> list[_Seat]:
        pins = {lane.gpio for lane in device.lanes}
        return [seat for seat in self._seats if seat.strip.gpio in pins]

    def _fill(self, driver: Driver) -> list[Device]:
        """The driver's devices, after moving on the strips that it refuses."""
        while seats := self._seats_of(driver):
            try:
                return driver.plan(self._board, [seat.strip for seat in seats])
            except Refusal as refusal:
                self._give_way(driver, seats, refusal)
        return []

    def _give_way(self, driver: Driver, seats: list[_Seat], refusal: Refusal) -> None:
        refused = next(seat for seat in seats if seat.strip.gpio == refusal.strip.gpio)
        try:
            driver.plan(self._board, [refused.strip])
        except Refusal as even_alone:
            refused.unfit |= driver.name not in _PARALLEL
            refused.move_on(even_alone)
            return
        if len(refused.drivers) == 1 and refusal.key != "device":
            # A strip with nowhere else to go comes before those that have.
            fixed = [seat.strip for seat in seats if len(seat.drivers) == 1]
            if self._try(driver, fixed):
                movable = [seat for seat in seats if len(seat.drivers) > 1]
                spoilers = [s for s in movable if not self._try(driver, [*fixed, s.strip])]
                refused = (spoilers or movable)[-1]
                message = f"`{driver.name}` cannot serve it beside strip '{refusal.strip.name}'"
                refusal = Refusal(refused.strip, message)
        refused.move_on(refusal)

    def _free_a_pin(self) -> bool:
        """Moves on a strip whose device takes another strip's pin, if there is one."""
        for device in self._devices:
            own = self._seats_on(device)
            for seat in self._seats:
                if seat.drivers and seat not in own and seat.strip.gpio in device.pins:
                    mover = max(own, key=lambda each: len(each.drivers))
                    message = (
                        f"{device.name} takes GPIO {list_pins(device.pins)}, "
                        f"and strip '{seat.strip.name}' is on GPIO {seat.strip.gpio}"
                    )
                    mover.move_on(Refusal(mover.strip, message))
                    return True
        return False

    def _spare_root(self) -> bool:
        """Moves a large rig's odd strips from PWM and PCM to the display that carries the rest.

        The patch then runs without root, and all its strips start together.
        """
        dpi = next(driver for driver in DRIVERS if driver.name == "dpi")
        shown = self._seats_of(dpi)
        odd = [s for s in self._seats if dpi in s.drivers and s.drivers[0].name in ("pwm", "pcm")]
        if len(shown) < _LARGE_RIG or not odd:
            return False
        alone = dpi.plan(self._board, [seat.strip for seat in shown])
        together = self._try(dpi, [seat.strip for seat in shown + odd])
        if not together or together[0].max_fps < min(alone[0].max_fps, _AMPLE_FPS):
            return False
        for seat in odd:
            seat.drivers = [dpi]
        return True

    def _try(self, driver: Driver, strips: Sequence[Strip]) -> list[Device] | None:
        try:
            return driver.plan(self._board, strips)
        except Refusal:
            return None

    def _free_pin(self, strip: Strip, driver: Driver, pins: Iterable[int]) -> int | None:
        """One of the pins on which the driver could serve the strip, leaving all others alone."""
        mates = [seat.strip for seat in self._seats_of(driver) if seat.strip is not strip]
        taken = {seat.strip.gpio for seat in self._seats if seat.strip is not strip}
        taken |= self._offered
        for device in self._devices:
            if device.driver != driver.name:
                taken |= device.pins
        for pin in pins:
            if pin in taken or pin not in driver.pins(self._board):
                continue
            moved = replace(strip, gpio=pin, device=None)
            if not self._try(driver, [moved]):
                return None  # its part or its length is at fault, which no other pin mends
            for device in self._try(driver, [*mates, moved]) or []:
                lanes = {lane.gpio for lane in device.lanes}
                if pin in lanes and not (device.pins - lanes) & taken:
                    self._offered |= device.pins
                    return pin
        return None

    def _advice(self, strip: Strip) -> str:
        named = _named_driver(strip)
        for driver in sorted(DRIVERS, key=lambda driver: driver.name != named):
            pin = self._free_pin(strip, driver, [strip.gpio, *driver.pins(self._board)])
            if pin is None:
                continue
            keys = [f"`gpio: {pin}`"] * (pin != strip.gpio)
            if driver.name != named and (named or not keys):
                keys.append(f"`driver: {driver.name}`")
            without = ", without `device`" if strip.device and driver.name != named else ""
            return f"GPIO {pin} would work: write {' and '.join(keys)}{without}"
        return f"No free pin of a {self._board.title} would work: use another part or board"

    def _spi_hint(self, seat: _Seat) -> str:
        pins = SPI.pins(self._board)
        if not self._try(SPI, [replace(seat.strip, gpio=pins[0])]):
            return ""
        pin = self._free_pin(seat.strip, SPI, pins)
        if pin is None:
            return f"; SPI could serve it, but no SPI pin (GPIO {list_pins(pins)}) is free"
        return f"; for the longer-proven `spi` driver, move it to GPIO {pin}"


def list_pins(pins: Iterable[int]) -> str:
    """As in `2, 8-11`."""
    runs: list[list[int]] = []
    for pin in sorted(set(pins)):
        if runs and runs[-1][-1] == pin - 1:
            runs[-1].append(pin)
        else:
            runs.append([pin])
    return ", ".join(f"{r[0]}-{r[-1]}" if len(r) > 2 else ", ".join(map(str, r)) for r in runs)
