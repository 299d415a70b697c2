"""Coverage-guided fuzzing of a parser and all that lies behind it. It needs `pip install atheris`.

    python -m tests.fuzz sacn -max_total_time=600      # or artnet, ddp, patch

For a protocol, an input is a run of packets, each after three bytes: its sender and the pause
before it, and its length.
"""

import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["universes", "conf"]):
    from conf.loader import parse
    from tests.support import packets
    from tests.support.patches import strip
    from tests.universes.rig import A, B, Rig

PAUSES_S = (0, 0.001, 0.03, 1, 2.4, 3, 5, 11)
LEVELS = bytes(range(1, 13))
SEEDS = {
    "sacn": [
        [packets.sacn(1, LEVELS, seq) for seq in (1, 2, 3)],
        [packets.sacn_sync(64), packets.sacn(2, LEVELS, sync=64), packets.sacn_sync(64, 1)],
        [packets.sacn(1, LEVELS), packets.sacn(1, LEVELS, 1, start=0xDD)],
        [packets.sacn(1, LEVELS), packets.sacn(1, b"", 1, options=packets.TERMINATED)],
    ],
    "artnet": [
        [packets.artdmx(1, LEVELS, 1), packets.artsync(), packets.artdmx(1, LEVELS, 2)],
        [packets.artpoll(), packets.artpoll(0, 1, 2), packets.artaddress(b"name", 1)],
    ],
    "ddp": [
        [packets.ddp(0, LEVELS), packets.ddp(9, LEVELS, 0x50), packets.ddp(0, b"")],
        [packets.ddp(0, b"", 0x42, target=251)],
    ],
}


def play(protocol, data):
    strips = strip(8, universe_size=12), strip(2, gpio=2, channel=4)
    rig = Rig(*strips, sync_universe=64, on_loss="fade", fade_ms=60)
    while len(data) > 3:
        end = 3 + int.from_bytes(data[1:3])
        rig.wait(PAUSES_S[data[0] & 7])
        rig.send(protocol, data[3:end], B if data[0] & 8 else A)
        data = data[end:]
    rig.hints()
    rig.wait(25)
    table = rig.receiver.table
    assert not table.known and not list(table.sources()), "a source outlived its time-out"
    assert not any(rig.shown() + rig.shown(2)), "the fade did not end in black"
    assert all(each.expected == len(each.universes) for each in table.assemblies)


def load(data):
    patch, problems = parse(data)
    assert patch or problems


def main(target, *options):
    if target == "patch":
        examples = Path(__file__).parents[1] / "conf" / "examples"
        seeds, test = [path.read_bytes() for path in examples.glob("*.yaml")], load
    else:
        seeds = [b"".join(b"\1" + len(p).to_bytes(2) + p for p in run) for run in SEEDS[target]]

        def test(data):
            play(target, data)

    corpus = tempfile.mkdtemp(prefix="pixelgate-fuzz-")
    for number, seed in enumerate(seeds):
        Path(corpus, str(number)).write_bytes(seed)
    atheris.Setup([sys.argv[0], corpus, f"-artifact_prefix={corpus}/", *options], test)
    atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
