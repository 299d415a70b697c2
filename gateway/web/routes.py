"""What each route answers. Every refusal is JSON that names its cause."""

import asyncio
import json
from collections.abc import Awaitable, Callable, Iterator
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import structlog
from aiohttp import web
from aiohttp.http import HttpProcessingError, HttpVersion11

from conf.model import SLOTS, Web
from gateway import status
from gateway.service import Gateway
from gateway.web.guard import Refusal, check_control, check_site
from gateway.web.work import Builder, Recipe

MAX_BODY_BYTES = 4096
DEFAULT_PATTERN_S, MAX_PATTERN_S = 60, 3600

_STATIC = Path(__file__).with_name("static")
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_TYPES |= {".svg": "image/svg+xml"}
_BINARY = "application/octet-stream"
_EXAMPLE = 'send {"strip": "NAME", "pattern": "white"}'
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'; require-trusted-types-for 'script'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Server": "pixelgate",
    "X-Content-Type-Options": "nosniff",
}
# Read now, because a memory card can be slow to answer during a show.
_FILES = {
    "/" if path.suffix == ".html" else f"/page/{path.name}": (path.read_bytes(), kind)
    for path in _STATIC.iterdir()
    if (kind := _TYPES.get(path.suffix))
}

Handler = Callable[[web.BaseRequest], Awaitable[web.Response]]

log = structlog.get_logger()


class Routes:
    def __init__(self, gateway: Gateway, settings: Web) -> None:
        self.settings = settings
        self._gateway = gateway
        self._builder = Builder(gateway)
        self._metrics_recipe: Recipe | None = None
        self._handlers: dict[str, tuple[str, Handler]] = {
            **dict.fromkeys(_FILES, ("GET", _file)),
            "/api/status": ("GET", partial(self._built, status.document, "application/json")),
            "/api/test": ("POST", self._test),
            "/healthz": ("GET", self._health),
            "/metrics": ("GET", self._metrics),
            "/page/pictures": ("GET", partial(self._built, _pictures, _BINARY)),
            "/page/slots": ("GET", self._slots),
        }

    async def answer(self, request: web.BaseRequest) -> web.Response:
        try:
            check_site(request.headers, self.settings)
            response = await self._handler(request)(request)
        except Refusal as refusal:
            response = web.json_response(
                {"error": str(refusal)}, status=refusal.status, headers=refusal.headers
            )
        response.headers.update(_HEADERS)
        return response

    def _handler(self, request: web.BaseRequest) -> Handler:
        if request.path not in self._handlers:
            public = "/, /api/status, /api/test, /healthz and /metrics"
            raise Refusal(404, f"there is no such route; there are {public}")
        method, handler = self._handlers[request.path]
        allowed = ("GET", "HEAD") if method == "GET" else (method,)
        if request.method not in allowed:
            raise Refusal(405, f"{request.path} takes {method}", {"Allow": ", ".join(allowed)})
        return handler

    async def _built(self, recipe: Recipe, kind: str, _: web.BaseRequest) -> web.Response:
        return web.Response(body=await self._builder.get(recipe), headers={"Content-Type": kind})

    async def _metrics(self, request: web.BaseRequest) -> web.Response:
        if self._metrics_recipe is None:  # most gateways are never scraped, and save the memory
            module = await asyncio.to_thread(import_module, "gateway.web.metrics")
            self._metrics_recipe = module.exposition
        kind = "text/plain; version=0.0.4; charset=utf-8"
        return await self._built(self._metrics_recipe, kind, request)

    async def _health(self, _: web.BaseRequest) -> web.Response:
        workers = self._gateway.rack.workers.values()
        if faults := [f"{w.device.name}: {fault}" for w in workers if (fault := status.fault(w))]:
            raise Refusal(503, "\n".join(faults))
        return web.json_response({"ok": True})

    async def _slots(self, request: web.BaseRequest) -> web.Response:
        try:
            universe = self._gateway.receiver.table.universes[int(request.query["universe"])]
        except (KeyError, ValueError):
            raise Refusal(404, "`universe` must be a universe of the patch") from None
        return web.Response(body=universe.current()[:SLOTS], content_type=_BINARY)

    async def _test(self, request: web.BaseRequest) -> web.Response:
        check_control(request.headers, self.settings)
        strip, pattern, seconds = _parse_test(await _body(request))
        names = [each.name for each in self._gateway.patch.strips]
        if strip not in names:
            raise Refusal(404, f"there is no strip {strip!r}; choose from {', '.join(names)}")
        try:
            self._gateway.rack.set_pattern(strip, None if pattern == "off" else pattern, seconds)
        except ValueError as error:
            raise Refusal(400, f"{error}, or off") from None
        self._builder.forget()
        answer = {"strip": strip, "pattern": pattern, "seconds": seconds}
        log.info("test pattern", **answer, client=request.remote)
        return web.json_response(answer)


async def _file(request: web.BaseRequest) -> web.Response:
    body, kind = _FILES[request.path]
    return web.Response(body=body, content_type=kind, charset="utf-8")


def _pictures(gateway: Gateway) -> Iterator[bytes]:
    return (gateway.rack.picture(strip.name) for strip in gateway.patch.strips)


async def _body(request: web.BaseRequest) -> bytes:
    body = b""
    try:
        if _awaits_leave(request):
            await request.writer.write(b"HTTP/1.1 100 Continue\r\n\r\n")
        while max(len(body), request.content_length or 0) <= MAX_BODY_BYTES:
            if not (more := await request.content.readany()):
                return body
            body += more
    except (OSError, HttpProcessingError, web.RequestPayloadError):
        raise Refusal(400, f"the body is cut short; {_EXAMPLE}") from None
    raise Refusal(413, f"the body is over {MAX_BODY_BYTES} bytes; {_EXAMPLE}")


def _awaits_leave(request: web.BaseRequest) -> bool:
    """Such a client holds its body back (RFC 9110, 10.1.1)."""
    expects = request.headers.get("Expect", "").lower() == "100-continue"
    fits = (request.content_length or 0) <= MAX_BODY_BYTES
    return expects and fits and request.version == HttpVersion11


def _parse_test(body: bytes) -> tuple[str, str, float]:
    try:
        asked: Any = json.loads(body)
    except (ValueError, RecursionError):
        asked = None
    if not isinstance(asked, dict):
        raise Refusal(400, f"the body is not a JSON object; {_EXAMPLE}")
    for key in sorted(asked.keys() - {"strip", "pattern", "seconds"}):
        raise Refusal(400, f"there is no key {key!r}; use strip, pattern and seconds")
    for key in "strip", "pattern":
        if not isinstance(asked.get(key), str):
            raise Refusal(400, f"`{key}` must be a name; {_EXAMPLE}")
    if asked["pattern"] == "off":
        return asked["strip"], "off", 0
    seconds = asked.get("seconds", DEFAULT_PATTERN_S)
    if type(seconds) not in (int, float) or not 0 < seconds <= MAX_PATTERN_S:
        raise Refusal(400, f"`seconds` must be a number above 0 and at most {MAX_PATTERN_S}")
    return asked["strip"], asked["pattern"], seconds
