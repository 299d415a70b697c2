"""sACN packets, as in ANSI E1.31-2018. Section numbers are that standard's."""

import struct
from typing import NamedTuple

from conf.model import MAX_UNIVERSE, SLOTS
from universes.drops import Drop, Reason

SEQUENCE_AT = 111
SLOTS_AT = 126
LEVELS = 0x00  # start codes
SLOT_PRIORITIES = 0xDD  # ETC's extension
MAX_PRIORITY = 200  # 6.2.3

_PREAMBLE = b"\x00\x10\x00\x00ASC-E1.17\x00\x00\x00"  # 5.1 to 5.3
_ROOT = struct.Struct(">16sHI16sHI")
_DATA = struct.Struct(">64sBHBBHH6sHB")
_SYNC = struct.Struct(">BH2x")
_ROOT_DRAFT, _ROOT_DATA, _ROOT_EXTENDED = 3, 4, 8
_FRAMING_DATA, _FRAMING_SYNC, _FRAMING_DISCOVERY = 2, 1, 2
_DMP_FIXED = b"\x02\xa1\x00\x00\x00\x01"  # vector, type, first address, increment: 7.2 to 7.5
_FLAGS = 0x7000
_ROOT_PDU_AT, _FRAMING_PDU_AT, _DMP_PDU_AT = 16, 38, 115
_PREVIEW, _TERMINATED, _FORCE_SYNC = 0x80, 0x40, 0x20  # 6.2.6


class Data(NamedTuple):
    cid: bytes
    name: bytes
    priority: int
    sync_address: int
    sequence: int
    preview: bool
    terminated: bool
    force_sync: bool
    universe: int
    start_code: int
    slots: bytes


class Sync(NamedTuple):
    cid: bytes
    sequence: int
    address: int


def multicast_group(universe: int) -> str:
    return f"239.255.{universe >> 8}.{universe & 255}"  # 9.3.1


def parse(packet: bytes) -> Data | Sync:
    if len(packet) < _ROOT.size:
        raise Drop(Reason.TRUNCATED)
    preamble, root_length, root, cid, framing_length, framing = _ROOT.unpack_from(packet)
    # The packet ends where its root layer says; a network stack may pad beyond that.
    end = root_length - _FLAGS + _ROOT_PDU_AT
    if preamble != _PREAMBLE or root_length >> 12 != _FLAGS >> 12:
        raise Drop(Reason.MALFORMED)
    if len(packet) < end:
        raise Drop(Reason.TRUNCATED)
    if framing_length != _FLAGS + end - _FRAMING_PDU_AT:
        raise Drop(Reason.MALFORMED)
    if root == _ROOT_DATA and framing == _FRAMING_DATA:
        return _parse_data(packet, cid, end)
    if root == _ROOT_EXTENDED and framing == _FRAMING_SYNC:
        return _parse_sync(packet, cid, end)
    if root == _ROOT_DRAFT or (root == _ROOT_EXTENDED and framing == _FRAMING_DISCOVERY):
        raise Drop(Reason.UNSUPPORTED)
    raise Drop(Reason.MALFORMED)


def _parse_data(packet: bytes, cid: bytes, end: int) -> Data:
    if not SLOTS_AT <= end <= SLOTS_AT + SLOTS:
        raise Drop(Reason.MALFORMED)
    name, priority, sync_address, sequence, options, universe, length, fixed, count, start_code = (
        _DATA.unpack_from(packet, _ROOT.size)
    )
    if (
        length != _FLAGS + end - _DMP_PDU_AT
        or fixed != _DMP_FIXED
        or count != end - SLOTS_AT + 1
        or priority > MAX_PRIORITY
        or not 1 <= universe <= MAX_UNIVERSE
        or sync_address > MAX_UNIVERSE
    ):
        raise Drop(Reason.MALFORMED)
    return Data(
        cid,
        name,
        priority,
        sync_address,
        sequence,
        bool(options & _PREVIEW),
        bool(options & _TERMINATED),
        bool(options & _FORCE_SYNC),
        universe,
        start_code,
        packet[SLOTS_AT:end],
    )


def _parse_sync(packet: bytes, cid: bytes, end: int) -> Sync:
    if end != _ROOT.size + _SYNC.size:
        raise Drop(Reason.MALFORMED)
    sequence, address = _SYNC.unpack_from(packet, _ROOT.size)
    if not 1 <= address <= MAX_UNIVERSE:  # 6.3.3.1
        raise Drop(Reason.MALFORMED)
    return Sync(cid, sequence, address)


def source_name(field: bytes) -> str:
    """The name as text that is safe to print, though a sender may put anything there."""
    text = field.partition(b"\0")[0].decode(errors="replace")
    return "".join(letter if letter.isprintable() else "\ufffd" for letter in text)
