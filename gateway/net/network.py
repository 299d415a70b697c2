"""The gateway's place on the network, kept true as links and patches come and go."""

import asyncio
import contextlib
import resource
import socket
from collections import Counter, deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from ipaddress import IPv4Address
from math import inf

from conf.model import Input
from gateway.net import links
from gateway.net.listener import ANY_ADDRESS, Listener, Receive, buffer_bytes
from gateway.net.multicast import Memberships
from universes.discovery import Origin
from universes.hints import TITLES, Hint
from universes.limits import STRAY_LIFETIME_S

_REPLIES_PER_TURN = 16  # a long answer to a poll must not hold up a frame


class Network:
    """`on_readable` is called with a listener that has datagrams."""

    def __init__(self, on_readable: Callable[[Listener], None]) -> None:
        self.listeners: dict[str, Listener] = {}
        self._loop = asyncio.get_running_loop()
        self._on_readable = on_readable
        self._settings = Input(protocols=())
        self._universes = 0
        self._groups: set[int] = set()
        self._memberships = Memberships()
        self._replies: deque[tuple[str, Origin, bytes]] = deque()
        self._closed_drops = Counter[str]()
        self._drops_seen, self._dropped_at = 0, -inf
        self._watcher = links.Watcher()
        self._links = links.scan()
        self._loop.add_reader(self._watcher.socket, self._links_changed)
        # Every 20 groups on every interface take a descriptor.
        _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))

    def configure(self, settings: Input, universes: int, inputs: Mapping[str, Receive]) -> None:
        """Ports that stay are not reopened. Raises Failure, having changed nothing."""
        listeners, groups = {}, _wants_groups(settings)
        with contextlib.ExitStack() as undo:
            for protocol in settings.protocols:
                where = settings.bind, settings.ports[protocol]
                old = self.listeners.get(protocol)
                if old and (old.bind, old.port) == where:
                    listeners[protocol] = old
                    if groups and len(old.sockets) == 1:
                        old.add_groups()
                        undo.callback(old.drop_groups)
                else:
                    new = Listener(protocol, *where, groups, inputs[protocol])
                    listeners[protocol] = undo.enter_context(contextlib.closing(new))
                    if old and old.port == new.port:  # what it found there may be our own socket
                        new.shared &= old.shared
            undo.pop_all()
        for listener in self.listeners.values():
            if listener not in listeners.values():
                self._close(listener)
        self.listeners, self._settings, self._universes = listeners, settings, universes
        for listener in listeners.values():
            if not groups:
                self.pause(listener)
                listener.drop_groups()
            listener.size_buffer(universes)
            self.resume(listener)
        self._follow_links()

    def pause(self, listener: Listener) -> None:
        for udp in listener.sockets:
            self._loop.remove_reader(udp.fileno())

    def resume(self, listener: Listener) -> None:
        for udp in listener.sockets:
            self._loop.add_reader(udp.fileno(), self._on_readable, listener)

    def join(self, universes: set[int]) -> None:
        if universes != self._groups or self._memberships.errors:
            self._groups = universes
            self._memberships.update(self._multicast_links(), universes)

    def _links_changed(self) -> None:
        self._memberships.forget(self._watcher.deleted())
        self._links = links.scan()
        self._follow_links()

    def _follow_links(self) -> None:
        for listener in self.listeners.values():
            listener.follow(links.owner(self._links, listener.bind))
        self._memberships.update(self._multicast_links(), self._groups)

    def _multicast_links(self) -> list[links.Link]:
        settings = self._settings
        chosen = self._links
        if settings.bind != ANY_ADDRESS:
            home = links.owner(self._links, settings.bind)
            chosen = [home[0]] if home and _wants_groups(settings) else []
        names = settings.interfaces
        return [link for link in chosen if names is None or link.name in names]

    def locate(self, address: str) -> tuple[str, bytes]:
        ours = self._settings.bind
        if ours == ANY_ADDRESS:
            # Connecting a UDP socket sends nothing; it only asks the routing table.
            with socket.socket(type=socket.SOCK_DGRAM) as probe, contextlib.suppress(OSError):
                probe.connect((address, 1))
                ours = probe.getsockname()[0]
        home = links.owner(self._links, ours)
        return ours, home[0].mac if home else links.NO_MAC

    def reply(self, protocol: str, to: Origin, datagrams: Sequence[bytes]) -> None:
        if not self._replies:
            self._loop.call_soon(self._send_replies)
        self._replies.extend((protocol, to, datagram) for datagram in datagrams)

    def _send_replies(self) -> None:
        for _ in range(min(len(self._replies), _REPLIES_PER_TURN)):
            protocol, to, datagram = self._replies.popleft()
            if listener := self.listeners.get(protocol):
                with contextlib.suppress(OSError):  # the asker is out of reach, and will ask again
                    listener.sockets[0].sendto(datagram, to)
        if self._replies:
            self._loop.call_soon(self._send_replies)

    def kernel_drops(self, protocol: str) -> int:
        listener = self.listeners.get(protocol)
        return self._closed_drops[protocol] + (listener.kernel_drops if listener else 0)

    def hints(self, now: float) -> Iterator[Hint]:
        bind, present = self._settings.bind, [link.name for link in self._links]
        if bind != ANY_ADDRESS and not links.owner(self._links, bind):
            message = (
                f"This machine does not have the address {bind}, so nothing can arrive until it "
                "does. Check the link, or remove `input.bind`."
            )
            yield Hint("no_address", bind, message)
        for name in self._settings.interfaces or ():
            if name not in present:
                message = (
                    f"There is no interface {name}, so no multicast arrives there until there is. "
                    f"This machine has {', '.join(present)}; check `input.interfaces`."
                )
                yield Hint("no_interface", name, message)
        for name, error in self._memberships.errors.items():
            message = (
                f"Cannot join multicast groups on {name}: {error}. "
                "Name the consoles' interface in `input.interfaces`, or send by unicast."
            )
            yield Hint("multicast", name, message)
        yield from self._port_hints(now)

    def _port_hints(self, now: float) -> Iterator[Hint]:
        for protocol, listener in self.listeners.items():
            if listener.shared:
                message = (
                    f"Another program had the {TITLES[protocol]} port {listener.port} open first, "
                    "and unicast reaches only one of the two. If nothing arrives, stop it: "
                    f"`sudo ss -ulpn 'sport = :{listener.port}'` names it."
                )
                yield Hint("port_shared", protocol, message)
        drops = sum(self.kernel_drops(protocol) for protocol in TITLES)
        if drops > self._drops_seen:
            self._drops_seen, self._dropped_at = drops, now
        if now - self._dropped_at < STRAY_LIFETIME_S:
            wanted = buffer_bytes(self._universes)
            remedy = "Send this gateway only its own universes, or lower the frame rate."
            if any(listener.granted_bytes < wanted for listener in self.listeners.values()):
                remedy = (
                    f"Put `net.core.rmem_max={wanted}` in /etc/sysctl.d/90-pixelgate.conf, "
                    "run `sudo sysctl --system`, and reload."
                )
            message = f"The kernel has dropped {drops} packets for lack of buffer. {remedy}"
            yield Hint("kernel_drops", "", message)

    def _close(self, listener: Listener) -> None:
        self._closed_drops[listener.protocol] += listener.kernel_drops
        self.pause(listener)
        listener.close()

    def close(self) -> None:
        for listener in self.listeners.values():
            self._close(listener)
        self.listeners = {}
        self._memberships.forget()
        self._loop.remove_reader(self._watcher.socket)
        self._watcher.socket.close()


def _wants_groups(settings: Input) -> bool:
    """Bound to loopback, we open nothing wider unless `interfaces` asks for multicast."""
    if settings.bind == ANY_ADDRESS:
        return False
    return not IPv4Address(settings.bind).is_loopback or settings.interfaces is not None
