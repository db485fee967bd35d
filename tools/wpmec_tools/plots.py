"""The one look of every plot: fit for a paper, and legible in grey or to the colour-blind."""

import io
from typing import Any

import matplotlib
from cycler import cycler
from matplotlib.figure import Figure

from wpmec.allocation import SCHEMES

# Okabe and Ito's palette, less its yellow, which is faint on white.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_MARKERS = ("o", "s", "^", "D", "v", "x")
_DASHES = ("-", "--", "-.", ":", (0, (5, 1)), (0, (3, 1, 1, 1, 1, 1)))

_LOOK: dict[Any, Any] = {
    "axes.grid": True,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": "medium",
    "font.size": 9,
    "grid.color": "#e4e4e4",
    "grid.linewidth": 0.6,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 4.5,
    # Publishers refuse the default Type 3 fonts.
    "pdf.fonttype": 42,
    "savefig.dpi": 200,
    "svg.hashsalt": "wpmec",
    # A node named "$x^$" is text.
    "text.parse_math": False,
    "text.usetex": False,
}
# With no date in it, the same plot is the same file.
_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


def new_figure(width_in: float = 5.0, height_in: float = 3.6) -> Figure:
    """An empty figure that needs no display. No text in it is parsed as mathtext.

    Matplotlib reads its settings as late as drawing, so this sets them for the whole process.
    """
    matplotlib.rcParams.update(_LOOK)
    return Figure(figsize=(width_in, height_in), layout="constrained")


def scheme_style(scheme: str) -> dict[str, Any]:
    """Keywords for `Axes.plot`, by which a scheme looks the same in every plot."""
    index = SCHEMES.index(scheme)
    return {
        "label": scheme,
        "color": COLOURS[index],
        "linestyle": _DASHES[index],
        "marker": _MARKERS[index],
        # Schemes often coincide, and hollow markers let each be seen.
        "markerfacecolor": "none",
    }


def log_y(axes: Any) -> None:
    """Use this for `set_yscale("log")`, whose own labels are mathtext and would show as typed."""
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    axes.yaxis.set_major_formatter(lambda value, _: f"{value:g}")
    labelled = "" if high > 500 * low else "25" if high > 4 * low else "23456789"
    axes.yaxis.set_minor_formatter(
        lambda value, _: f"{value:g}" if f"{value:.0e}"[0] in labelled else ""
    )


def rendered(figure: Figure, kind: str) -> bytes:
    """The figure as a `png`, `pdf` or `svg` file."""
    stream = io.BytesIO()
    figure.savefig(stream, format=kind, metadata=_UNDATED.get(kind))
    return stream.getvalue()
