"""The command line's side of the HTTP API. It uses no proxy, and follows no redirect."""

import contextlib
import json
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from typing import Any
from urllib.parse import urlsplit

from gateway.errors import Failure, UsageError

_TIMEOUT_S = 15
_SCHEMES: dict[str, tuple[type[HTTPConnection], int]] = {
    "http": (HTTPConnection, 80),
    "https": (HTTPSConnection, 443),
}


class Client:
    def __init__(self, url: str, token: str | None) -> None:
        self._url = url
        try:
            parts = urlsplit(url if "://" in url else f"http://{url}")
            kind, usual_port = _SCHEMES[parts.scheme]
            if not parts.hostname:
                raise ValueError
            self._connection = kind(parts.hostname, parts.port or usual_port, timeout=_TIMEOUT_S)
        except (KeyError, ValueError, HTTPException):
            raise UsageError(f"{url!r} is not an address such as http://pi.local:8080/") from None
        if token and not (token.isascii() and token.isprintable()):
            raise UsageError("a token has only ASCII letters, digits and punctuation")
        self._folder = parts.path.rstrip("/")
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}

    def show(self, strip: str, pattern: str, seconds: float | None = None) -> float:
        """Returns how long the pattern will last."""
        asked: dict[str, Any] = {"strip": strip, "pattern": pattern}
        if seconds is not None:
            asked["seconds"] = seconds
        return float(self._ask("POST", "/api/test", "seconds", json.dumps(asked)))

    def segments(self, name: str) -> list[dict[str, Any]]:
        strips = {each["name"]: each for each in self._ask("GET", "/api/status", "strips")}
        if name not in strips:
            names = printable(", ".join(strips))
            raise UsageError(f"there is no strip {name!r}; choose from {names}")
        return list(strips[name]["segments"])

    def _ask(self, method: str, route: str, field: str, body: str | None = None) -> Any:
        try:
            with contextlib.closing(self._connection) as connection:
                connection.request(method, self._folder + route, body, self._headers)
                response = connection.getresponse()
                answer = json.load(response)
            if response.status == 200:
                return answer[field]
            cause = printable(answer["error"])
        except OSError as error:
            raise Failure(
                f"cannot reach a gateway at {self._url}: {error.strerror or error}. "
                "Start `pixelgate run`, or say where it is with --url or --patch"
            ) from error
        except (HTTPException, ValueError, KeyError, TypeError):
            raise Failure(f"{self._url} does not answer as pixelgate does; check --url") from None
        if response.status == 401:
            raise Failure("the gateway wants its `web.token`: set PIXELGATE_TOKEN, or use --patch")
        raise (UsageError if response.status in (400, 404) else Failure)(cause)


def printable(text: str) -> str:
    """What comes over the network must not drive the terminal."""
    return "".join(letter if letter.isprintable() else "\ufffd" for letter in text)
