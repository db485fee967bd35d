"""What the report's figures share: their size, their mark, their legend and their units."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wpmec.allocation import SCHEMES
from wpmec.arrays import Reals
from wpmec.bench.units import show
from wpmec_tools.plots import new_figure, scheme_style
from wpmec_tools.report.lettering import label
from wpmec_tools.report.subject import Subject

SIMULATED = "SIMULATED"
_WIDTH_IN = 5.0
_LEGEND_LETTERS = 66


@dataclass(frozen=True)
class Chart:
    """`scaled` are the axes that take the same vertical range in every run."""

    title: str
    caption: str
    figure: Figure
    scaled: Sequence[Axes] = ()


def canvas(subjects: Sequence[Subject], height_in: float = 3.0) -> Figure:
    """The mark is part of the figure, so that it stays on wherever the figure is used."""
    figure = new_figure(_WIDTH_IN, height_in)
    simulated = [subject.simulated for subject in subjects]
    if any(simulated):
        mark = SIMULATED if all(simulated) else f"PARTLY {SIMULATED}"
        figure.suptitle(mark, x=0.99, ha="right", fontsize=7, color="#9a5b00")
    return figure


def stack(subject: Subject, panels: int, height_in: float) -> tuple[Figure, list[Axes]]:
    """Panels above one another, with one horizontal axis."""
    figure = canvas([subject], height_in)
    return figure, list(figure.subplots(panels, sharex=True, squeeze=False)[:, 0])


def legend(axes: Axes, handles: Sequence[Artist], labels: Sequence[str]) -> None:
    """Under the figure, where it hides no data."""
    columns = max(1, _LEGEND_LETTERS // (max(map(len, labels)) + 5))
    rows = -(-len(labels) // columns)
    made = axes.figure.legend(
        handles,
        ["-"] * len(labels),
        loc="outside lower center",
        ncols=-(-len(labels) // rows),
        fontsize=8,
        handlelength=1.4,
        handletextpad=0.5,
        columnspacing=1.2,
    )
    # Set afterwards, as a legend leaves out any label that starts with an underscore.
    for text, words in zip(made.get_texts(), labels, strict=True):
        text.set_text(words)


def scheme_line(scheme: str) -> dict[str, Any]:
    """A user's own policy has no style of its own, and is grey."""
    style = scheme_style(scheme) if scheme in SCHEMES else {"color": "#555", "linestyle": "-"}
    return {key: style[key] for key in ("color", "linestyle")}


def scheme_label(subject: Subject, scheme: str) -> str:
    return label(scheme, list(subject.scheme_rows).index(scheme) + 1, longest=24)


def unit_for(values: Reals, unit: str) -> tuple[float, str]:
    """What to divide these values by, and the unit that they are then in."""
    largest = float(np.fmax.reduce(np.abs(values), axis=None, initial=0.0)) or 1.0
    number, prefixed = show(largest, unit, digits=12).split()
    return float(f"{largest / float(number):.0e}"), prefixed.replace("u", "µ")
