"""Two synchronised consoles behind a bad network, which know what they really delivered.

Every pixel is the console's tag and its frame's number. A lost packet leaves its universe on the
frame before, at any receiver; so a look is whole if it is what had been delivered at some sync.
"""

import contextlib
from collections import Counter

from tests.support import packets
from tests.support.wire import group

UNIVERSES = range(1, 7)
MAIN, BACKUP = 1, 2
_SYNC_ADDRESS = 50
_BROADCAST = "10.77.0.255"


def pixel(tag, frame):
    return bytes([tag]) + (frame % 65536).to_bytes(2)


class Console:
    """The main one sends multicast sACN at priority 150; the backup broadcasts Art-Net."""

    def __init__(self, tag, chance, on_sync):
        self.tag = tag
        self.fault = None  # "loss", "reordering" or "duplicates"
        self._chance = chance
        self._on_sync = on_sync
        self._sequences = Counter()
        self._delivered = dict.fromkeys(UNIVERSES, 0)
        self._late = []

    def send(self, desk, frame, delivered=True):
        due, self._late = self._late, []
        for universe in *UNIVERSES, None:
            item = universe, frame, self._packet(universe, frame)
            hit = self.fault and self._chance.random() < 0.15
            if not hit:
                due.append(item)
            elif self.fault == "duplicates":
                due += [item, item]
            elif self.fault == "reordering" and universe:
                self._late.append(item)
        if self.fault == "reordering":  # within the frame too, but the sync stays last
            due[:-1] = self._chance.sample(due[:-1], len(due) - 1)
        for universe, number, packet in due:
            if delivered and universe:
                self._delivered[universe] = max(self._delivered[universe], number)
            elif delivered:
                self._on_sync({u: pixel(self.tag, n) for u, n in self._delivered.items()})
            self._transmit(desk, universe, packet)

    def terminate(self, desk):
        for universe in [*UNIVERSES] * 3:
            self._transmit(desk, universe, self._packet(universe, 0, packets.TERMINATED))

    def _packet(self, universe, frame, options=0):
        self._sequences[universe] += 1
        seq, slots = self._sequences[universe], pixel(self.tag, frame) * 170
        if self.tag == BACKUP:
            return packets.artdmx(universe, slots, seq % 255 + 1) if universe else packets.artsync()
        if universe:
            fields = {"priority": 150, "sync": _SYNC_ADDRESS, "options": options}
            return packets.sacn(universe, slots, seq, **fields)
        return packets.sacn_sync(_SYNC_ADDRESS, seq)

    def _transmit(self, desk, universe, packet):
        with contextlib.suppress(OSError):  # the link is down
            if self.tag == BACKUP:
                desk.send("artnet", packet, _BROADCAST)
            else:
                desk.send("sacn", packet, group(universe or _SYNC_ADDRESS))
