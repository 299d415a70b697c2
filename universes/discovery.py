"""Answers to ArtPoll and to DDP's queries, at a rate that cannot be turned into a flood."""

from collections import OrderedDict
from collections.abc import Sequence
from typing import NamedTuple, Protocol

from conf.model import MAX_ARTNET_ADDRESS
from universes.codecs import artnet, ddp
from universes.drops import Drop, Reason
from universes.limits import MAX_POLL_REPLIES, MAX_STRAYS, STRAY_LIFETIME_S
from universes.recent import Recent
from universes.table import Table

Origin = tuple[str, int]  # a packet's IP address and port

# xLights sends several copies of each query at once; other consoles poll every 2.5 to 3 s.
QUERIES_PER_S, QUERY_BURST = 2, 8  # from one address
REPLIES_PER_S, REPLY_BURST = 1000, 4000  # datagrams, to everyone

_DDP_CONFIG_ID = 250


class Identity(NamedTuple):
    name: str
    version: str
    max_fps: int


class Network(Protocol):
    def locate(self, address: str) -> tuple[str, bytes]:
        """Our own IP address and MAC, as that address would reach us."""

    def reply(self, protocol: str, to: Origin, datagrams: Sequence[bytes]) -> None: ...


class Bucket:
    """Allows `burst` at once and `rate` a second. Its state is when it will be full again."""

    def __init__(self, rate: float, burst: float) -> None:
        self._rate, self._burst = rate, burst
        self._full_at = 0.0

    def take(self, count: int, now: float) -> bool:
        owed = max(self._full_at - now, 0) * self._rate + count
        if owed > self._burst + 1e-3:
            return False
        self._full_at = now + owed / self._rate
        return True


class Discovery:
    def __init__(self, table: Table, network: Network) -> None:
        self.identity = Identity("", "", 0)
        self._table = table
        self._network = network
        self._polls_answered = 0
        self._askers: OrderedDict[tuple[str, str], Bucket] = OrderedDict()
        self._replies = Bucket(REPLIES_PER_S, REPLY_BURST)
        self._olas = Recent[str](MAX_STRAYS, STRAY_LIFETIME_S)

    def meet_ola(self, origin: Origin, now: float) -> None:
        """Its first poll was answered in the standard form, which it reads only for Sub-Net 0."""
        if self._olas.note(origin[0], now) and any(port.address & 0xF0 for port in self._ports()):
            self.answer_poll(artnet.Poll(), origin, now)

    def answer_poll(self, poll: artnet.Poll, origin: Origin, now: float) -> None:
        self._limit_asker("artnet", origin, now)
        settings = self._table.settings
        ports = [port for port in self._ports() if port.address in poll.targets][:MAX_POLL_REPLIES]
        # The standard says the Art-Net port; a tool that polls from another listens there.
        destinations = dict.fromkeys([(origin[0], settings.ports["artnet"]), origin])
        if not self._replies.take(len(ports) * len(destinations), now):
            raise Drop(Reason.RATE_LIMITED)
        self._polls_answered += 1
        node = artnet.Node(
            self.identity.name,
            *self._network.locate(origin[0]),
            max_fps=self.identity.max_fps,
            ltp=settings.merge == "ltp",
            holds=settings.on_loss == "hold",
            replies=self._polls_answered,
        )
        replies = artnet.build_poll_replies(node, ports, self._olas.has(origin[0], now))
        for destination in destinations:
            self._network.reply("artnet", destination, replies)

    def answer_query(self, query: ddp.Query, origin: Origin, now: float) -> None:
        if query.target == _DDP_CONFIG_ID:
            raise Drop(Reason.UNSUPPORTED)  # xLights takes any answer for a wrong channel count
        self._limit_asker("ddp", origin, now)
        if not self._replies.take(1, now):
            raise Drop(Reason.RATE_LIMITED)
        if query.target == ddp.STATUS_ID:
            _, mac = self._network.locate(origin[0])
            reply = ddp.build_status_reply(self.identity.name, self.identity.version, mac)
        else:
            reply = ddp.build_empty_reply(query.target)
        self._network.reply("ddp", origin, [reply])

    def _ports(self) -> list[artnet.Port]:
        ports: list[artnet.Port] = []
        for number, universe in self._table.universes.items():
            address = number + self._table.settings.artnet_offset
            if 0 <= address <= MAX_ARTNET_ADDRESS:
                winners = universe.winners
                from_sacn = bool(winners) and winners[0].sender.protocol == "sacn"
                bind_index = len(ports) % MAX_POLL_REPLIES + 1
                ports.append(artnet.Port(address, bind_index, len(winners), from_sacn))
        return ports

    def _limit_asker(self, protocol: str, origin: Origin, now: float) -> None:
        key = protocol, origin[0]
        bucket = self._askers.pop(key, None) or Bucket(QUERIES_PER_S, QUERY_BURST)
        self._askers[key] = bucket
        if len(self._askers) > MAX_STRAYS:
            self._askers.popitem(last=False)
        if not bucket.take(1, now):
            raise Drop(Reason.RATE_LIMITED)
