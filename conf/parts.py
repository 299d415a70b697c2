"""LED parts as their datasheets give them. A new part is one row; no waveform is chosen here."""

import math
from dataclasses import dataclass
from typing import NamedTuple


class Window(NamedTuple):
    """The shortest and the longest that something may last."""

    min_ns: float
    max_ns: float

    def __str__(self) -> str:
        if math.isinf(self.max_ns):
            return f"at least {self.min_ns:g}"
        return f"{self.min_ns:g}-{self.max_ns:g}"


ANY_LENGTH = Window(0, math.inf)


class Timing(NamedTuple):
    """The high and low phases of a 0 bit and of a 1 bit, and the whole of either."""

    t0h: Window
    t1h: Window
    t0l: Window
    t1l: Window
    bit: Window = ANY_LENGTH


# Taken where a sheet gives no idle current; the sheets that give one say 0.3 to 1.1 mA.
ASSUMED_IDLE_MA = 1.0


@dataclass(frozen=True)
class Part:
    name: str
    timing: Timing
    reset_us: float  # the line must stay low for longer than this
    order: str  # one letter per wire byte: R, G, B, W, and C for a second white
    channel_ma: float
    idle_ma: float = ASSUMED_IDLE_MA  # per pixel
    source: str = ""
    note: str = ""
    # Narrower windows that also suit other chips sold under this name; used where a pin can.
    preferred: Timing | None = None


_W = Window
_BIT_1100_KBPS = _W(909.1, math.inf)
_BRIGHTEK = Timing(_W(245, 345), _W(545, 645), _W(545, 645), _W(245, 345), _BIT_1100_KBPS)
_BRIGHTEK_0505 = Timing(_W(150, 450), _W(750, 1050), _W(750, 1050), _W(150, 450), _W(900, 1500))
_P9823F = Timing(_W(200, 500), _W(1210, 1510), _W(1210, 1510), _W(200, 500))
_WS_V5 = Timing(_W(220, 380), _W(580, 1000), _W(580, 1000), _W(580, 1000))
_WS_V5_800_KBPS = _WS_V5._replace(bit=_W(1250, math.inf))
_WS2812 = Timing(_W(200, 500), _W(550, 850), _W(650, 950), _W(450, 750))
_WS2812B_EARLY = Timing(_W(200, 500), _W(750, 1050), _W(750, 1050), _W(200, 500))
_WS2812B_LATER = Timing(_W(220, 380), _W(750, 1600), _W(750, 1600), _W(220, 420))
_WS2812B_EVERY_SHEET = Timing(_W(250, 380), _W(750, 950), _W(750, 1000), _W(300, 420))
_WS2813 = Timing(_W(300, 450), _W(750, 1000), _W(300, 100_000), _W(300, 100_000))
_WS2815 = Timing(_W(220, 380), _W(580, 1600), _W(580, 1600), _W(220, 420))
_WS2815B = Timing(_W(220, 380), _W(580, 840), _W(900, 5000), _W(600, 5000), _W(1250, math.inf))
_SK6812 = Timing(_W(200, 400), _W(600, 1000), _W(800, 20_000), _W(200, 20_000), _W(1200, math.inf))
_SK6812_RGBW = Timing(_W(150, 450), _W(450, 750), _W(750, 1050), _W(450, 750))

# fmt: off
_TABLE = (
    Part("brightek-4017", _BRIGHTEK, 80, "GRB", 20, 1.1, "Brightek 4017SV datasheet A1.1",
         "The sheet's nominal 890 ns bit is above its own 1100 kbit/s limit; the limit is kept."),
    Part("brightek-3528", _BRIGHTEK, 80, "GRB", 12, 1.0, "Brightek 3528 datasheet A1.1",
         "At most 1100 kbit/s. The sheet's text omits the order; GRB is the 4017's."),
    Part("brightek-0505", _BRIGHTEK_0505, 200, "GRB", 5, 0.3, "Brightek 0505 datasheet A1.0"),
    Part("p9823f", _P9823F, 200, "RGB", 5, 1.0, "0807 (P9823F) instruction manual",
         "The sheet gives both 50 and 200 us, and both RGB and GRB: check the order on the strip."),
    Part("ws2811", _WS_V5_800_KBPS, 280, "RGB", 16.5,
         source="Worldsemi WS2811 datasheet, 280 us edition"),
    Part("ws2812", _WS2812, 50, "GRB", 20, source="Worldsemi WS2812 datasheet"),
    Part("ws2812b", _WS2812B_EARLY, 300, "GRB", 16, preferred=_WS2812B_EVERY_SHEET,
         source="Worldsemi WS2812B datasheet, 50 us edition; reset and current from the 300 us one",
         note="The editions disagree. Where the pin allows, the waveform suits them all."),
    Part("ws2812b-later", _WS2812B_LATER, 300, "GRB", 16,
         source="Worldsemi WS2812B datasheet, 300 us edition"),
    Part("ws2812b-v5", _WS_V5, 280, "GRB", 12, source="Worldsemi WS2812B-V5 datasheet"),
    Part("ws2813", _WS2813, 300, "GRB", 18, source="Worldsemi WS2813 A-D datasheet",
         note="The C and D grades draw 5 mA. The sheet's diagram says RGB."),
    Part("ws2813b-v5", _WS_V5_800_KBPS, 280, "GRB", 16, source="Worldsemi WS2813B-V5 datasheet"),
    Part("ws2815", _WS2815, 280, "GRB", 15, source="Worldsemi WS2815 datasheet"),
    Part("ws2815b", _WS2815B, 280, "GRB", 12, source="Worldsemi WS2815B datasheet"),
    Part("sk6812", _SK6812, 80, "GRB", 12, source="SK6812 datasheet, 1200 ns edition"),
    Part("sk6812-rgbw", _SK6812_RGBW, 80, "GRBW", 9, source="SK6812RGBW datasheet",
         note="The sheet says RGBW; strips are reported to be GRBW. 9 mA is its test condition."),
    Part("ws2814", _WS_V5_800_KBPS, 280, "RGBW", 16.5, source="Worldsemi WS2814 datasheet"),
    Part("ws2814a", _WS_V5_800_KBPS, 280, "WRGB", 16.5, source="Worldsemi WS2814A datasheet"),
    Part("ws2805", _WS_V5_800_KBPS, 280, "RGBWC", 12, source="Worldsemi WS2805 datasheet",
         note="W is the sheet's W1 and C its W2."),
)
# fmt: on

PARTS = {part.name: part for part in _TABLE}
