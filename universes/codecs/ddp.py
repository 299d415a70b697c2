"""Distributed Display Protocol packets."""

import json
import struct
from typing import NamedTuple

from universes.drops import Drop, Reason

STATUS_ID = 251
MAX_DATA_BYTES = 1440  # what senders keep to

_HEADER = struct.Struct(">BBBBIH")
_VERSION_MASK, _VERSION_1 = 0xC0, 0x40
_TIMECODE, _STORAGE, _REPLY, _QUERY, _PUSH = 0x10, 0x08, 0x04, 0x02, 0x01
_TIMECODE_BYTES = 4
_DISPLAY_ID, _ALL_ID = 1, 255


class Data(NamedTuple):
    offset: int
    channels: bytes
    push: bool


class Query(NamedTuple):
    target: int


def parse(packet: bytes) -> Data | Query:
    """The data type is not read: senders disagree on it, and the patch decides the layout."""
    if len(packet) < _HEADER.size:
        raise Drop(Reason.TRUNCATED)
    flags, _, _, target, offset, length = _HEADER.unpack_from(packet)
    if flags & _VERSION_MASK != _VERSION_1:
        raise Drop(Reason.MALFORMED)
    if flags & (_REPLY | _STORAGE):
        raise Drop(Reason.UNSUPPORTED)
    if flags & _QUERY:
        return Query(target)
    if target not in (_DISPLAY_ID, _ALL_ID):
        raise Drop(Reason.UNSUPPORTED)
    start = _HEADER.size + (_TIMECODE_BYTES if flags & _TIMECODE else 0)
    if len(packet) < start + length:
        raise Drop(Reason.TRUNCATED)
    return Data(offset, packet[start : start + length], bool(flags & _PUSH))


def build_data(offset: int, sequence: int, channels: bytes, push: bool) -> bytes:
    flags = _VERSION_1 | _PUSH * push
    return _HEADER.pack(flags, sequence, 0, _DISPLAY_ID, offset, len(channels)) + channels


def build_status_reply(model: str, version: str, mac: bytes) -> bytes:
    status = {"man": "pixelgate", "mod": model, "ver": version, "mac": mac.hex(":"), "push": True}
    body = json.dumps({"status": status}).encode()
    # xLights ignores the length and reads up to a NUL; to the others it is padding.
    return _reply(STATUS_ID, body) + b"\0"


def build_empty_reply(target: int) -> bytes:
    """The answer to a read that is not supported."""
    return _reply(target, b"")


def _reply(target: int, body: bytes) -> bytes:
    return _HEADER.pack(_VERSION_1 | _REPLY | _PUSH, 0, 0, target, 0, len(body)) + body
