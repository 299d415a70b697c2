"""Many datagrams from one system call. Python has no recvmmsg, so this calls libc's."""

import ctypes
import mmap
import socket
import sys
from functools import lru_cache

from universes.discovery import Origin

SIZE = 256  # datagrams

_recvmmsg = ctypes.CDLL(None).recvmmsg
_recvmmsg.argtypes = ctypes.c_int, ctypes.c_void_p, ctypes.c_uint, ctypes.c_int, ctypes.c_void_p
_SOCKADDR_BYTES = 16


class _Vector(ctypes.Structure):
    _fields_ = (("base", ctypes.c_void_p), ("length", ctypes.c_size_t))


class _Header(ctypes.Structure):
    _fields_ = (
        ("name", ctypes.c_void_p),
        ("name_length", ctypes.c_uint),
        ("vectors", ctypes.c_void_p),
        ("vector_count", ctypes.c_size_t),
        ("control", ctypes.c_void_p),
        ("control_length", ctypes.c_size_t),
        ("flags", ctypes.c_int),
    )


class _Message(ctypes.Structure):
    _fields_ = (("header", _Header), ("length", ctypes.c_uint))


@lru_cache(4096)  # xLights sends each universe from a port of its own
def _origin(name: int) -> Origin:
    """From the first eight bytes of a sockaddr_in."""
    raw = name.to_bytes(8, sys.byteorder)
    return socket.inet_ntoa(raw[4:]), int.from_bytes(raw[2:4])


class Batch:
    """Room for SIZE datagrams. One that is longer than `longest` is cut short."""

    def __init__(self, longest: int) -> None:
        self._memory = mmap.mmap(-1, SIZE * longest, mmap.MAP_PRIVATE)  # its slices are bytes
        self._starts = list(range(0, SIZE * longest, longest))
        base = ctypes.addressof(ctypes.c_char.from_buffer(self._memory))
        names = ctypes.create_string_buffer(SIZE * _SOCKADDR_BYTES)
        self._vectors = (_Vector * SIZE)(*(_Vector(base + at, longest) for at in self._starts))
        messages = (_Message * SIZE)()
        for number, message in enumerate(messages):
            name = ctypes.addressof(names) + number * _SOCKADDR_BYTES
            vector = ctypes.addressof(self._vectors[number])
            message.header = _Header(name, _SOCKADDR_BYTES, vector, 1)
        self._address = ctypes.addressof(messages)
        self._names = memoryview(names).cast("B").cast("Q")[:: _SOCKADDR_BYTES // 8]
        words = memoryview(messages).cast("B").cast("I")
        self._lengths = words[_Message.length.offset // 4 :: ctypes.sizeof(_Message) // 4]

    def read(self, udp: socket.socket) -> list[tuple[bytes, Origin]]:
        """What a non-blocking socket has waiting; nothing if it fails."""
        count = max(_recvmmsg(udp.fileno(), self._address, SIZE, 0, None), 0)
        memory = self._memory
        return [
            (memory[start : start + length], _origin(name))
            for start, length, name in zip(
                self._starts, self._lengths[:count], self._names[:count], strict=False
            )
        ]
