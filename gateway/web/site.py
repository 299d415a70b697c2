"""Keeps the server where `web` in the patch says. Whatever goes wrong here, the show goes on."""

import asyncio
import contextlib
import errno
import os
import socket
from collections.abc import AsyncIterator
from importlib import import_module
from ipaddress import ip_address
from typing import TYPE_CHECKING

import structlog

from conf.model import Web
from gateway.service import Gateway
from gateway.web.address import url

if TYPE_CHECKING:
    from gateway.web.server import Server

RETRY_S = 2.0
_SERVER = "gateway.web.server"  # aiohttp takes much memory, so `web: false` never loads it

log = structlog.get_logger()


class Site:
    """Make it before the show starts, since loading the server takes a while."""

    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
        self._server: Server | None = None
        self._changed = asyncio.Event()
        self._complaint: str | None = None
        gateway.on_patch.append(lambda _: self._changed.set())
        if gateway.patch.web:
            _load_without_certificates()

    @property
    def url(self) -> str | None:
        return url(self._server.routes.settings) if self._server else None

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """On entry the server listens, unless it cannot."""
        await self._follow_patch()
        keeping = asyncio.create_task(self._keep())
        try:
            yield
        finally:
            keeping.cancel()
            await asyncio.wait([keeping])
            await self._close()

    async def _keep(self) -> None:
        while True:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(RETRY_S if self._complaint else None):
                    await self._changed.wait()
            self._changed.clear()
            before = self.url
            await self._follow_patch()
            if self.url not in (before, None):
                log.info("status page", url=self.url)

    async def _follow_patch(self) -> None:
        settings = self._gateway.patch.web
        if self._server and settings:
            old = self._server.routes.settings
            if (old.bind, old.port) == (settings.bind, settings.port):
                self._server.routes.settings = settings
                return
        await self._close()
        complaint = None
        if settings:
            module = await asyncio.to_thread(import_module, _SERVER)
            try:
                listener = listen(settings)
            except OSError as error:
                complaint = explain(error, settings)
            else:
                self._server = module.Server(self._gateway, settings, listener)
        if complaint not in (self._complaint, None):
            log.warning("no status page; the show goes on", cause=complaint)
        self._complaint = complaint

    async def _close(self) -> None:
        if server := self._server:
            self._server = None
            await server.close()


def _load_without_certificates() -> None:
    """aiohttp would parse every root certificate for a client that we never use: 2 MB in vain."""
    before = os.environ.get("SSL_CERT_FILE")
    os.environ["SSL_CERT_FILE"] = os.devnull
    try:
        import_module(_SERVER)
    finally:
        del os.environ["SSL_CERT_FILE"]
        if before is not None:
            os.environ["SSL_CERT_FILE"] = before


def listen(settings: Web) -> socket.socket:
    address = ip_address(settings.bind)
    return socket.create_server(
        (settings.bind, settings.port),
        family=socket.AF_INET6 if address.version == 6 else socket.AF_INET,
        dualstack_ipv6=address == ip_address("::") and socket.has_dualstack_ipv6(),
    )


def explain(error: OSError, settings: Web) -> str:
    remedies: dict[int | None, str] = {
        errno.EADDRINUSE: f"the port is in use. `sudo ss -tlpn 'sport = :{settings.port}'` names "
        "the program. Stop it, or change `web.port`",
        errno.EACCES: "only root may use that port. Set `web.port` to 1024 or more",
        errno.EADDRNOTAVAIL: "this machine does not have that address. Check `web.bind`",
    }
    cause = remedies.get(error.errno, f"{error.strerror}. Check `web.bind` and `web.port`")
    return f"cannot listen on TCP port {settings.port} of {settings.bind}: {cause}"
