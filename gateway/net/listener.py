"""One protocol's port: binding it, sizing its buffer, and draining it into the core."""

import ctypes
import errno
import socket
import struct
from collections.abc import Callable
from ipaddress import IPv4Interface
from time import monotonic

from gateway.errors import Failure
from gateway.net import batch
from gateway.net.links import Link
from universes.discovery import Origin
from universes.hints import TITLES

ANY_ADDRESS = "0.0.0.0"

_MOST_IN_A_TURN = 1024  # datagrams, before the event loop has its turn again
# Reading is quicker than processing, so a small buffer is emptied again after this many.
_CRAMPED_STEP = 32

# The kernel charges a datagram's whole buffer to the socket: this much with most network cards.
CHARGE_BYTES = 2304
_BUFFERED_FRAMES = 8
_MIN_BUFFER_BYTES = 1 << 20
_LONGEST_DATAGRAM = {"sacn": 1144, "artnet": 1144, "ddp": 65535}

_IP_FREEBIND = 15
_SO_ATTACH_FILTER, _SO_RCVBUFFORCE, _SO_MEMINFO = 26, 33, 55
_MEMINFO = struct.Struct("=9I")  # the last is the count of drops

Receive = Callable[[bytes, Origin, float], None]


def buffer_bytes(universes: int) -> int:
    """What to ask for, in the terms of net.core.rmem_max: the kernel grants twice the request."""
    return max(universes * CHARGE_BYTES * _BUFFERED_FRAMES // 2, _MIN_BUFFER_BYTES)


class Listener:
    """Making one binds the port, or raises Failure with the remedy.

    A socket that is bound to one address gets no multicast and no broadcast. With `groups`, a
    second socket takes those, and only those that arrive on that address's interface.
    """

    def __init__(self, protocol: str, bind: str, port: int, groups: bool, receive: Receive) -> None:
        self.protocol, self.bind, self.port = protocol, bind, port
        self.shared = False  # another program has the port too
        self.sockets: list[socket.socket] = []
        self._receive = receive
        self._batch = batch.Batch(_LONGEST_DATAGRAM[protocol])
        self._roomy = False
        self._claim = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        try:
            # Sharing lets a console run on the same machine. Two gateways would split the traffic.
            self._claim.bind(f"\0pixelgate {bind}:{port}")
            self.shared = port_taken(bind, port)
            self._open(bind)
            if groups:
                self._open_groups()
        except OSError as error:
            self.close()
            raise Failure(self._explain(error)) from error

    def _open_groups(self) -> None:
        self._open(ANY_ADDRESS)
        self.follow(None)

    def add_groups(self) -> None:
        try:
            self._open_groups()
        except OSError as error:
            self.drop_groups()
            raise Failure(self._explain(error)) from error

    def drop_groups(self) -> None:
        while len(self.sockets) > 1:
            self.sockets.pop().close()

    def _open(self, address: str) -> None:
        udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.sockets.append(udp)
        udp.setblocking(False)
        udp.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        udp.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _MIN_BUFFER_BYTES)
        udp.setsockopt(socket.IPPROTO_IP, _IP_FREEBIND, 1)  # the address may come after we start
        udp.bind((address, self.port))

    def _explain(self, error: OSError) -> str:
        where = f"cannot listen for {TITLES[self.protocol]} on UDP {self.bind}:{self.port}"
        setting = f"`input.ports.{self.protocol}`"
        if error.errno == errno.EADDRINUSE:
            return (
                f"{where}: the port is in use. `sudo ss -ulpn 'sport = :{self.port}'` names the "
                f"program. Stop it, change {setting}, or leave {self.protocol} out of "
                "`input.protocols`"
            )
        if error.errno == errno.EACCES:
            return f"{where}: only root may use that port. Set {setting} to 1024 or more"
        return f"{where}: {error.strerror}. Check `input.bind` and {setting}"

    def follow(self, home: tuple[Link, IPv4Interface] | None) -> None:
        """Tell the second socket where the bound address now lives."""
        for udp in self.sockets[1:]:
            program = ctypes.create_string_buffer(_group_filter(home))
            fprog = struct.pack("HP", len(program) // 8, ctypes.addressof(program))
            udp.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, fprog)

    def size_buffer(self, universes: int) -> None:
        for udp in self.sockets:
            try:
                udp.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, buffer_bytes(universes))
            except PermissionError:  # then net.core.rmem_max caps it
                udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, buffer_bytes(universes))
        self._roomy = self.granted_bytes >= universes * CHARGE_BYTES  # holds two frames

    @property
    def granted_bytes(self) -> int:
        """In the terms of `buffer_bytes`."""
        return self.sockets[0].getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF) // 2

    @property
    def kernel_drops(self) -> int:
        """Not counted for a second socket, where the kernel adds in what its filter refuses."""
        info = self.sockets[0].getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO.size)
        return int(_MEMINFO.unpack(info)[-1])

    def drain(self) -> int:
        """Hands what is waiting to the core, up to a bound, and returns how many there were."""
        receive, count = self._receive, 0
        size = batch.SIZE if self._roomy else _CRAMPED_STEP
        waiting = self._read()
        while count < len(waiting):
            now = monotonic()
            step = waiting[count : count + size]
            for packet, origin in step:
                receive(packet, origin, now)
            count += len(step)
            if len(step) == size and len(waiting) < _MOST_IN_A_TURN:
                waiting += self._read()
        return count

    def _read(self) -> list[tuple[bytes, Origin]]:
        # A multicast sync must not overtake the unicast data before it: read it first, use it last.
        later = self._batch.read(self.sockets[1]) if len(self.sockets) > 1 else []
        return self._batch.read(self.sockets[0]) + later

    def may_wait(self, drained: int) -> bool:
        """Whether packets are coming, none are left over, and there is room for many more."""
        return 0 < drained < _MOST_IN_A_TURN and self._roomy

    def close(self) -> None:
        for each in *self.sockets, self._claim:
            each.close()


def port_taken(bind: str, port: int) -> bool:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        try:
            probe.bind((bind, port))
        except OSError as error:
            return error.errno == errno.EADDRINUSE
    return False


def _group_filter(home: tuple[Link, IPv4Interface] | None) -> bytes:
    """Classic BPF: pass what came in on the link and went to a group or a broadcast address."""
    load, if_equal, if_at_least, leave = 0x20, 0x15, 0x35, 0x06
    interface, destination = -0x1000 + 8, -0x100000 + 16  # SKF_AD_IFINDEX; SKF_NET_OFF + daddr
    number, broadcast = (home[0].number, int(home[1].network.broadcast_address)) if home else (0, 0)
    program = (
        (load, 0, 0, interface),
        (if_equal, 0, 4, number),
        (load, 0, 0, destination),
        (if_at_least, 1, 0, 224 << 24),
        (if_equal, 0, 1, broadcast),
        (leave, 0, 0, 0xFFFF),
        (leave, 0, 0, 0),
    )
    return b"".join(struct.pack("=HBBI", *rest, value & 0xFFFFFFFF) for *rest, value in program)
