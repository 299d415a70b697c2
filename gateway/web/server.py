"""Connections, and the bounds on them: how many, for how long, how much and how fast.

aiohttp parses and answers. It sees only the bytes that these bounds let through.
"""

import asyncio
import logging
import socket
from collections import Counter
from functools import partial
from typing import cast

from aiohttp import web
from aiohttp.http import HttpProcessingError

from conf.model import Web
from gateway.service import Gateway
from gateway.web.routes import Routes
from gateway.web.work import Pace

MAX_CONNECTIONS = 64
PATIENCE_S = 10.0  # to send a request, and again to take its answer and send the next
ACCEPTS_PER_S = 200
READS_PER_S = 500
REQUESTS_PER_S = 100
# Of all that one connection sends, only this much is parsed. Past half of it, an answer ends
# the connection, so an honest client never gets there.
PARSED_BYTES = 64 * 1024
_READ_BYTES = 2048  # holds few enough requests to be parsed in one go
_DISCARD_BYTES = 64 * 1024
_SEND_BYTES = 64 * 1024  # or the kernel would hold megabytes for a client that does not read


def _is_our_fault(record: logging.LogRecord) -> bool:
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError))


_logger = logging.getLogger(__name__)
_logger.addFilter(_is_our_fault)


class Server:
    """Serves on a listening socket, which it then owns."""

    def __init__(self, gateway: Gateway, settings: Web, listener: socket.socket) -> None:
        self.routes = Routes(gateway, settings)
        self.connections: set[_Connection] = set()
        self.reads = Pace(READS_PER_S)
        self.buffer = memoryview(bytearray(_DISCARD_BYTES))
        self.http = web.Server(
            self._handle,
            handler_cancellation=True,
            logger=_logger,
            access_log=None,
            auto_decompress=False,
        )
        self._requests = Pace(REQUESTS_PER_S)
        self._listener = listener
        listener.setblocking(False)
        self._accepting = asyncio.create_task(self._accept())

    async def close(self) -> None:
        self._accepting.cancel()
        for connection in list(self.connections):
            connection.abort()
        await asyncio.wait([self._accepting])
        self._listener.close()

    async def _accept(self) -> None:
        loop, pace = asyncio.get_running_loop(), Pace(ACCEPTS_PER_S)
        while True:
            await pace.turn()
            try:
                client, peer = await loop.sock_accept(self._listener)
                client.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BYTES)
                if len(self.connections) >= MAX_CONNECTIONS:
                    self._make_room()
                await loop.connect_accepted_socket(partial(_Connection, self, peer[0]), client)
            except OSError:  # the client has gone, or there is no descriptor to spare just now
                continue

    def _make_room(self) -> None:
        """Refusing the newcomer would let idle connections lock everyone out."""
        held = Counter(connection.address for connection in self.connections)
        min(self.connections, key=lambda each: (-held[each.address], each.deadline.when())).abort()

    async def _handle(self, request: web.BaseRequest) -> web.StreamResponse:
        if request.transport is None:
            return web.Response()  # nobody is left to read it
        connection = cast(_Connection, request.transport.get_protocol())
        await self._requests.turn()
        response = await self.routes.answer(request)
        connection.renew()
        if connection.received > PARSED_BYTES // 2:
            response.force_close()
        return response


class _Connection(asyncio.BufferedProtocol):
    def __init__(self, server: Server, address: str) -> None:
        self.address = address
        self.received = 0
        self._server = server
        self._http = server.http()
        self._loop = asyncio.get_running_loop()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self.deadline = self._loop.call_later(PATIENCE_S, self.abort)
        self._server.connections.add(self)
        self._http.connection_made(transport)

    def renew(self) -> None:
        if self in self._server.connections:
            self.deadline.cancel()
            self.deadline = self._loop.call_later(PATIENCE_S, self.abort)

    def abort(self) -> None:
        self._server.connections.discard(self)
        self._transport.abort()

    def get_buffer(self, sizehint: int) -> memoryview:
        # The rest of a body that is too large is still read, or its sender would miss the refusal.
        buffer = self._server.buffer
        return buffer[:_READ_BYTES] if self.received < PARSED_BYTES else buffer

    def buffer_updated(self, nbytes: int) -> None:
        if self.received < PARSED_BYTES:
            self._http.data_received(bytes(self._server.buffer[:nbytes]))
        self.received += nbytes
        if delay := self._server.reads.book():
            self._transport.pause_reading()
            self._loop.call_later(delay, self._transport.resume_reading)

    def pause_writing(self) -> None:
        self._http.pause_writing()

    def resume_writing(self) -> None:
        self._http.resume_writing()

    def connection_lost(self, exc: Exception | None) -> None:
        self.deadline.cancel()
        self._server.connections.discard(self)
        self._http.connection_lost(exc)
