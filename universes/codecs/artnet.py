"""Art-Net 4 packets. Art-Net™ Designed by and Copyright Artistic Licence."""

import struct
from collections.abc import Iterable
from ipaddress import IPv4Address
from typing import NamedTuple

from conf.model import MAX_ARTNET_ADDRESS, SLOTS
from universes.drops import Drop, Reason

SEQUENCE_AT = 12
SLOTS_AT = 18

_ID = b"Art-Net\0"
_VERSION = 14
_OP_POLL, _OP_POLL_REPLY = 0x2000, 0x2100
_OP_DMX, _OP_NZS, _OP_SYNC, _OP_ADDRESS = 0x5000, 0x5100, 0x5200, 0x6000
_MIN_LENGTH = {_OP_POLL: 14, _OP_DMX: SLOTS_AT, _OP_SYNC: 14, _OP_ADDRESS: 107}
_TARGETED = 0x20
_OEM_UNKNOWN = 0x00FF  # we have no registered code
_OEM_OLA = b"\x04\x31"
_ESTA_PROTOTYPE = 0x7FF0
_POLL_REPLY_BYTES = 239


class Dmx(NamedTuple):
    sequence: int
    physical: int
    address: int
    slots: bytes


class Sync(NamedTuple):
    pass


class Poll(NamedTuple):
    """A request for the ports whose address is in `targets`."""

    targets: range = range(MAX_ARTNET_ADDRESS + 1)


class OlaReply(NamedTuple):
    """OLA answers its own polls, and so gives itself away."""


class Node(NamedTuple):
    """What every reply of this gateway says."""

    name: str
    ip: str
    mac: bytes
    max_fps: int
    ltp: bool
    holds: bool  # keeps the last look when data stops
    replies: int


class Port(NamedTuple):
    address: int
    bind_index: int
    sources: int
    from_sacn: bool


def parse(packet: bytes) -> Dmx | Sync | Poll | OlaReply:
    if len(packet) < 12:
        raise Drop(Reason.TRUNCATED)
    if not packet.startswith(_ID):
        raise Drop(Reason.MALFORMED)
    opcode = packet[8] | packet[9] << 8
    if opcode == _OP_POLL_REPLY and packet[20:22] == _OEM_OLA:
        return OlaReply()
    if opcode not in _MIN_LENGTH:
        raise Drop(Reason.NOT_LEVELS if opcode == _OP_NZS else Reason.UNSUPPORTED)
    if packet[10] << 8 | packet[11] < _VERSION:
        raise Drop(Reason.MALFORMED)
    if len(packet) < _MIN_LENGTH[opcode]:
        raise Drop(Reason.TRUNCATED)
    if opcode == _OP_DMX:
        return _parse_dmx(packet)
    if opcode == _OP_SYNC:
        return Sync()
    if opcode == _OP_POLL and packet[12] & _TARGETED:
        top, bottom = struct.unpack(">HH", packet[14:18].ljust(4, b"\0"))
        return Poll(range(bottom, top + 1))
    # ArtAddress has no authentication, so it changes nothing and is answered like a poll.
    return Poll()


def _parse_dmx(packet: bytes) -> Dmx:
    address = packet[14] | packet[15] << 8
    length = packet[16] << 8 | packet[17]
    if address > MAX_ARTNET_ADDRESS or not 1 <= length <= SLOTS:
        raise Drop(Reason.MALFORMED)
    slots = packet[SLOTS_AT : SLOTS_AT + length]
    # Lengths should be even. Senders leave them odd, or round up the field but not the data.
    if len(slots) + len(slots) % 2 < length:
        raise Drop(Reason.TRUNCATED)
    return Dmx(packet[SEQUENCE_AT], packet[13], address, slots)


def build_dmx(address: int, sequence: int, slots: bytes) -> bytes:
    slots += bytes(len(slots) % 2)
    return (
        _ID
        + struct.pack("<H", _OP_DMX)
        + struct.pack(">HBB", _VERSION, sequence, 0)
        + struct.pack("<H", address)
        + struct.pack(">H", len(slots))
        + slots
    )


def build_poll_replies(node: Node, ports: Iterable[Port], for_ola: bool) -> list[bytes]:
    """One port in each reply: xLights reads no more, and needs the same short name in all."""
    reply = bytearray(_POLL_REPLY_BYTES)
    ip = IPv4Address(node.ip).packed
    fields = {
        0: _ID + struct.pack("<H", _OP_POLL_REPLY) + ip + struct.pack("<H", 6454),
        20: struct.pack(">H", _OEM_UNKNOWN),
        23: b"\xd0" + struct.pack("<H", _ESTA_PROTOTYPE),  # indicators normal, addressed locally
        26: _text(node.name, 18),
        44: _text(f"{node.name} (pixelgate)", 64),
        108: _text(f"#0001 [{node.replies % 10_000:04}] OK", 64),
        172: b"\x00\x01\x80",  # one port, which outputs DMX512 from the network
        201: node.mac + ip,
        212: b"\x08\xc0",  # 15-bit addresses; no RDM, continuous output
        217: b"\x00" if node.holds else b"\x40",
        226: struct.pack(">H", min(node.max_fps, 0xFFFF)),
    }
    for offset, value in fields.items():
        reply[offset : offset + len(value)] = value
    replies = []
    for address, bind_index, sources, from_sacn in ports:
        reply[18], reply[19] = address >> 8, address >> 4 & 15
        reply[182] = 0x80 * (sources > 0) | 0x08 * (sources > 1) | 0x02 * node.ltp | from_sacn
        reply[186] = address & 15  # SwIn, which QLC+ reads in place of SwOut
        # OLA ignores the Sub-Net field and looks for it in the top of SwOut, which should be 0.
        reply[190] = address & (255 if for_ola else 15)
        reply[211] = bind_index
        replies.append(bytes(reply))
    return replies


def _text(text: str, size: int) -> bytes:
    return text.encode("ascii", "replace")[: size - 1]
