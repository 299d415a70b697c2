"""A show under one fault after another, in a seeded order, with checks after each."""

import contextlib
import os
import random
import signal
import socket
import sys
import time
from pathlib import Path

from tests.soak.consoles import BACKUP, MAIN, Console
from tests.soak.witness import PIXELS, STRIPS, Witness
from tests.support import packets
from tests.support.gateway import running, wait_for
from tests.support.wire import Desk, patch, strip

FPS = 40
PI, DESK = "10.77.0.2", "10.77.0.1"
FAULTS = (
    "loss",
    "reordering",
    "duplicates",
    "junk",
    "main_falls_silent",
    "main_terminates",
    "backup_leaves",
    "link_flaps",
    "link_is_made_again",
    "reload",
    "bad_reload",
    "device_fails",
    "web_client_stalls",
)
_MEMORY_SLACK_KB = 3000
_BLOCKS_SLACK = 6000  # the memory of unpatched universes, which a reload clears, takes about 3,000


def patch_text(spare_pixels=0):
    strips = [strip(n, gpio, PIXELS, first, part=part) for n, (gpio, part, first) in STRIPS.items()]
    if spare_pixels:
        strips.append(strip("spare", 2, spare_pixels, 9))
    # A console's first frame has no sync yet; the long gap keeps a busy machine from tearing it.
    return "board: pi4\n" + patch(*strips, settings="frame_gap_ms: 200", web="{}")


class Show:
    """Time is counted in the console's frames, so a stall of the whole machine fails nothing."""

    def __init__(self, folder, pi, outside, seed, longest_fault_s):
        self._folder, self._pi, self._outside = folder, pi, outside
        self._chance = random.Random(seed)
        self._longest_fault_s = longest_fault_s
        os.mkfifo(folder / "capture.jsonl")
        self.witness = Witness(folder / "capture.jsonl")
        self._main, self._backup = (
            Console(tag, self._chance, self.witness.allow) for tag in (MAIN, BACKUP)
        )
        self._playing = [self._main, self._backup]
        self._frame = 0
        self._due = 0
        self._delivered = True
        self.slowest_recovery = 0  # in frames
        self.usage = []  # after each round: resident kB, threads, descriptors, Python's blocks

    def run(self, seconds, report=lambda line: None):
        """Whole rounds of every fault, at least two, until the time is up."""
        self._connect()
        self.witness.start()
        program = sys.executable, "-m", "tests.soak.flaky", self._folder / "broken"
        with self._pi, running(self._folder, patch_text(), program=program) as self._gateway:
            self._recover("the start")
            self.junk(seconds=5, per_frame=50)  # fills the bounded tables, which is not growth
            end = time.monotonic() + seconds
            while len(self.usage) < 2 or time.monotonic() < end:
                for fault in self._chance.sample(FAULTS, len(FAULTS)):
                    getattr(self, fault)()
                    self._recover(fault)
                self.usage.append(self._measure())
                report(
                    f"round {len(self.usage)}: kB, threads, descriptors, blocks: {self.usage[-1]}"
                )
        self._desk.socket.close()
        self.witness.join(30)
        assert self._gateway.process.returncode == 0
        assert not self.witness.faults, self.witness.faults
        (memory, threads, descriptors, blocks), last = self.usage[0], self.usage[-1]
        assert last[0] <= memory + _MEMORY_SLACK_KB, self.usage
        assert last[1] <= threads + 1, self.usage  # asyncio's pool may add a thread
        assert last[2] <= descriptors, self.usage
        assert last[3] <= blocks + _BLOCKS_SLACK, self.usage

    def _measure(self):
        """The least of several looks: a reload or a client may be passing."""
        proc, looks = Path(f"/proc/{self._gateway.process.pid}"), []
        for _ in range(6):
            self._play(0.25)
            resident_kb = int((proc / "statm").read_text().split()[1]) * 4
            looks.append((resident_kb, *(len(os.listdir(proc / n)) for n in ("task", "fd"))))
        self._gateway.process.send_signal(signal.SIGUSR1)
        self._play_until(lambda: len(self._gateway.events("blocks")) > len(self.usage), "blocks")
        return (*map(min, zip(*looks, strict=True)), self._gateway.events("blocks")[-1]["count"])

    def _step(self):
        self._frame += 1
        for console in self._playing:
            console.send(self._desk, self._frame, self._delivered)
        self._due = max(self._due + 1 / FPS, time.monotonic())
        time.sleep(max(self._due - time.monotonic(), 0))
        assert not self.witness.faults, self.witness.faults

    def _play(self, seconds=None, meanwhile=lambda: None):
        for _ in range(round(FPS * (seconds or self._chance.uniform(0.2, self._longest_fault_s)))):
            meanwhile()
            self._step()

    def _play_until(self, condition, what):
        for _ in range(30 * FPS):
            if condition():
                return
            self._step()
        raise AssertionError(f"waited in vain for {what}\n{self._gateway.log()[-2000:]}")

    def _recover(self, fault, tag=MAIN):
        """Within a second of frames, every strip must show a whole new frame of that console."""
        start, waiting = self._frame, set(STRIPS)

        def right():
            for name, (one, other) in self.witness.showing.copy().items():
                late = (int.from_bytes(one[1:]) - start) % 65536
                if name in waiting and one == other and one[0] == tag and 0 < late < 30 * FPS:
                    assert late <= FPS, f"{name} was right only {late} frames after {fault}"
                    self.slowest_recovery = max(self.slowest_recovery, late)
                    waiting.remove(name)
            return not waiting

        self._play_until(right, f"the strips after {fault}")
        self._play(0.5)  # a console that is new is synchronised only once its group is joined

    def _connect(self):
        self._pi.link("eth0", f"{PI}/24", self._outside, "desk0", f"{DESK}/24")
        with self._outside:
            self._desk = Desk(DESK)
        self._wait_for_link()

    def _wait_for_link(self):
        """The kernel passes no packet until it has got round to marking the link as up."""
        with self._pi, socket.socket(type=socket.SOCK_DGRAM) as probe:
            probe.bind(("", 0))
            probe.setblocking(False)

            def passes():
                with contextlib.suppress(OSError):
                    self._desk.socket.sendto(b"?", ("10.77.0.255", probe.getsockname()[1]))
                    return probe.recv(1)

            wait_for(passes, "the link")

    def _on_the_wire(self, fault):
        self._main.fault = self._backup.fault = fault
        self._play()
        self._main.fault = self._backup.fault = None

    def loss(self):
        self._on_the_wire("loss")

    def reordering(self):
        self._on_the_wire("reordering")

    def duplicates(self):
        self._on_the_wire("duplicates")

    def junk(self, seconds=None, per_frame=20):
        chance = self._chance

        def burst():
            for _ in range(per_frame):
                protocol = chance.choice(["sacn", "artnet", "ddp"])
                self._desk.send(protocol, b"\0" + chance.randbytes(chance.randrange(700)), PI)
                universe = chance.choice([1, 4, chance.randrange(10, 60000)])
                made_up = {"cid": chance.randbytes(16), "priority": 1, "sync": universe + 100}
                self._desk.send("sacn", packets.sacn(universe, b"junk", **made_up), PI)

        self._play(seconds, burst)

    def _without(self, console, seconds=None):
        self._playing.remove(console)
        self._play(seconds)
        if console is self._main:
            self._recover("the main console's end", BACKUP)
        self._playing = [self._main, self._backup]

    def main_falls_silent(self):
        self._without(self._main, 2.5)

    def main_terminates(self):
        self._main.terminate(self._desk)
        self._without(self._main)

    def backup_leaves(self):
        self._without(self._backup)

    def _cut_off(self):
        self._delivered = False
        self._play()
        self._delivered = True

    def link_flaps(self):
        self._pi.ip("link set eth0 down")
        self._cut_off()
        self._pi.ip("link set eth0 up")
        self._wait_for_link()

    def link_is_made_again(self):
        self._pi.ip("link delete eth0")
        self._cut_off()
        self._desk.socket.close()
        self._connect()

    def _save(self, text, event):
        count = len(self._gateway.events(event))
        self._gateway.patch.write_text(text)
        self._play_until(lambda: len(self._gateway.events(event)) > count, event)

    def reload(self):
        self._save(patch_text(self._chance.randrange(1, 500)), "reloaded")

    def bad_reload(self):
        self._save(patch_text()[:-20], "reload failed")

    def device_fails(self):
        count = len(self._gateway.events("output recovered"))
        (self._folder / "broken").touch()
        self._play()
        (self._folder / "broken").unlink()
        self._recover("the device's return")
        self._play_until(lambda: len(self._gateway.events("output recovered")) > count, "the log")

    def web_client_stalls(self):
        with socket.socket() as client:
            client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1)
            client.connect(("127.0.0.1", 8080))
            for path in "/api/status", "/metrics", "/":
                client.sendall(f"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode() * 50)
            self._play()
            self._recover("a stalled client, still connected")
