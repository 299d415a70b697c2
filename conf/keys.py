"""Every key of the patch file, with its range. The loader and the JSON Schema both read this.

Defaults are the model's.
"""

from conf.boards import BOARDS, HEADER_PINS
from conf.model import (
    DRIVER_NAMES,
    FORMATS,
    MAX_ARTNET_ADDRESS,
    MAX_UNIVERSE,
    PROTOCOLS,
    SLOTS,
    Segment,
)
from conf.parts import PARTS
from conf.shapes import (
    Abridged,
    ByName,
    Figures,
    Key,
    Lasting,
    OrNone,
    Switchable,
    Table,
    Tables,
    Words,
)
from conf.values import (
    Address,
    Choice,
    Flag,
    Format,
    Network,
    Number,
    Order,
    Percent,
    Pin,
    Prose,
    Text,
    whole,
)

VERSION = 1
# Far above what a pin can refresh: these stop a slip of the keyboard from filling the memory.
MAX_STRIP_PIXELS = 100_000
MAX_PATCH_PIXELS = 500_000
MAX_SEGMENTS = 10_000
MAX_SPANS = 100_000  # universes, counted once for each segment that reads them

_AMPS = Number(0.001, 1000, "A")
_PORT = whole(1, 65535)
_PART_NAME = Text(examples=tuple(PARTS))
_DARK_PIXELS = whole(0, MAX_STRIP_PIXELS)

_PIXEL_MISTAKES = {
    **dict.fromkeys(("count", "leds", "length", "led_count", "nodes"), "pixels"),
    **dict.fromkeys(("type", "chip", "chipset", "led_type"), "part"),
    **dict.fromkeys(("color_order", "colour_order"), "order"),
    **dict.fromkeys(("start_channel", "address"), "channel"),
    **dict.fromkeys(("skip", "null_pixels", "start_nulls"), "nulls"),
    "serpentine": "zigzag",
}

_SEGMENT_KEYS = {
    "pixels": Key(whole(1, MAX_STRIP_PIXELS), "the number of lit pixels"),
    "part": Key(_PART_NAME, "the LED part, as 'pixelgate parts' lists it"),
    "universe": Key(whole(0, MAX_UNIVERSE), "the universe of the first pixel"),
    "channel": Key(whole(1, SLOTS), "the first slot in that universe"),
    "universe_size": Key(
        OrNone(whole(1, SLOTS)), "the slots used in each universe; a pixel may then straddle two"
    ),
    "order": Key(Order(), "the colour order on the wire"),
    "format": Key(Format(tuple(FORMATS)), "what the console sends for each pixel"),
    "white": Key(Choice(("none", "add", "subtract")), "how white is made from red, green and blue"),
    "nulls": Key(_DARK_PIXELS, "the dark pixels before the first lit one"),
    "end_nulls": Key(_DARK_PIXELS, "the dark pixels after the last lit one"),
    "reverse": Key(Flag(), "whether the console's first pixel is at the far end"),
    "zigzag": Key(
        OrNone(whole(0, MAX_STRIP_PIXELS), 0), "the pixels in a run; every second run is flipped"
    ),
    "group": Key(OrNone(whole(1, MAX_STRIP_PIXELS), 1), "the pixels that share one console pixel"),
    "gamma": Key(Number(0.1, 10), "the exponent applied to each level"),
    "brightness": Key(Percent(), "the brightness in percent"),
    "white_balance": Key(
        OrNone(Figures((Percent(),) * 3, "[100, 90, 80]"), Segment.white_balance),
        "the percents of red, green and blue",
    ),
}

_PIN_KEYS = {
    "name": Key(Text(), "a name for the page and the log"),
    "gpio": Key(Pin(HEADER_PINS[0], HEADER_PINS[-1], whole=True), "the data pin's GPIO number"),
    "driver": Key(Choice(DRIVER_NAMES), "the peripheral that drives the pin"),
    "device": Key(
        Text(pattern="^/", wanted="a full path, such as /dev/spidev0.0"), "the device node"
    ),
    "max_amps": Key(OrNone(_AMPS), "the current that the strip is held to"),
    "supply": Key(Text(), "the name of the power supply that feeds the strip"),
}

SEGMENT = Table(
    "a segment",
    _SEGMENT_KEYS,
    required=("pixels",),
    mistakes=_PIXEL_MISTAKES,
    elsewhere=dict.fromkeys(_PIN_KEYS, "the strip"),
)

STRIP = Table(
    "a strip",
    _PIN_KEYS
    | _SEGMENT_KEYS
    | {"segments": Key(Tables(SEGMENT, MAX_SEGMENTS), "the runs on this pin, in wire order")},
    required=("name", "gpio"),
    mistakes=_PIXEL_MISTAKES | {"pin": "gpio", "psu": "supply"},
    elsewhere=dict.fromkeys(("board", "input", "web", "strips"), "the top level"),
    rules={
        "if": {"required": ["segments"]},
        "then": {
            "not": {"required": ["pixels"]},
            "allOf": [
                {
                    "anyOf": [
                        {"required": [key]},
                        {"properties": {"segments": {"items": segments}}},
                    ]
                }
                for key, segments in (
                    ("part", {"required": ["part"]}),
                    ("universe", [{"required": ["universe"]}]),  # the first one only
                )
            ],
        },
        "else": {"required": ["part", "pixels", "universe"]},
    },
)

PORTS = Table("ports", {name: Key(_PORT, f"the UDP port for {name}") for name in PROTOCOLS})

INPUT = Table(
    "input",
    {
        "protocols": Key(
            Words(Choice(PROTOCOLS, {"e131": "sacn", "e1.31": "sacn"})), "the protocols to receive"
        ),
        "bind": Key(Address(), "the address to receive on"),
        "interfaces": Key(
            Words(Text(pattern=r"^[^\s/]{1,15}$", wanted="names as 'ip link' shows, such as eth0")),
            "the interfaces on which to join multicast groups",
        ),
        "ports": Key(PORTS, "the UDP port of each protocol"),
        "allow": Key(Words(Network()), "the addresses and networks that may send"),
        "artnet_offset": Key(
            whole(-MAX_UNIVERSE, MAX_ARTNET_ADDRESS),
            "what is added to a universe to give its Art-Net address",
        ),
        "ddp_start": Key(whole(1, 2**32), "the DDP channel of the first strip"),
        "merge": Key(Choice(("htp", "ltp")), "how sources of equal priority are merged"),
        "sync_universe": Key(
            OrNone(whole(1, MAX_UNIVERSE)), "the sACN sync address for data that names none"
        ),
        "on_sync_loss": Key(
            Choice(("standard", "run", "freeze")), "what outputs do when sACN sync stops"
        ),
        "sync_latch_ms": Key(
            Number(0, 1000, "ms"), "the time after a sync at which every output finishes"
        ),
        "frame_gap_ms": Key(Number(0, 10_000, "ms"), "the silence that ends an incomplete frame"),
        "on_loss": Key(Choice(("hold", "black", "fade")), "what shows when every source is lost"),
        "fade_ms": Key(Number(1, 3_600_000, "ms"), "the length of the fade after a loss"),
    },
    elsewhere=dict.fromkeys(("board", "web", "strips"), "the top level")
    | dict.fromkeys(("universe", "universe_size"), "a strip"),
)

WEB = Table(
    "web",
    {
        "bind": Key(Address(ipv6=True), "the address of the page"),
        "port": Key(_PORT, "the TCP port of the page"),
        "token": Key(
            OrNone(Text(1000, "^[ -~]+$", "ASCII letters, digits and punctuation")),
            "the secret that a request needs to change anything",
        ),
        "hosts": Key(
            Words(
                Text(253, r"^[A-Za-z0-9_.-]+$", "bare host names, such as lights.example.org"),
                may_be_empty=True,
            ),
            "further host names under which the page may be opened",
        ),
    },
    mistakes={"host": "bind", "password": "token"},
    elsewhere=dict.fromkeys(("board", "input", "strips"), "the top level"),
)

PART = Table(
    "a part",
    {
        "like": Key(_PART_NAME, "the part whose figures this one starts from"),
        "t0h_ns": Key(Lasting(), "the shortest and longest high time of a 0 bit"),
        "t1h_ns": Key(Lasting(), "the shortest and longest high time of a 1 bit"),
        "t0l_ns": Key(Lasting(), "the shortest and longest low time of a 0 bit"),
        "t1l_ns": Key(Lasting(), "the shortest and longest low time of a 1 bit"),
        "bit_ns": Key(Lasting(open_ended=True), "the shortest and longest time of a whole bit"),
        "reset_us": Key(Number(1, 100_000, "us"), "the low time that ends a frame"),
        "order": Key(Order(), "the colour order on the wire"),
        "channel_ma": Key(Number(0.01, 10_000, "mA"), "the current of one colour at full level"),
        "idle_ma": Key(Number(0, 1000, "mA"), "the current of one dark pixel"),
        "source": Key(Prose(1000), "where the figures come from"),
        "note": Key(Prose(1000), "a remark on the part"),
    },
)

SUPPLY = Table(
    "a supply", {"max_amps": Key(_AMPS, "the current that its strips share")}, ("max_amps",)
)

PATCH = Table(
    "the patch",
    {
        "version": Key(whole(VERSION, VERSION), "the version of the file format"),
        "name": Key(Text(), "the name shown to consoles and on the page"),
        "board": Key(Choice(tuple(BOARDS)), "the Raspberry Pi model"),
        "input": Key(INPUT, "how data is received and merged"),
        "web": Key(Switchable(WEB), "the status page, or false for none"),
        "supplies": Key(ByName(Abridged(SUPPLY), "supply"), "power supplies and their amps"),
        "parts": Key(ByName(PART, "part"), "LED parts to add or override, by name"),
        "strips": Key(Tables(STRIP, 256), "a list of strips, one for each pin"),
    },
    required=("strips",),
    mistakes={"outputs": "strips"},
    elsewhere=dict.fromkeys(STRIP.keys, "a strip") | dict.fromkeys(INPUT.keys, "input"),
)
