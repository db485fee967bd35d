"""Rules that tie one key of a bench to another."""

from collections.abc import Iterator
from typing import TypeAlias

from wpmec.allocation import METHODS, SCHEMES
from wpmec.bench.document import KeyPath
from wpmec.bench.layout import FLAT_SHARE, Layout
from wpmec.bench.schema import Bench
from wpmec.bench.units import show
from wpmec.textfile import suggest
from wpmec_bridge.workload import WorkloadError, load_workload

Fault: TypeAlias = tuple[KeyPath, str]

MAX_CAPTURE_SAMPLES = 2**25


def faults(bench: Bench) -> Iterator[Fault]:
    """Each rule that the bench breaks: the key to change, and how."""
    for rules in (_time, _band, _control, _nodes, _tasks):
        yield from rules(bench)


def _time(bench: Bench) -> Iterator[Fault]:
    layout = Layout.of(bench)
    if layout.tones and layout.airtime_us <= 0:
        needed = show((layout.block_us - layout.airtime_us) / 1e6, "s")
        yield (
            ("timing", "block"),
            f"leaves no time to offload, as sounding, reload, guards, turnaround and reports take "
            f"{needed}. Lengthen the block, or shorten those",
        )
    if layout.round_us < (layout.carriers + 2) * layout.pilot_us:
        needed = show((layout.carriers + 2) * bench.pilots.duration_s, "s")
        yield ("timing", "sounding"), f"is too short for the pilots. Make it at least {needed}"
    samples = layout.rounds * bench.timing.sounding_s * bench.radio.sample_rate_hz
    if layout.tones and samples * bench.radio.antennas > MAX_CAPTURE_SAMPLES:
        yield (
            ("timing", "sounding"),
            f"needs over {MAX_CAPTURE_SAMPLES:,} samples a block. Shorten it, or lower the rate",
        )


def _band(bench: Bench) -> Iterator[Fault]:
    layout = Layout.of(bench)
    if layout.tones:
        return
    needed_hz, gap_hz = 3 * layout.tone_spacing_hz, abs(bench.carriers.offsets_hz[-1])
    needed = show(needed_hz, "Hz")
    if 0 < gap_hz < needed_hz:
        yield (
            ("carriers", "offload"),
            f"is too near the energy carrier to tell their pilots apart. Move it {needed} away, "
            "or leave it out to share one carrier",
        )
    elif bench.carriers.bandwidth_hz < needed_hz:
        yield (
            ("carriers", "bandwidth"),
            f"is under the {needed} that pilots need. Widen it, or lower pilots.tolerance",
        )
    else:
        rate = show((gap_hz + needed_hz / 2) / FLAT_SHARE, "S/s")
        yield (
            ("carriers", "offload") if gap_hz else ("radio", "sample_rate"),
            f"puts pilots outside the band that the radio samples, which takes {rate}. "
            "Raise radio.sample_rate, or bring the carriers closer",
        )


def _control(bench: Bench) -> Iterator[Fault]:
    for key, known in (("scheme", SCHEMES), ("method", METHODS)):
        if (typed := getattr(bench.control, key)) not in known:
            yield ("control", key), f"'{typed}' is unknown. {suggest(typed, known)}"
    if bench.control.method == "ellipsoid":
        yield ("control", "method"), "'ellipsoid' knows no power limits. Use fast or cvxpy"
    limits = bench.limits
    most_w = min(limits.total_power_w, bench.radio.antennas * limits.antenna_power_w) / 2
    if bench.control.wake_power_w > most_w:
        yield (
            ("control", "wake_power"),
            f"would take over half of the power limits. Make it at most {show(most_w, 'W')}",
        )
    if set(bench.mqtt.prefix) & set("+#$"):
        yield ("mqtt", "prefix"), "holds +, # or $, which mean something to MQTT. Take it out"


def _nodes(bench: Bench) -> Iterator[Fault]:
    for key in ("name", "address"):
        seen = set()
        for index, node in enumerate(bench.nodes):
            if (value := getattr(node, key)) in seen:
                yield ("nodes", index, key), f"'{value}' is taken. Give each node its own {key}"
            seen.add(value)
    for index, node in enumerate(bench.nodes):
        if node.port and node.link != "serial":
            yield ("nodes", index, "port"), "is for serial nodes. Set link: serial, or take it out"


def _tasks(bench: Bench) -> Iterator[Fault]:
    try:
        granule_bits = 8 * load_workload(bench.edge.workload).granule_bytes
    except WorkloadError as error:
        yield ("edge", "workload"), str(error)
        return
    for index, node in enumerate(bench.nodes):
        low, high = node.task_bits
        if high // granule_bits * granule_bits < low:
            yield (
                ("nodes", index, "task"),
                f"is no whole number of the workload's {granule_bits}-bit units. Round it to one",
            )
