"""The plain way to do the job: the `sacn` package, and a loop that packs each pixel's colour."""

import signal
import sys

import sacn


def main(universes):
    pixels = [0] * (universes * 170)

    def on_levels(packet):
        levels, first = packet.dmxData, (packet.universe - 1) * 170
        for n in range(170):
            pixels[first + n] = levels[3 * n + 1] << 16 | levels[3 * n] << 8 | levels[3 * n + 2]

    receiver = sacn.sACNreceiver()
    for universe in range(1, universes + 1):
        receiver.register_listener("universe", on_levels, universe=universe)
    receiver.start()
    print("ready", flush=True)
    signal.pause()


if __name__ == "__main__":
    main(int(sys.argv[1]))
