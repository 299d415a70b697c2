"""A small lighting console: draws a look on strips' channels and sends it."""

import asyncio
import contextlib
import uuid
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from time import monotonic

import asyncio_dgram
import numpy as np
from asyncio_dgram.aio import DatagramClient
from numpy.typing import NDArray
from sacn.messages.data_packet import DataPacket

from conf.model import MAX_ARTNET_ADDRESS, MAX_UNIVERSE, SLOTS, Input, Segment
from gateway.errors import Failure, UsageError
from universes.codecs import artnet, ddp

Look = Callable[[Segment, float], bytes]  # a segment's channels, so many seconds in

_COLOURS = {
    "red": (255, 0, 0),
    "green": (0, 255, 0),
    "blue": (0, 0, 255),
    "white": (255, 255, 255),
    "black": (0, 0, 0),
}
_TERMINATIONS = 3  # E1.31 6.2.6


def pattern(name: str) -> Look:
    def look(segment: Segment, seconds: float) -> bytes:
        along = np.arange(segment.console_pixels)[:, None]
        if name == "rainbow":
            hue = along / 60 - seconds / 3 - np.array([0, 1 / 3, 2 / 3])
            rgb = np.clip(0.5 + np.cos(2 * np.pi * hue), 0, 1) * 255
        elif name == "chase":
            rgb = np.clip(1 - (seconds * 30 - along) % 30 / 8, 0, 1) * np.full(3, 255)
        else:
            rgb = np.ones_like(along) * np.array(_COLOURS[name])
        return _in_format(rgb.astype(np.uint8), segment)

    return look


def _in_format(rgb: NDArray[np.uint8], segment: Segment) -> bytes:
    colours = segment.format.colours
    if colours == "M":
        return bytes(rgb.max(axis=1).tobytes())
    pixels = np.pad(rgb, ((0, 0), (0, len(colours) - 3)))
    return pixels.repeat(segment.format.bytes_per_colour, axis=1).tobytes()


def fixed(values: Sequence[int]) -> Look:
    """The values, again and again along the channels."""
    return lambda segment, _: np.resize(np.array(values, np.uint8), segment.channels).tobytes()


@dataclass
class Console:
    segments: Sequence[Segment]
    settings: Input
    look: Look
    protocol: str = "sacn"
    priority: int = 100
    name: str = "pixelgate send"

    def __post_init__(self) -> None:
        self._cid = tuple(uuid.uuid4().bytes)
        numbers = [span.universe for segment in self.segments for span in segment.spans()]
        offset = self.settings.artnet_offset
        if self.protocol == "sacn" and min(numbers) == 0:
            raise UsageError("sACN has no universe 0; use Art-Net, or start at universe 1")
        if self.protocol == "sacn" and max(numbers) > MAX_UNIVERSE:
            raise UsageError(f"the pixels run past universe {MAX_UNIVERSE}; start lower")
        if self.protocol == "artnet" and not (
            -offset <= min(numbers) <= max(numbers) <= MAX_ARTNET_ADDRESS - offset
        ):
            raise UsageError(f"Art-Net has universes 0 to {MAX_ARTNET_ADDRESS}; use sACN")

    def packets(self, frame: int, seconds: float, last: bool = False) -> Iterator[bytes]:
        drawn = [self.look(segment, seconds) for segment in self.segments]
        if self.protocol == "ddp":
            channels, size = b"".join(drawn), ddp.MAX_DATA_BYTES
            for at in range(0, len(channels), size):
                offset, push = self.settings.ddp_start - 1 + at, at + size >= len(channels)
                yield ddp.build_data(offset, frame % 15 + 1, channels[at : at + size], push)
            return
        for number, slots in self._universes(drawn).items():
            if self.protocol == "artnet":
                address = number + self.settings.artnet_offset
                yield artnet.build_dmx(address, frame % 255 + 1, bytes(slots))
            else:
                packet = DataPacket(self._cid, self.name, number, tuple(slots), self.priority)
                packet.sequence, packet.option_StreamTerminated = frame % 256, last
                yield bytes(packet.getBytes())

    def _universes(self, drawn: list[bytes]) -> dict[int, bytearray]:
        universes: dict[int, bytearray] = {}
        for segment, channels in zip(self.segments, drawn, strict=True):
            for span in segment.spans():
                slots = universes.setdefault(span.universe, bytearray(SLOTS))
                slots[span.first - 1 : span.last] = channels[: span.slots]
                channels = channels[span.slots :]
        return universes

    async def play(self, to: tuple[str, int], fps: float, stop: asyncio.Event) -> int:
        """Send until `stop`, at least one frame. Returns how many packets the far end refused."""
        try:
            stream = await asyncio_dgram.connect(to)
        except (OSError, UnicodeError) as error:
            raise Failure(f"cannot send to {to[0]}: {error}. Check --host") from error
        with contextlib.closing(stream):
            start = due = monotonic()
            refused = 0
            for frame in count():
                refused += await _send(stream, list(self.packets(frame, monotonic() - start)))
                due = max(due + 1 / fps, monotonic())
                await asyncio.sleep(0)
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(stop.wait(), due - monotonic())
                if stop.is_set():
                    break
            for extra in range(1, _TERMINATIONS + 1) if self.protocol == "sacn" else ():
                refused += await _send(stream, list(self.packets(frame + extra, 0, last=True)))
        return refused


async def _send(stream: DatagramClient, packets: list[bytes]) -> int:
    refused = 0
    for packet in packets:
        try:
            await stream.send(packet)
        except OSError:  # word that an earlier packet found no listener; one may yet start
            refused += 1
    return refused
