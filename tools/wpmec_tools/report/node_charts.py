"""Figures with a line or a row for each node: harvests, stores, channels and margins."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from wpmec.arrays import Reals
from wpmec_tools.plots import COLOURS
from wpmec_tools.report.chart import Chart, legend, stack, unit_for
from wpmec_tools.report.lettering import node_labels
from wpmec_tools.report.series import Series, decibels, is_crowded, ratio
from wpmec_tools.report.subject import Subject

_PLANNED, _MEASURED, _STORED = COLOURS[4], COLOURS[0], COLOURS[2]
_GAPS = " A gap is a block with no report."


def harvest_chart(subject: Subject) -> Chart:
    series, columns = Series(subject), subject.columns
    planned_j, measured_j = columns["planned_harvest_j"], columns["harvested_j"]
    scale, unit = unit_for(np.fmax(planned_j, measured_j), "J")
    caption = "What each plan expected before margins, and what the node reported." + _GAPS
    if is_crowded(subject):
        figure, (amounts, ratios) = stack(subject, 2, 4.4)
        measured = series.mean(measured_j)
        planned = series.mean(np.where(np.isnan(measured_j), np.nan, planned_j))
        series.heatmap(amounts, measured / scale, f"Measured ({unit})")
        of_plan_db = decibels(ratio(measured, planned))
        reach_db = np.fmax.reduce(np.abs(of_plan_db), axis=None, initial=0.1)
        name = "Over planned (dB)"
        series.heatmap(ratios, of_plan_db, name, "coolwarm_r", Normalize(-reach_db, reach_db))
        ratios.set_xlabel("Block")
        return Chart("Harvest", caption + series.note(), figure)
    figure, panels = _panel_each(subject, f"Harvest in a block ({unit})")
    for axes, planned, measured in zip(panels, planned_j.T, measured_j.T, strict=True):
        lines = [
            series.line(axes, planned / scale, _PLANNED, band=False, linewidth=1.6),
            series.line(axes, measured / scale, _MEASURED, linewidth=0.8),
        ]
        axes.set_ylim(bottom=0)
    legend(axes, lines, ["planned", "measured"])
    return Chart("Harvest", caption + series.note(band=True), figure, panels)


def store_chart(subject: Subject) -> Chart:
    series = Series(subject)
    sizes_j = np.array([node.store_j for node in subject.bench.nodes])
    stored, reserve = (100 * subject.columns[name] / sizes_j for name in ("stored_j", "reserve_j"))
    caption = "How full each store was after each block. Plans steer it to its reserve." + _GAPS
    top = float(np.fmax.reduce(stored, axis=None, initial=100))
    if is_crowded(subject):
        figure, (axes,) = stack(subject, 1, 4.4)
        series.heatmap(axes, series.mean(stored), "Store (%)", scale=Normalize(0, top))
        axes.set_xlabel("Block")
        return Chart("Stores", caption + series.note(), figure)
    figure, panels = _panel_each(subject, "Store (%)")
    for axes, level, aim in zip(panels, stored.T, reserve.T, strict=True):
        lines = [
            series.line(axes, level, _STORED),
            series.line(axes, aim, "#555", band=False, linestyle="--", linewidth=0.7),
        ]
        axes.set_ylim(-3, top + 3)
    legend(axes, lines, ["reported", "reserve"])
    return Chart("Stores", caption + series.note(band=True), figure, panels)


def channel_chart(subject: Subject) -> Chart | None:
    columns = subject.columns
    if np.isnan(columns["pilot_snr"]).all():
        return None
    return _panels_chart(
        subject,
        "Channels",
        "From each block's pilots, with gains summed over the antennas. "
        "A gap is a pilot that was not heard.",
        {
            "Downlink (dB)": decibels(columns["downlink_gain"]),
            "Uplink (dB)": decibels(columns["uplink_gain"]),
            "Pilot SNR (dB)": decibels(columns["pilot_snr"]),
        },
    )


def margins_chart(subject: Subject) -> Chart:
    columns = subject.columns
    return _panels_chart(
        subject,
        "Margins",
        "Plans count on these multiples of the modelled harvest, uplink gain and spending. "
        + ("With no margin they are 1." if subject.bench.control.feedback else "Feedback is off."),
        {
            "Harvest": columns["harvest_factor"],
            "Uplink": columns["uplink_factor"],
            "Spending": columns["spend_factor"],
        },
        # Else the rounding in a steady factor fills its panel.
        least_range=(0.9, 1.1),
    )


def _panels_chart(
    subject: Subject,
    title: str,
    caption: str,
    quantities: dict[str, Reals],
    least_range: tuple[float, float] | None = None,
) -> Chart:
    figure, panels = stack(subject, len(quantities), 4.2)
    series, crowded = Series(subject), is_crowded(subject)
    series.panels(panels, quantities)
    for axes in panels if least_range else ():
        ends = [*(axes.images[0].get_clim() if crowded else axes.get_ylim()), *(least_range or ())]
        (axes.images[0].set_clim if crowded else axes.set_ylim)(min(ends), max(ends))
    figure.align_ylabels()
    return Chart(title, caption + series.note(band=not crowded), figure, [] if crowded else panels)


def _panel_each(subject: Subject, quantity: str) -> tuple[Figure, list[Axes]]:
    names = node_labels(subject)
    figure, panels = stack(subject, len(names), 1.3 + 0.55 * len(names))
    for axes, name in zip(panels, names, strict=True):
        axes.text(1.015, 0.5, name, transform=axes.transAxes, va="center", size=8)
        axes.locator_params(axis="y", nbins=3)
        axes.tick_params(axis="y", labelsize=8)
    panels[-1].set_xlabel("Block")
    figure.supylabel(quantity, size=9)
    return figure, panels
