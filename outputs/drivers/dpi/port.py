"""An open dpi device: it draws each frame in the picture that is not on show, and flips to it.

Pins join and leave the display only while it is scanning out a low line, so a strip never sees
part of a frame.
"""

import contextlib
from collections.abc import Sequence

from outputs.device import Bytes, DeviceError, Lane
from outputs.drivers.dpi import pins
from outputs.drivers.dpi.chips import Chip
from outputs.drivers.dpi.display import Display, owned_card
from outputs.drivers.dpi.painter import Painter
from outputs.drivers.dpi.raster import Raster
from outputs.drivers.dpi.system import System


class DpiPort:
    def __init__(
        self, system: System, node: str | None, chip: Chip, raster: Raster, lanes: Sequence[Lane]
    ) -> None:
        with contextlib.ExitStack() as stack:
            try:
                card = stack.enter_context(owned_card(system, node))
                self._display = Display(system, card, raster)
                stack.callback(self._display.turn_off)
                stack.enter_context(pins.connected(system, chip, [lane.gpio for lane in lanes]))
            except OSError as error:
                raise _failure("cannot start", error) from None
            self._painter: Painter | None = Painter(lanes, raster.shapes, self._display.pictures)
            self._hidden = 1
            self._held = stack.pop_all()

    def send(self, wire: Bytes) -> int:
        if self._painter is None:
            raise DeviceError("the dpi display is closed")
        try:
            self._display.wait()
            self._painter.draw(wire, self._hidden)
            done_ns = self._display.flip(self._hidden)
        except OSError as error:
            raise _failure("has failed", error) from None
        self._hidden ^= 1
        return done_ns

    def close(self) -> None:
        if self._painter is None:
            return
        self._painter = None
        with self._held, contextlib.suppress(OSError, DeviceError):
            self._display.wait()
            self._display.pictures[self._hidden].fill(0)
            # Twice, because a flip is reported when the old picture has been fetched, which may
            # be before its last pixels have left.
            for _ in range(2):
                self._display.flip(self._hidden)
                self._display.wait()


def _failure(what: str, error: OSError) -> DeviceError:
    return DeviceError(f"the dpi display {what}: {error.strerror}; `dmesg` may say why")
