"""Who may ask what: the checks on Host, Origin and the token. It knows only headers."""

import hmac
import re
import socket
from collections.abc import Mapping
from ipaddress import ip_address

from conf.model import Web
from gateway.web.address import is_local

_AUTHORITY = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9_.-]{1,254}))(?::[0-9]{1,5})?")


class Refusal(Exception):
    """An HTTP status, and a message that gives the cause and the remedy."""

    def __init__(self, status: int, message: str, headers: Mapping[str, str] | None = None) -> None:
        super().__init__(message)
        self.status = status
        self.headers = headers


def check_site(headers: Mapping[str, str], settings: Web) -> None:
    """For every request. A browser's user may have another site open, which must not get in."""
    listed = {name.lower().removesuffix(".") for name in settings.hosts}
    host = headers.get("Host", "localhost").lower()  # a browser always sends one
    name = _name(host)
    if name is None:
        raise Refusal(400, "the Host header is not a host name or an address")
    # Another site can point its own name at our address. It cannot do so with these.
    if name not in listed and not _is_ours(name):
        raise Refusal(
            403,
            f"this gateway does not answer to the name {name}. Use its IP address, or allow the "
            f"name in the patch: `hosts: [{name}]` under `web`",
        )
    if (origin := headers.get("Origin")) is not None:
        scheme, _, authority = origin.lower().partition("://")
        # A reverse proxy may have put its own Host in place of the listed name.
        proxied = _name(authority) in listed and name not in listed
        if scheme not in ("http", "https") or not (authority == host or proxied):
            raise Refusal(
                403,
                "the request comes from a page of another site. Open the gateway's own page; "
                "behind a reverse proxy, add the proxy's name to `hosts` under `web`",
            )


def check_control(headers: Mapping[str, str], settings: Web) -> None:
    """For a request that changes something."""
    if settings.token:
        scheme, _, given = headers.get("Authorization", "").partition(" ")
        right = hmac.compare_digest(
            given.strip().encode(errors="replace"), settings.token.strip().encode()
        )
        if scheme.lower() != "bearer" or not right:
            cause = "the token is wrong" if given else "this needs the token"
            message = f"{cause}: send the patch's `web.token` as `Authorization: Bearer TOKEN`"
            raise Refusal(401, message, {"WWW-Authenticate": "Bearer"})
    elif not is_local(settings):
        raise Refusal(
            403,
            "the page is open to the network and has no token, so it only shows. "
            "To allow test patterns, set `token` under `web` in the patch",
        )


def _name(authority: str) -> str | None:
    match = _AUTHORITY.fullmatch(authority)
    return (match[1] or match[2]).removesuffix(".") if match else None


def _is_ours(name: str) -> bool:
    machine = socket.gethostname().lower()
    short = machine.partition(".")[0]
    try:
        ip_address(name)
    except ValueError:
        return name in ("localhost", machine, short, f"{short}.local")
    return True
