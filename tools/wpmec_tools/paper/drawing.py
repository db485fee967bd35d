"""One of the paper's figures, redrawn."""

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure

from wpmec.allocation import SCHEMES
from wpmec_tools.paper.catalogue import Series
from wpmec_tools.plots import log_y, new_figure, scheme_style


def draw(series: Series, rows: Sequence[Mapping[str, Any]], draws: int) -> Figure:
    figure = new_figure(5.0, 4.0)
    axes = figure.subplots()
    for scheme in SCHEMES:
        style = scheme_style(scheme)
        mean, low, high = (
            [row[key] for row in rows if row["scheme"] == scheme]
            for key in ("energy_j", "low_energy_j", "high_energy_j")
        )
        axes.plot(series.points, mean, **style)
        axes.fill_between(series.points, low, high, color=style["color"], alpha=0.18, linewidth=0)
    means_j = [row["energy_j"] for row in rows]
    if max(means_j) > 10 * min(means_j):
        log_y(axes)
    unit = f" ({series.unit})" if series.unit else ""
    axes.set_xticks(series.points, [f"{point:g}" for point in series.points])
    axes.set_xlabel(f"{series.quantity} {series.symbol}{unit}")
    axes.set_ylabel("Access point's energy per block (J)")
    axes.set_title(f"{series.fixed}\nMeans of {draws:,} draws, with 95% confidence bands")
    figure.legend(loc="outside lower center", ncols=3, handlelength=3)
    return figure
