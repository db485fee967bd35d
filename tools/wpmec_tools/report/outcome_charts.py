"""Figures of what a run achieved, and at what cost in energy and time."""

from collections.abc import Sequence

import numpy as np
from matplotlib.colors import LinearSegmentedColormap, ListedColormap, Normalize
from matplotlib.patches import Patch

from wpmec.bench.layout import Layout
from wpmec.record.events import Outcome
from wpmec_tools.plots import COLOURS
from wpmec_tools.report.chart import Chart, canvas, legend, stack, unit_for
from wpmec_tools.report.comparison import Comparison
from wpmec_tools.report.intervals import CONFIDENCE
from wpmec_tools.report.lettering import label
from wpmec_tools.report.series import Series
from wpmec_tools.report.subject import Subject
from wpmec_tools.report.tables import amount

_RADIATED, _SERVER = COLOURS[0], COLOURS[4]
_HEADROOM = 3
_DONE = "#cfe8dd"
_OUTCOME_COLOURS = {
    Outcome.DONE: _DONE,
    Outcome.WRONG_RESULT: "#000000",
    Outcome.RAN_DRY: "#d55e00",
    Outcome.TOO_SLOW: "#7a4a00",
    Outcome.OFFLOAD_LOST: "#0072b2",
    Outcome.RESULT_LOST: "#56b4e9",
    Outcome.NO_REPORT: "#cc79a7",
    Outcome.LEFT_OUT: "#e69f00",
    Outcome.OVERRUN: "#6a3d9a",
    Outcome.ABSENT: "#8c8c8c",
}


def tasks_chart(subject: Subject) -> Chart:
    figure, (axes,) = stack(subject, 1, 2.7)
    series, outcomes = Series(subject), subject.columns["outcome"]
    axes.set_xlabel("Block")
    if series.note():
        colours = LinearSegmentedColormap.from_list("missed", [_DONE, "#e69f00", "#7f1d1d"])
        missed = 100 * series.mean(1.0 - subject.columns["done"])
        series.heatmap(axes, missed, "Tasks missed (%)", colours, Normalize(0, 100))
        return Chart("Tasks", "The share of each node's tasks missed." + series.note(), figure)
    seen = [outcome for outcome in Outcome if (outcomes == outcome.value).any()]
    codes = np.sum([code * (outcomes == kind.value) for code, kind in enumerate(seen)], axis=0)
    fills = [_OUTCOME_COLOURS[outcome] for outcome in seen]
    series.heatmap(axes, codes, None, ListedColormap(fills), Normalize(-0.5, len(seen) - 0.5))
    legend(axes, [Patch(color=fill) for fill in fills], [kind.replace("_", " ") for kind in seen])
    return Chart("Tasks", "What became of each node's task in each block.", figure)


def energy_chart(subject: Subject) -> Chart:
    figure, (axes,) = stack(subject, 1, 2.7)
    series, columns = Series(subject), subject.columns
    scale, unit = unit_for(subject.energy_j, "J")
    radiated = series.mean(subject.energy_j - columns["block_server_j"]) / scale
    total = series.mean(subject.energy_j) / scale
    handles = [
        axes.stairs(top, series.edges, baseline=bottom, fill=True, color=colour, linewidth=0)
        for bottom, top, colour in ((0, radiated, _RADIATED), (radiated, total, _SERVER))
    ]
    labels = ["radiated", "edge server"]
    caption = "What the access point spent in each block, apart from calibration."
    if np.isfinite(ideal_j := columns["block_ideal_energy_j"]).any():
        handles.append(series.line(axes, ideal_j / scale, "black", band=False, linewidth=0.7))
        labels.append("ideal")
        caption += " The ideal does all of the tasks, with true channels and no margin."
        # One node out of reach can make the ideal dwarf all that was spent.
        if axes.dataLim.y1 > _HEADROOM * total.max() > 0:
            axes.set_ylim(top=_HEADROOM * total.max())
            caption += f" It leaves the scale, and reaches {amount(np.nanmax(ideal_j), 'J')}."
    series.span(axes)
    axes.set(xlabel="Block", ylabel=f"Energy ({unit})", ylim=(0, None), axisbelow=True)
    legend(axes, handles, labels)
    return Chart("Energy", caption + series.note(), figure, [axes])


def timing_chart(subject: Subject) -> Chart | None:
    decisions_ms = subject.columns["block_decision_ms"]
    known_ms = decisions_ms[np.isfinite(decisions_ms)]
    if not known_ms.size:
        return None
    figure, series = canvas([subject], 3.3), Series(subject)
    axes, spread = figure.subplots(1, 2, sharey=True, width_ratios=(4, 1))
    handles, labels = [series.line(axes, decisions_ms, COLOURS[0])], ["decision"]
    for rank, dashes in ((50, "--"), (99, ":")):
        level_ms = np.percentile(known_ms, rank)
        handles.append(axes.axhline(level_ms, color="#333", linestyle=dashes, linewidth=0.9))
        labels.append(f"p{rank}: {level_ms:.1f} ms")
    caption = "Wall time from samples in hand to waveform and schedules ready."
    if subject.columns.run.start.virtual_time:
        caption += " In virtual time no plan is late, however long it takes."
    else:
        layout = Layout.of(subject.bench)
        allowed_ms = (layout.block_us - layout.work_at_us - layout.guard_us) / 1e3
        caption += f" A plan has at most {allowed_ms:g} ms."
    if (overran := series.mean(subject.columns["block_overrun"] * 1.0) > 0).any():
        at = series.blocks[overran]
        handles += axes.plot(at, 0 * at, "x", color=COLOURS[1], clip_on=False)
        labels.append("overrun")
    spread.hist(known_ms, 30, orientation="horizontal", color=COLOURS[0])
    spread.set(xlabel="Blocks", axisbelow=True)
    axes.set(xlabel="Block", ylabel="Decision time (ms)", ylim=(0, None))
    legend(axes, handles, labels)
    return Chart("Decision time", caption + series.note(band=True), figure, [axes])


def differences_chart(comparisons: Sequence[Comparison]) -> Chart:
    arms = [arm for each in comparisons for arm in (each.arm, each.baseline)]
    figure = canvas([arm.subject for arm in arms], 1.1 + 0.45 * len(comparisons))
    energy, done = figure.subplots(1, 2, sharey=True)
    changes_j = [each.energy_j.mean - each.energy_j.baseline_mean for each in comparisons]
    scale_j, unit = unit_for(np.array(changes_j), "J")
    for row, each in enumerate(comparisons):
        for axes, difference, scale in ((energy, each.energy_j, scale_j), (done, each.done, 0.01)):
            interval = difference.interval
            axes.errorbar(
                (difference.mean - difference.baseline_mean) / scale,
                row,
                xerr=interval.half_width / scale if interval and interval.half_width else None,
                fmt="o",
                capsize=3,
                color=COLOURS[0],
                markerfacecolor=COLOURS[0] if interval and not interval.short else "white",
            )
    for axes, name in ((energy, f"Energy per block ({unit})"), (done, "Tasks done (% points)")):
        reach = 1.15 * np.abs(axes.dataLim.intervalx).max() or 1
        axes.axvline(0, color="#333", linewidth=0.8, zorder=1)
        axes.set(xlabel=name, xlim=(-reach, reach))
        axes.locator_params(axis="x", nbins=4)
    names = [label(arm.label, arm.subject.number, longest=24) for arm in arms]
    pairs = zip(names[::2], names[1::2], strict=True)
    rows = [f"{own}\n\N{MINUS SIGN} {other}" for own, other in pairs]
    energy.set_yticks(range(len(rows)), rows, fontsize=8)
    energy.set_ylim(len(rows) - 0.4, -0.6)
    caption = (
        f"Differences from the baseline, with {CONFIDENCE:.0%} confidence intervals. "
        "A hollow mark has too few blocks for a dependable interval."
    )
    return Chart("Differences", caption, figure)
