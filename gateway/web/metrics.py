"""What `/metrics` says, read from plain counters at scrape time.

Every label comes from the patch or from a fixed set, so no sender can add a series.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from prometheus_client import Metric, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily

from gateway import __version__
from gateway.service import Gateway
from gateway.status import fault
from universes.drops import Reason

_PROCESS = ProcessCollector(registry=None)


@dataclass
class _Collected:
    family: Metric

    def collect(self) -> Iterable[Metric]:
        return [self.family]


def exposition(gateway: Gateway) -> Iterator[bytes]:
    for part in _gateway, _inputs, _outputs, _strips:
        yield from part(gateway)
    yield generate_latest(_PROCESS)


def _family(
    name: str, about: str, labels: str, rows: Iterable[tuple[*tuple[str, ...], float]]
) -> bytes:
    """A row is its labels' values and then its own."""
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(f"pixelgate_{name}", about, labels=labels.split())
    for row in rows:
        family.add_metric(row[:-1], row[-1])
    return generate_latest(_Collected(family))


def _gateway(gateway: Gateway) -> Iterator[bytes]:
    yield _family("build_info", "The running version.", "version", [(__version__, 1)])
    for name, about, value in (
        ("simulated", "1 if the outputs are simulated.", gateway.simulate),
        ("reloads_total", "Reloads that took effect.", gateway.reloads),
        ("reload_failures_total", "Reloads that were refused.", gateway.reload_failures),
        ("last_reload_successful", "0 while the patch file is refused.", not gateway.reload_error),
    ):
        yield _family(name, about, "", [(value,)])
    yield _family("hints", "Hints on why nothing lights.", "", [(len(gateway.hints()),)])


def _inputs(gateway: Gateway) -> Iterator[bytes]:
    inputs, table = gateway.receiver.inputs, gateway.receiver.table
    packets = [(protocol, each.packets) for protocol, each in inputs.items()]
    yield _family("packets_total", "Packets received.", "protocol", packets)
    drops = [(p, why.value, each.drops[why]) for p, each in inputs.items() for why in Reason]
    yield _family("packets_dropped_total", "Packets not used.", "protocol reason", drops)
    lost = [(protocol, gateway.network.kernel_drops(protocol)) for protocol in inputs]
    yield _family("kernel_drops_total", "Packets lost for lack of buffer.", "protocol", lost)
    counts = Counter(source.sender.protocol for source in table.sources())
    sources = [(protocol, counts[protocol]) for protocol in inputs]
    yield _family("sources", "Sources, counted once on each universe.", "protocol", sources)
    yield _family("universes", "Universes in the patch.", "", [(len(table.universes),)])
    fed = sum(1 for universe in table.universes.values() if universe.sources)
    yield _family("universes_active", "Universes that have a source.", "", [(fed,)])


def _outputs(gateway: Gateway) -> Iterator[bytes]:
    workers = gateway.rack.workers
    for name, about, values in (
        ("up", "1 while the output works.", [not fault(w) for w in workers.values()]),
        ("frames_total", "Frames sent, with repeats.", [w.frames for w in workers.values()]),
        (
            "frames_skipped_total",
            "Frames replaced by a newer one before the wire was free.",
            [w.skipped for w in workers.values()],
        ),
        ("failures_total", "Failures to open or send.", [w.failures for w in workers.values()]),
        (
            "frame_period_seconds",
            "The least time that a frame takes on the wire.",
            [w.device.period_ns / 1e9 for w in workers.values()],
        ),
    ):
        yield _family(f"output_{name}", about, "output", zip(workers, values, strict=True))


def _strips(gateway: Gateway) -> Iterator[bytes]:
    rack, patch = gateway.rack, gateway.patch
    amps: dict[str, float] = {}
    for strip in patch.strips:
        amps[strip.name] = rack.amps(strip.name)
        yield b""
    yield _family("strip_current_amperes", "Estimated current.", "strip", amps.items())
    limited = [(name, rack.limited(name)) for name in amps]
    yield _family("strip_limited", "1 while a power limit dims the strip.", "strip", limited)
    drawn = [
        (name, sum(amps[strip.name] for strip in patch.strips if strip.supply == name))
        for name in patch.supplies
    ]
    yield _family("supply_current_amperes", "Estimated current.", "supply", drawn)
    yield _family("supply_limit_amperes", "The supply's limit.", "supply", patch.supplies.items())
