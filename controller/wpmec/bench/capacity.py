"""What a block asks of each link, and the rules that follow from it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from wpmec.bench.document import KeyPath
from wpmec.bench.layout import Layout
from wpmec.bench.schema import Bench, NodeSettings
from wpmec.bench.sections.links import listed
from wpmec.bench.units import show
from wpmec.textfile import suggest
from wpmec_bridge import messages
from wpmec_bridge.clock import MICROSECONDS_PER_S
from wpmec_bridge.framing import stuff
from wpmec_bridge.messages import MAX_RESULT_BYTES, Envelope, Message, encode

# With its start and stop bits.
_BITS_PER_BYTE = 10
# The C node's. Larger chunks take a little less.
_CHUNK_BYTES = 256


@dataclass(frozen=True)
class Duty:
    """Bytes that must cross a serial line in one part of a block. `key` lengthens that part."""

    load: str
    line_bytes: int
    takes_s: float
    allowed_s: float
    key: str


@dataclass(frozen=True)
class Line:
    """A serial line, by the names of the nodes behind it."""

    nodes: list[str]
    baud: int
    duties: list[Duty]


def serial_lines(bench: Bench) -> list[Line]:
    """With every node offloading the whole of its largest task, unless the scheme never does."""
    behind: dict[str | int, list[NodeSettings]] = {}
    for node in bench.nodes:
        if node.link == "serial":
            behind.setdefault(node.port or node.address, []).append(node)
    return [
        Line([node.name for node in nodes], nodes[0].baud, _duties(bench, nodes))
        for nodes in behind.values()
    ]


def link_faults(bench: Bench) -> Iterator[tuple[KeyPath, str]]:
    """Each rule of links that the bench breaks: the key to change, and how."""
    indices = {node.name: index for index, node in enumerate(bench.nodes)}
    for line in serial_lines(bench):
        first = line.nodes[0]
        for index in (indices[name] for name in line.nodes):
            if bench.nodes[index].baud != line.baud:
                mend = f"must be {line.baud}, as '{first}' on the same port has"
                yield ("nodes", index, "baud"), mend
        # A block with no time for its phases breaks a rule of its own.
        if all(duty.allowed_s > 0 for duty in line.duties) and Layout.of(bench).airtime_us > 0:
            worst = max(line.duties, key=lambda duty: duty.takes_s / duty.allowed_s)
            if worst.takes_s > worst.allowed_s:
                yield ("nodes", indices[first], "baud"), _too_slow(line, worst)
    links = bench.simulation.links
    for name in listed(links.faulty):
        if name not in indices:
            mend = f"no node is named '{name}'. {suggest(name, list(indices))}"
            yield ("simulation", "links", "faulty"), mend
    if links.mishaps and links.lasting_s > links.every_s:
        yield (
            ("simulation", "links", "lasting"),
            "is longer than simulation.links.every. Shorten it",
        )


def _too_slow(line: Line, duty: Duty) -> str:
    who = f"'{line.nodes[0]}'" if len(line.nodes) == 1 else f"its {len(line.nodes)} nodes"
    needed = math.ceil(_BITS_PER_BYTE * duty.line_bytes / duty.allowed_s)
    return (
        f"at {line.baud} the line takes {show(duty.takes_s, 's')} to carry the {duty.load} of "
        f"{who} ({duty.line_bytes:,} bytes), and has {show(duty.allowed_s, 's')}. "
        f"Raise it to {needed} or more, or lengthen {duty.key}"
    )


def _duties(bench: Bench, nodes: Sequence[NodeSettings]) -> list[Duty]:
    layout, report_s = Layout.of(bench), bench.timing.report_s
    count, probed = len(nodes), sum(node.uses_feedback for node in nodes)
    offloads = set(bench.control.schemes) != {"local-only"}
    result = offloads * _line_bytes(messages.Result(0, bytes(MAX_RESULT_BYTES)))
    orders = _line_bytes(messages.Ping(0)) + _line_bytes(messages.Schedule(block=0, start_us=0))
    probes = _line_bytes(messages.Probes(0, 0, 0, 0))
    shares = offloads * sum(_share_bytes(math.ceil(node.task_bits[1] / 8)) for node in nodes)
    energies = {"harvested_pj": 0, "spent_pj": 0, "stored_pj": 0}
    report = messages.Report(block=0, ending=0, cpu_hz=0, data=bytes(MAX_RESULT_BYTES), **energies)
    readings = messages.Readings.of(0, [0] * layout.probe_count)
    # Slots sit mid-window, so however short they are, the last ends half the guards after that.
    after_slots_us = layout.work_us - layout.slots_us + layout.airtime_us / 2
    duties = [
        ("schedules", count * (orders + result) + probed * probes, layout.work_s, "timing.block"),
        ("offloads", shares + result, after_slots_us / MICROSECONDS_PER_S, "timing.turnaround"),
        ("reports", count * _line_bytes(report), report_s, "timing.report"),
        ("readings", probed * _line_bytes(readings), report_s, "timing.report"),
    ]
    return [
        Duty(load, size, _BITS_PER_BYTE * size / nodes[0].baud, allowed_s, key)
        for load, size, allowed_s, key in duties
        if size
    ]


def _share_bytes(size_bytes: int) -> int:
    # Each run of 254 bytes with no zero takes one more.
    framing = _line_bytes(messages.Chunk(0, 0, b"")) + 1
    return size_bytes + math.ceil(size_bytes / _CHUNK_BYTES) * framing


def _line_bytes(message: Message) -> int:
    return len(stuff(encode(Envelope(0, 0, message))))
