"""A DRM card's DPI connector, showing one of two pictures in a given mode. It knows no LEDs."""

import contextlib
import ctypes
import errno
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from outputs.device import DeviceError
from outputs.drivers.dpi import remedies, uapi
from outputs.drivers.dpi.raster import Raster
from outputs.drivers.dpi.system import System
from outputs.drivers.transpose import Words
from outputs.host import Host, join_group, pass_in

PIXEL_BYTES = 4
FLIP_GRACE_S = 1.0
_MOST_OBJECTS = 32  # of one kind on a card: the kernel keeps them in 32-bit masks


class Card(NamedTuple):
    node: str
    fd: int
    connector: int
    crtc: int


class Display:
    """Starts out showing picture 0, with both all low. Raises DeviceError or OSError."""

    def __init__(self, system: System, card: Card, raster: Raster) -> None:
        self._system, self._card = system, card
        self._period_ns = raster.period_ns
        self._blank_ns = raster.period_ns - raster.active_ns
        self._timeout_s = FLIP_GRACE_S + 2 * raster.period_ns / 1e9
        self._flipping = False
        self._refreshed_ns = 0
        self._event = uapi.drm_event_vblank()
        self._event_bytes = memoryview(self._event).cast("B")

        self.pictures: list[Words] = []
        self._flips = [
            uapi.drm_mode_crtc_page_flip(
                card.crtc, self._add_picture(raster), uapi.DRM_MODE_PAGE_FLIP_EVENT
            )
            for _ in range(2)
        ]
        self._set_mode(raster)
        self.flip(0)
        self.wait()

    def flip(self, picture: int) -> int:
        """Show a picture from the next refresh on. Returns the time by which that will be over."""
        self._ioctl(uapi.DRM_IOCTL_MODE_PAGE_FLIP, self._flips[picture])
        self._flipping = True
        # A refresh is settled when the blanking before it starts. Some drivers stamp that moment
        # and some its first pixel; this is late enough for both.
        since_ns = time.monotonic_ns() + self._blank_ns - self._refreshed_ns
        settled = max(since_ns // self._period_ns, 0)
        return self._refreshed_ns + int((settled + 2) * self._period_ns)

    def wait(self) -> None:
        """Return once the picture that was not last flipped to is free to draw in."""
        if not self._flipping:
            return
        self._flipping = False
        data = self._system.read(self._card.fd, len(self._event_bytes), self._timeout_s)
        if not data:
            raise DeviceError(f"{self._card.node} has stopped refreshing; `dmesg` may say why")
        self._event_bytes[:] = data
        self._refreshed_ns = self._event.tv_sec * 1_000_000_000 + self._event.tv_usec * 1000

    def turn_off(self) -> None:
        self.pictures.clear()
        with contextlib.suppress(OSError):  # closing the card turns it off too
            self._ioctl(uapi.DRM_IOCTL_MODE_SETCRTC, uapi.drm_mode_crtc(crtc_id=self._card.crtc))

    def _ioctl(self, request: int, argument: ctypes.Structure) -> None:
        self._system.ioctl(self._card.fd, request, argument)

    def _add_picture(self, raster: Raster) -> int:
        dumb = uapi.drm_mode_create_dumb(height=raster.rows, width=raster.line, bpp=8 * PIXEL_BYTES)
        try:
            self._ioctl(uapi.DRM_IOCTL_MODE_CREATE_DUMB, dumb)
        except OSError as error:
            if error.errno != errno.ENOMEM:
                raise
            megabytes = 2 * raster.rows * raster.line * PIXEL_BYTES / 2**20
            raise DeviceError(
                f"{self._card.node} has no room for {megabytes:.1f} MB of pictures; write "
                f"`{remedies.KMS.line},cma-128` in config.txt, and reboot"
            ) from None
        place = uapi.drm_mode_map_dumb(dumb.handle)
        self._ioctl(uapi.DRM_IOCTL_MODE_MAP_DUMB, place)
        memory = self._system.map(self._card.fd, dumb.size, place.offset)
        self.pictures.append(np.frombuffer(memory, np.uint32, raster.rows * raster.line))

        # A row in memory has room for its blank pixel and no more, so memory is in time order.
        frame = uapi.drm_mode_fb_cmd2(
            width=raster.line - 1,
            height=raster.rows,
            pixel_format=uapi.DRM_FORMAT_XRGB8888,
            handles=(dumb.handle,),
            pitches=(raster.line * PIXEL_BYTES,),
        )
        self._ioctl(uapi.DRM_IOCTL_MODE_ADDFB2, frame)
        return int(frame.fb_id)

    def _set_mode(self, raster: Raster) -> None:
        width, total_rows = raster.line - 1, raster.rows + raster.blank_rows
        mode = uapi.drm_mode_modeinfo(
            clock=raster.clock.asked_khz,
            hdisplay=width,
            hsync_start=width,
            hsync_end=raster.line,
            htotal=raster.line,
            vdisplay=raster.rows,
            vsync_start=total_rows - 2,
            vsync_end=total_rows - 1,
            vtotal=total_rows,
            flags=uapi.DRM_MODE_FLAG_PHSYNC | uapi.DRM_MODE_FLAG_PVSYNC,
            name=b"pixelgate",
        )
        connector = ctypes.c_uint32(self._card.connector)
        setting = uapi.drm_mode_crtc(
            set_connectors_ptr=ctypes.addressof(connector),
            count_connectors=1,
            crtc_id=self._card.crtc,
            fb_id=self._flips[0].fb_id,
            mode_valid=1,
            mode=mode,
        )
        try:
            self._ioctl(uapi.DRM_IOCTL_MODE_SETCRTC, setting)
        except OSError as error:
            raise DeviceError(
                f"{self._card.node} refuses {width} x {raster.rows} pixels at "
                f"{mode.clock / 1000:g} MHz ({error.strerror}); check `board` in the patch, and "
                "`dmesg` for the kernel's reason"
            ) from None


@contextlib.contextmanager
def owned_card(system: System, named: str | None) -> Iterator[Card]:
    """The card with a DPI connector, as its master. Raises DeviceError or OSError."""
    card = _find_card(system, named)
    try:
        try:
            system.ioctl(card.fd, uapi.DRM_IOCTL_SET_MASTER)
        except OSError as error:
            if error.errno not in (errno.EBUSY, errno.EACCES):  # for root, and for other users
                raise
            raise DeviceError(
                f"another program holds the display {card.node}; {remedies.STOP_DESKTOP}"
            ) from None
        # The panel tells the driver its 24-bit bus only when probed; the default is 18 bits.
        probe = uapi.drm_mode_get_connector(connector_id=card.connector)
        system.ioctl(card.fd, uapi.DRM_IOCTL_MODE_GETCONNECTOR, probe)
        yield card
    finally:
        with contextlib.suppress(OSError):  # a picture that is still mapped would keep it
            system.ioctl(card.fd, uapi.DRM_IOCTL_DROP_MASTER)
        system.close(card.fd)


def _find_card(system: System, named: str | None) -> Card:
    problem = None
    nodes = [named] if named else system.nodes("/dev/dri/card*")
    for node in nodes:
        try:
            fd = system.open(node)
        except PermissionError:
            problem = f"this user may not open {node}; {join_group('video')}"
            continue
        except OSError as error:
            problem = f"cannot open {node}: {error.strerror}; check `device`, or remove it"
            continue
        with contextlib.suppress(OSError):  # a card that only renders has no connectors to list
            if route := _route_to_dpi(system, fd):
                return Card(node, fd, *route)
        system.close(fd)
    if named:
        lack = f"{named} has no DPI connector; remove `device`, or"
    else:
        lack = f"no card in /dev/dri has a DPI connector; {pass_in('/dev/dri')}, or else"
    raise DeviceError(problem or f"{lack} {remedies.install_overlay(Host())}")


def _route_to_dpi(system: System, fd: int) -> tuple[int, int] | None:
    """A card's DPI connector, and a CRTC that can feed it."""
    crtcs, connectors = (ctypes.c_uint32 * _MOST_OBJECTS)(), (ctypes.c_uint32 * _MOST_OBJECTS)()
    resources = uapi.drm_mode_card_res(
        crtc_id_ptr=ctypes.addressof(crtcs),
        connector_id_ptr=ctypes.addressof(connectors),
        count_crtcs=_MOST_OBJECTS,
        count_connectors=_MOST_OBJECTS,
    )
    system.ioctl(fd, uapi.DRM_IOCTL_MODE_GETRESOURCES, resources)
    for connector_id in connectors[: resources.count_connectors]:
        encoder_id, mode = ctypes.c_uint32(), uapi.drm_mode_modeinfo()
        connector = uapi.drm_mode_get_connector(
            connector_id=connector_id,
            encoders_ptr=ctypes.addressof(encoder_id),
            count_encoders=1,
            modes_ptr=ctypes.addressof(mode),
            count_modes=1,  # asking for none would probe every monitor
        )
        system.ioctl(fd, uapi.DRM_IOCTL_MODE_GETCONNECTOR, connector)
        if connector.connector_type == uapi.DRM_MODE_CONNECTOR_DPI:
            encoder = uapi.drm_mode_get_encoder(encoder_id.value)
            system.ioctl(fd, uapi.DRM_IOCTL_MODE_GETENCODER, encoder)
            for index, crtc_id in enumerate(crtcs[: resources.count_crtcs]):
                if encoder.possible_crtcs >> index & 1:
                    return connector_id, crtc_id
    return None
