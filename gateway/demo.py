"""The demo: the real gateway on simulated devices, a console on loopback, and a live picture."""

import asyncio
import contextlib
import errno
import secrets
import socket
from dataclasses import replace
from pathlib import Path

from conf.model import Input, Web
from gateway.compiler import compile_patch
from gateway.console import Console, pattern
from gateway.errors import Failure
from gateway.net.listener import ANY_ADDRESS, port_taken
from gateway.service import Gateway
from gateway.signals import stop_event
from gateway.terminal import Screen
from gateway.web.address import is_local
from gateway.web.site import Site, explain, listen
from universes.hints import TITLES, ranges

PATCH = Path(__file__).with_name("demo.yaml")
_FPS = 40
_PRIORITY = 1  # so that any real console wins


async def demonstrate(bind: str, web_bind: str, seconds: float | None) -> None:
    compiled = compile_patch(PATCH)
    settings = _on_free_ports(replace(compiled.patch.input, bind=bind))
    web = _page_settings(web_bind)
    patch = replace(compiled.patch, input=settings, web=web)
    gateway = Gateway(replace(compiled, patch=patch), simulate=True)
    site = Site(gateway)
    segments = [segment for strip in patch.strips for segment in strip.segments]
    console = Console(segments, settings, pattern("rainbow"), "sacn", _PRIORITY, "demo console")
    to = "127.0.0.1" if bind == ANY_ADDRESS else bind, settings.ports["sacn"]
    ports = ", ".join(f"{TITLES[protocol]} {port}" for protocol, port in settings.ports.items())
    heading = [
        "pixelgate demo: simulated strips, fed by sACN over loopback. Ctrl-C ends it.",
        f"A real console can take over universes {ranges(compiled.layout.mirrors)}: {ports}",
    ]
    async with gateway.running(), site.running():
        if site.url:
            token = f" (test patterns need the token {web.token})" if web.token else ""
            heading.append(f"Status page: {site.url}{token}")
        stop = stop_event(seconds)
        playing = asyncio.create_task(console.play(to, _FPS, stop))
        with Screen(gateway, heading) as screen:
            while not playing.done():
                await asyncio.wait([playing], timeout=screen.interval_s)
                screen.draw()
        await playing


def _page_settings(bind: str) -> Web:
    web = Web(bind)
    if not is_local(web):
        web = replace(web, token=secrets.token_hex(6))
    try:
        probe = listen(web)
    except OSError as error:
        if error.errno != errno.EADDRINUSE:
            raise Failure(explain(error, web).replace("`web.bind`", "--web-bind")) from error
        probe = listen(replace(web, port=0))
    with probe:
        return replace(web, port=probe.getsockname()[1])


def _on_free_ports(settings: Input) -> Input:
    """The demo should run beside a real gateway, and take nothing from it."""
    ports = dict(settings.ports)
    with contextlib.ExitStack() as probes:
        for protocol, port in settings.ports.items():
            probe = probes.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            try:
                probe.bind((settings.bind, 0))
            except OSError as error:
                cause = f"cannot listen on {settings.bind}: {error.strerror}"
                raise Failure(f"{cause}. Check --bind against `ip address`") from error
            if port_taken(settings.bind, port):
                ports[protocol] = probe.getsockname()[1]
    return replace(settings, ports=ports)
