"""The kernel's structures and ioctl numbers for mode setting and for GPIO lines.

Names are those of drm.h, drm_mode.h and linux/gpio.h, against which a test compiles them.
"""

import ctypes
from ctypes import c_char
from ctypes import c_int32 as s32
from ctypes import c_uint16 as u16
from ctypes import c_uint32 as u32
from ctypes import c_uint64 as u64
from typing import Any


def _each(kind: Any, names: str) -> list[tuple[str, Any]]:
    return [(name, kind) for name in names.split()]


class drm_mode_modeinfo(ctypes.Structure):
    _fields_ = (
        ("clock", u32),
        *_each(u16, "hdisplay hsync_start hsync_end htotal hskew"),
        *_each(u16, "vdisplay vsync_start vsync_end vtotal vscan"),
        *_each(u32, "vrefresh flags type"),
        ("name", c_char * 32),
    )


class drm_mode_card_res(ctypes.Structure):
    _fields_ = (
        *_each(u64, "fb_id_ptr crtc_id_ptr connector_id_ptr encoder_id_ptr"),
        *_each(u32, "count_fbs count_crtcs count_connectors count_encoders"),
        *_each(u32, "min_width max_width min_height max_height"),
    )


class drm_mode_get_connector(ctypes.Structure):
    _fields_ = (
        *_each(u64, "encoders_ptr modes_ptr props_ptr prop_values_ptr"),
        *_each(u32, "count_modes count_props count_encoders encoder_id connector_id"),
        *_each(u32, "connector_type connector_type_id connection mm_width mm_height subpixel pad"),
    )


class drm_mode_get_encoder(ctypes.Structure):
    _fields_ = _each(u32, "encoder_id encoder_type crtc_id possible_crtcs possible_clones")


class drm_mode_crtc(ctypes.Structure):
    _fields_ = (
        ("set_connectors_ptr", u64),
        *_each(u32, "count_connectors crtc_id fb_id x y gamma_size mode_valid"),
        ("mode", drm_mode_modeinfo),
    )


class drm_mode_create_dumb(ctypes.Structure):
    _fields_ = (*_each(u32, "height width bpp flags handle pitch"), ("size", u64))


class drm_mode_map_dumb(ctypes.Structure):
    _fields_ = (*_each(u32, "handle pad"), ("offset", u64))


class drm_mode_fb_cmd2(ctypes.Structure):
    _fields_ = (
        *_each(u32, "fb_id width height pixel_format flags"),
        *_each(u32 * 4, "handles pitches offsets"),
        ("modifier", u64 * 4),
    )


class drm_mode_crtc_page_flip(ctypes.Structure):
    _fields_ = (*_each(u32, "crtc_id fb_id flags reserved"), ("user_data", u64))


class drm_event(ctypes.Structure):
    _fields_ = _each(u32, "type length")


class drm_event_vblank(ctypes.Structure):
    _fields_ = (
        ("base", drm_event),
        ("user_data", u64),
        *_each(u32, "tv_sec tv_usec sequence crtc_id"),
    )


class gpiochip_info(ctypes.Structure):
    _fields_ = (*_each(c_char * 32, "name label"), ("lines", u32))


class gpio_v2_line_config(ctypes.Structure):
    _fields_ = (("flags", u64), ("num_attrs", u32), ("padding", u32 * 5), ("attrs", u64 * 30))


class gpio_v2_line_request(ctypes.Structure):
    _fields_ = (
        ("offsets", u32 * 64),
        ("consumer", c_char * 32),
        ("config", gpio_v2_line_config),
        *_each(u32, "num_lines event_buffer_size"),
        ("padding", u32 * 5),
        ("fd", s32),
    )


class gpio_v2_line_info(ctypes.Structure):
    _fields_ = (
        *_each(c_char * 32, "name consumer"),
        *_each(u32, "offset num_attrs"),
        ("flags", u64),
        ("attrs", u64 * 20),
        ("padding", u32 * 4),
    )


_READ, _BOTH = 2, 3
_DRM, _GPIO = ord("d"), 0xB4


def _request(direction: int, family: int, number: int, argument: type[ctypes.Structure]) -> int:
    return direction << 30 | ctypes.sizeof(argument) << 16 | family << 8 | number


DRM_IOCTL_SET_MASTER = _DRM << 8 | 0x1E
DRM_IOCTL_DROP_MASTER = _DRM << 8 | 0x1F
DRM_IOCTL_MODE_GETRESOURCES = _request(_BOTH, _DRM, 0xA0, drm_mode_card_res)
DRM_IOCTL_MODE_SETCRTC = _request(_BOTH, _DRM, 0xA2, drm_mode_crtc)
DRM_IOCTL_MODE_GETENCODER = _request(_BOTH, _DRM, 0xA6, drm_mode_get_encoder)
DRM_IOCTL_MODE_GETCONNECTOR = _request(_BOTH, _DRM, 0xA7, drm_mode_get_connector)
DRM_IOCTL_MODE_PAGE_FLIP = _request(_BOTH, _DRM, 0xB0, drm_mode_crtc_page_flip)
DRM_IOCTL_MODE_CREATE_DUMB = _request(_BOTH, _DRM, 0xB2, drm_mode_create_dumb)
DRM_IOCTL_MODE_MAP_DUMB = _request(_BOTH, _DRM, 0xB3, drm_mode_map_dumb)
DRM_IOCTL_MODE_ADDFB2 = _request(_BOTH, _DRM, 0xB8, drm_mode_fb_cmd2)
DRM_MODE_CONNECTOR_DPI = 17
DRM_MODE_FLAG_PHSYNC = 1 << 0
DRM_MODE_FLAG_PVSYNC = 1 << 2
DRM_MODE_PAGE_FLIP_EVENT = 1
DRM_EVENT_FLIP_COMPLETE = 2
DRM_FORMAT_XRGB8888 = int.from_bytes(b"XR24", "little")

GPIO_GET_CHIPINFO_IOCTL = _request(_READ, _GPIO, 0x01, gpiochip_info)
GPIO_V2_GET_LINEINFO_IOCTL = _request(_BOTH, _GPIO, 0x05, gpio_v2_line_info)
GPIO_V2_GET_LINE_IOCTL = _request(_BOTH, _GPIO, 0x07, gpio_v2_line_request)
GPIO_V2_LINE_FLAG_USED = 1 << 0
GPIO_V2_LINE_FLAG_OUTPUT = 1 << 3
GPIO_V2_LINE_FLAG_BIAS_PULL_DOWN = 1 << 9
