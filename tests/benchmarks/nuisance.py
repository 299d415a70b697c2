"""A process that gets in the show's way for so many seconds: `junk SECONDS` or `web SECONDS`."""

import contextlib
import random
import socket
import sys
import time

from tests.support import packets

JUNK_PER_S = 20_000  # a 100 Mbit/s link, full


def junk(end):
    """Noise, unpatched universes and made-up CIDs, in equal parts."""
    chance = random.Random(1)
    kinds = (
        lambda: chance.randbytes(600),
        lambda: packets.sacn(chance.randrange(2000, 60000), bytes(512)),
        lambda: packets.sacn(1, bytes(512), cid=chance.randbytes(16), priority=1),
    )
    stock = [kinds[n % 3]() for n in range(30_000)]
    start, sent = time.monotonic(), 0
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        while time.monotonic() < end:
            for _ in range(20):
                udp.sendto(stock[sent % len(stock)], ("127.0.0.1", 5568))
                sent += 1
            time.sleep(max(start + sent / JUNK_PER_S - time.monotonic(), 0))


def web(end):
    """Clients that ask for much and read nothing."""
    while time.monotonic() < end:
        with contextlib.ExitStack() as clients, contextlib.suppress(OSError):
            for path in ["/api/status", "/metrics"] * 5:
                client = clients.enter_context(socket.create_connection(("127.0.0.1", 8080), 1))
                client.sendall(f"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode() * 100)
            time.sleep(2)


{"junk": junk, "web": web}[sys.argv[1]](time.monotonic() + float(sys.argv[2]))
