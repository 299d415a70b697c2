"""The patch sheet: what a patch comes to, as data and as text to type into a console."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from conf.model import MAX_ARTNET_ADDRESS, Input, Strip
from gateway.columns import columns
from gateway.compiler import Compiled
from outputs.device import Device
from outputs.host import Host
from outputs.planner import boot_settings
from outputs.power import worst_case_amps
from outputs.waveform import common_timing

Facts = dict[str, Any]
PULSES = ("t0h", "t1h", "t0l", "t1l")


def describe(compiled: Compiled) -> Facts:
    patch, host = compiled.patch, Host()
    strips, ddp_first = [], patch.input.ddp_start
    for strip in patch.strips:
        channels = list(_channels(strip, patch.input, ddp_first))
        strips.append(describe_strip(compiled, strip) | {"channels": channels})
        ddp_first += strip.channels
    return {
        "name": patch.name,
        "board": patch.board.name,
        "strips": strips,
        "supplies": [
            {
                "name": name,
                "max_amps": amps,
                "worst_case_amps": round(
                    sum(worst_case_amps(s) for s in patch.strips if s.supply == name), 2
                ),
            }
            for name, amps in patch.supplies.items()
        ],
        "boot_settings": [
            asdict(setting) | {"file": host.boot_file(setting.file)}
            for setting in boot_settings(compiled.devices)
        ],
    }


def describe_strip(compiled: Compiled, strip: Strip) -> Facts:
    device, lane = compiled.output_of(strip)
    timing = common_timing(part.timing for part in strip.parts)
    return {
        "name": strip.name,
        "gpio": strip.gpio,
        "parts": [part.name for part in strip.parts],
        "pixels": strip.pixels,
        "driver": device.driver,
        "output": device.name,
        "pulses_ns": {
            name: round(length, 1)
            for name, length in zip(PULSES, lane.waveform.pulses_ns, strict=True)
        },
        "margin_ns": round(device.margin_ns(lane, timing), 1),
        "reset_us": lane.reset_us,
        "max_fps": stated_fps(device),
        "worst_case_amps": round(worst_case_amps(strip), 2),
        "max_amps": strip.max_amps,
        "supply": strip.supply,
    }


def stated_fps(device: Device) -> float:
    """Never rounded up to a rate that it cannot do."""
    return int(device.max_fps * 10) / 10


def _channels(strip: Strip, settings: Input, ddp_first: int) -> Iterator[Facts]:
    """Console pixels count from 1 along the strip; one that straddles is in both universes."""
    before = 0
    for segment in strip.segments:
        done, width = 0, segment.format.width
        for span in segment.spans():
            address = span.universe + settings.artnet_offset
            on_artnet = "artnet" in settings.protocols and 0 <= address <= MAX_ARTNET_ADDRESS
            on_sacn = "sacn" in settings.protocols and span.universe > 0
            on_ddp = "ddp" in settings.protocols
            yield {
                "universe": span.universe,
                "slots": [span.first, span.last],
                "pixels": [before + done // width + 1, before - (done + span.slots) // -width],
                "format": segment.format.name,
                "sacn": span.universe if on_sacn else None,
                "artnet": address if on_artnet else None,
                "ddp": [ddp_first, ddp_first + span.slots - 1] if on_ddp else None,
            }
            done += span.slots
            ddp_first += span.slots
        before += segment.console_pixels


def render(facts: Facts) -> str:
    strips = facts["strips"]
    pixels = sum(strip["pixels"] for strip in strips)
    count = f"{len(strips)} strip{'s' if len(strips) > 1 else ''}"
    lines = [f"{facts['name']}: {count}, {pixels} pixels, on {facts['board']}"]
    for strip in strips:
        lines += ["", *_render_strip(strip)]
    for supply in facts["supplies"]:
        lines += [
            "",
            f"supply {supply['name']}: limited to {supply['max_amps']:g} A, "
            f"of {supply['worst_case_amps']:g} A at full white",
        ]
    if facts["boot_settings"]:
        lines += ["", "Boot settings (reboot after changing them)"]
    for file in dict.fromkeys(setting["file"] for setting in facts["boot_settings"]):
        lines.append(f"  {file}{', on its one line' if file.endswith('cmdline.txt') else ''}")
        for setting in facts["boot_settings"]:
            if setting["file"] == file:
                lines += [f"    {setting['line']}", f"        {setting['why']}"]
    return "\n".join(lines)


def _render_strip(strip: Facts) -> list[str]:
    pulses = ", ".join(f"{name.upper()} {ns:g}" for name, ns in strip["pulses_ns"].items())
    current = f"{strip['worst_case_amps']:g} A at full white"
    if strip["max_amps"]:
        current += f", limited to {strip['max_amps']:g} A"
    if strip["supply"]:
        current += f", on supply {strip['supply']}"
    output = "" if strip["output"] == strip["driver"] else f" ({strip['output']})"
    heads = {"pixels": "console pixels", "format": "format", "sacn": "sACN universe"}
    heads |= {"artnet": "Art-Net universe", "slots": "channels", "ddp": "DDP channels"}
    used = [key for key in heads if any(row[key] is not None for row in strip["channels"])]
    rows = [[_cell(row[key]) for key in used] for row in strip["channels"]]
    return [
        f"{strip['name']}: {strip['pixels']} x {' + '.join(strip['parts'])} "
        f"on GPIO {strip['gpio']}, driver {strip['driver']}{output}",
        f"  pulses   {pulses} ns; margin {strip['margin_ns']:g} ns; reset {strip['reset_us']:g} us",
        f"  speed    up to {strip['max_fps']:.1f} fps",
        f"  current  {current}",
        *columns([[heads[key] for key in used], *rows], indent="  "),
    ]


def _cell(value: object) -> object:
    if isinstance(value, list):
        return f"{value[0]}-{value[1]}"
    return "-" if value is None else value
