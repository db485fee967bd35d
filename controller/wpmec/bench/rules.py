"""Rules that tie one key of a bench to another."""

from collections.abc import Iterator
from typing import TypeAlias

from wpmec.allocation import METHODS, SCHEMES
from wpmec.bench.capacity import link_faults
from wpmec.bench.document import KeyPath
from wpmec.bench.layout import FLAT_SHARE, Layout
from wpmec.bench.schema import EMBEDDED_BROKER, SIMULATED, Bench, NodeSettings
from wpmec.bench.units import show
from wpmec.errors import InputError
from wpmec.radio.adi import checked_uri
from wpmec.radio.boards import BOARDS, Board
from wpmec.textfile import suggest
from wpmec_bridge.workload import WorkloadError, load_workload

Fault: TypeAlias = tuple[KeyPath, str]

MAX_CAPTURE_SAMPLES = 2**25


def faults(bench: Bench) -> Iterator[Fault]:
    """Each rule that the bench breaks: the key to change, and how."""
    for rules in (_radio, _time, _probes, _band, _control, _mqtt, _nodes, _parts, link_faults):
        yield from rules(bench)


def _radio(bench: Bench) -> Iterator[Fault]:
    radio = bench.radio
    if radio.uri is not None:
        try:
            checked_uri(radio.uri)
        except InputError as error:
            yield ("radio", "uri"), str(error)
    if radio.amplifier_gain_db > 0 and radio.compression_point_w is None:
        yield ("radio", "compression_point"), "is missing. Give the amplifier's, as in 27 dBm"
    if radio.board in BOARDS:
        yield from _board(bench, BOARDS[radio.board])
    elif radio.board != SIMULATED:
        known = [SIMULATED, *BOARDS]
        yield ("radio", "board"), f"'{radio.board}' is unknown. {suggest(radio.board, known)}"


def _board(bench: Bench, board: Board) -> Iterator[Fault]:
    radio = bench.radio
    if radio.antennas != board.antennas:
        yield ("radio", "antennas"), f"must be {board.antennas} on an {board.title}"
    if bench.limits.eirp_w is None:
        yield ("limits", "eirp"), "is missing, and a real radio needs it. Add it, as in 20 dBm"
    if board.one_lo and len(bench.carriers.offsets_hz) > 1:
        yield ("carriers", "offload"), f"must be left out, as an {board.title} has one LO"
    for key, value, span, unit in (
        (("carriers", "energy"), bench.carriers.energy_hz, board.lo_range_hz, "Hz"),
        (("radio", "sample_rate"), radio.sample_rate_hz, board.sample_rate_range_hz, "S/s"),
        (("radio", "rx_gain"), radio.rx_gain_db, board.rx_gain_range_db, "dB"),
    ):
        if span and not span[0] <= value <= span[1]:
            low, high = (show(end, unit, 4) for end in span)
            yield key, f"is beyond an {board.title}. Choose from {low} to {high}"


def _time(bench: Bench) -> Iterator[Fault]:
    layout = Layout.of(bench)
    if layout.tones and layout.airtime_us <= 0:
        needed = show((layout.block_us - layout.airtime_us) / 1e6, "s")
        yield (
            ("timing", "block"),
            f"leaves no time to offload, as its other phases and the guards take "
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


def _probes(bench: Bench) -> Iterator[Fault]:
    if not Layout.of(bench).probe_count:
        return
    if not bench.probes.power_w:
        yield ("probes", "power"), "is missing, and feedback nodes need it. Add it, as in 1 mW"
    if bench.probes.period_s < 2 * bench.timing.guard_s:
        yield ("probes", "period"), "leaves no time to load a probe. Make it twice timing.guard"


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
    named = [("scheme", scheme, SCHEMES) for scheme in bench.control.schemes]
    for key, typed, known in (*named, ("method", bench.control.method, METHODS)):
        if typed not in known:
            yield ("control", key), f"'{typed}' is unknown. {suggest(typed, known)}"
    if bench.control.method == "ellipsoid":
        yield ("control", "method"), "'ellipsoid' knows no power limits. Use fast or cvxpy"


def _mqtt(bench: Bench) -> Iterator[Fault]:
    mqtt = bench.mqtt
    if mqtt.host == EMBEDDED_BROKER and (mqtt.username or mqtt.tls):
        yield ("mqtt", "host"), "is the embedded broker, which has no logins or TLS. Name your own"
    if mqtt.ca_file and not mqtt.tls:
        yield ("mqtt", "ca_file"), "is for TLS. Set tls: true, or take it out"
    if set(mqtt.prefix) & set("+#$"):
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


def _parts(bench: Bench) -> Iterator[Fault]:
    for index, node in enumerate(bench.nodes):
        for key, mend in _part_faults(bench, node):
            yield ("nodes", index, key), mend


def _part_faults(bench: Bench, node: NodeSettings) -> Iterator[tuple[str, str]]:
    for model, part, example in (("efficiency", "harvester", "30 %"), ("kappa", "cpu", "1e-28")):
        if getattr(node, model) is None and bench.control.models == "paper":
            yield model, f"is missing, and control.models: paper needs it. Add it, as in {example}"
        elif getattr(node, model) is None and getattr(node, part) is None:
            yield model, f"is missing. Add it, as in {example}, or give the node's {part}"
    if node.cpu and (top_hz := node.cpu[-1][0]) > node.max_cpu_hz:
        yield "cpu", f"goes up to {show(top_hz, 'Hz')}. Raise max_cpu, or drop the rows above it"
    if node.max_rate_bps and node.fixed_rate_bps:
        yield "max_rate", "has no meaning beside fixed_rate. Keep one of the two"
    if node.max_tx_power_w and node.max_tx_power_w < bench.pilots.power_w:
        yield "max_tx_power", "is below pilots.power. Lower that"


def workload_faults(bench: Bench) -> Iterator[Fault]:
    """Like `faults`, for the rules that take running the workload's code."""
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
