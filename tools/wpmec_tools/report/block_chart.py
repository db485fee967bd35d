"""The figure of one block in time."""

import itertools

import numpy as np
from matplotlib.patches import Patch

from wpmec.arrays import Reals
from wpmec.bench.layout import Layout
from wpmec_tools.plots import COLOURS
from wpmec_tools.report.chart import (
    Chart,
    canvas,
    legend,
)
from wpmec_tools.report.series import is_crowded, name_rows
from wpmec_tools.report.subject import Subject

_COMPUTING, _OFFLOADING, _PILOT, _NO_TASK = "#bfdcec", COLOURS[1], COLOURS[2], "#f6e2b8"
_ASLEEP = "#eee"


def slots_chart(subject: Subject) -> Chart:
    figure = canvas([subject], 3.3)
    phases, axes = figure.subplots(2, sharex=True, height_ratios=(1, 9))
    layout, row, columns = Layout.of(subject.bench), subject.example_row, subject.columns
    work_at, work, block = layout.work_at_us / 1e3, layout.work_us / 1e3, layout.block_us / 1e3
    sounding = layout.rounds * layout.round_us / 1e3
    spans = {
        "sounding": ([(0, sounding)], _PILOT),
        "beam on": (_beam_spans_ms(subject, work_at), COLOURS[0]),
        "reports": ([(work_at + work, block - work_at - work)], "#999"),
    }
    for stretches, colour in spans.values():
        phases.broken_barh(stretches, (-0.4, 0.8), facecolor=colour)
    phases.set_yticks([0], ["radio"])
    phases.grid(visible=False)

    places = np.arange(1, len(columns.names) + 1)
    ordered = np.isfinite(columns["cpu_hz"][row])
    sending = np.isfinite(columns["slot_at_s"][row])
    heard = np.flatnonzero(np.isfinite(columns["pilot_snr"][row]))
    pilots_at = [layout.pilot_at_us(int(index)) / 1e3 for index in heard]
    slots_at, slots = (1e3 * columns[name][row][sending] for name in ("slot_at_s", "slot_s"))
    computing = _computing_ms(subject, work)
    axes.barh(places, work, 0.7, work_at, color=np.where(ordered, _ASLEEP, _NO_TASK))
    axes.barh(places, computing, 0.7, work_at, color=_COMPUTING)
    # The outline keeps a slot of a few microseconds in sight.
    for where, at, length, colour in (
        (places[heard], pilots_at, layout.carriers * layout.pilot_us / 1e3, _PILOT),
        (places[sending], slots_at, slots, _OFFLOADING),
    ):
        if len(where):
            axes.barh(where, length, 0.7, at, color=colour, edgecolor=colour, linewidth=0.5)
    if not is_crowded(subject):
        bits = columns["offload_bits"][row][sending]
        for place, end, count in zip(places[sending], slots_at + slots, bits, strict=True):
            axes.text(end + block / 80, place, f"{count:,.0f} bit", va="center", size=7)
    name_rows(axes, subject)
    axes.grid(axis="y", visible=False)
    number = columns["block"][row]
    axes.set(xlabel=f"Time in block {number} (ms)", xlim=(0, block), axisbelow=True)
    fills = {name: colour for name, (_, colour) in spans.items()}
    fills |= {"computing": _COMPUTING, "offloading": _OFFLOADING}
    fills |= {"asleep": _ASLEEP} if (computing[ordered] < 0.99 * work).any() else {}
    fills |= {} if ordered.all() else {"no order": _NO_TASK}
    legend(axes, [Patch(color=fill) for fill in fills.values()], list(fills))
    caption = (
        f"Block {number} ({columns['scheme'][row]}) as it was planned. Of the blocks that served "
        "most nodes, it is nearest to mid-run. Nodes charge as they compute, and offload in turn."
    )
    return Chart("One block", caption, figure)


def _beam_spans_ms(subject: Subject, work_at_ms: float) -> list[tuple[float, float]]:
    """The start and the length of each of the example block's beams."""
    columns, row = subject.columns, subject.example_row
    if subject.bench.control.beams == "in-turn":
        turns = next(itertools.islice(columns.run.blocks(), row, None)).turns
        return [(1e3 * turn.at_s, 1e3 * turn.lasts_s) for turn in turns]
    return [(work_at_ms, 1e3 * columns["block_beam_s"][row])]


def _computing_ms(subject: Subject, work_ms: float) -> Reals:
    """For how long each node's order keeps it computing in the example block."""
    first_hz, switch_s, second_hz, task_bits, offload_bits = (
        np.nan_to_num(subject.columns[name][subject.example_row])
        for name in ("cpu_hz", "switch_s", "second_hz", "task_bits", "offload_bits")
    )
    cycles = (task_bits - offload_bits) * [node.cycles_per_bit for node in subject.bench.nodes]
    last_hz = np.where(second_hz > 0, second_hz, first_hz)
    seconds = switch_s + (cycles - switch_s * first_hz) / np.where(last_hz > 0, last_hz, np.inf)
    computing_ms: Reals = np.clip(1e3 * seconds, 0, work_ms)
    return computing_ms
