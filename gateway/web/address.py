"""Where the page is, as seen from the machine that serves it."""

from ipaddress import ip_address

from conf.model import Web


def url(settings: Web) -> str:
    address = ip_address(settings.bind)
    if address.is_unspecified:
        address = ip_address("::1" if address.version == 6 else "127.0.0.1")
    host = f"[{address}]" if address.version == 6 else address
    return f"http://{host}:{settings.port}/"


def is_local(settings: Web) -> bool:
    return ip_address(settings.bind).is_loopback
