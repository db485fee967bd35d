"""The study's tables and verdicts, for reading."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from rich.text import Text

from wpmec_tools.console import out
from wpmec_tools.paper.catalogue import TABLES, Series
from wpmec_tools.views.tables import table

_ROWS = {
    "near_offload_bits": ("Near offloads (kbit)", 1e-3, 3),
    "far_offload_bits": ("Far offloads (kbit)", 1e-3, 3),
    "near_residual_j": ("Near has left (uJ)", 1e6, 2),
    "far_residual_j": ("Far has left (uJ)", 1e6, 2),
    "energy_j": ("AP energy (J)", 1, 3),
}
_STYLES = {"holds": "green", "fails": "red", "undecided": "yellow"}


def show_study(study: Mapping[str, Any]) -> None:
    for series in TABLES:
        if series.name in study:
            out.print(f"{series.title}: {series.fixed}; {study['draws']:,} draws", style="bold")
            _show_table(series, study[series.name])
    verdicts = table("Source", "Verdict", "Claim and evidence", text_columns=3)
    for claim in study["claims"]:
        verdicts.add_row(
            claim["source"],
            Text(claim["verdict"], _STYLES[claim["verdict"]]),
            Text.assemble(f"{claim['claim']}.\n", (f"{claim['evidence']}.", "dim")),
        )
    out.print(verdicts)
    counts = Counter(claim["verdict"] for claim in study["claims"])
    out.print(
        f"\n{counts['holds']} claims hold, {counts['fails']} fail, and {counts['undecided']} are "
        'undecided. "Near" is within 10%, and "far" is at least 25% more.'
    )
    if "figure_3" in study:
        out.print("The figures' ranges are ours, chosen to cover the values in the paper's text.")


def _show_table(series: Series, entries: Sequence[Mapping[str, float]]) -> None:
    made = table(f"{series.symbol} ({series.unit})", *(f"{point:g}" for point in series.points))
    for key, (label, scale, digits) in _ROWS.items():
        for prefix, name in (
            ("", label),
            ("standard_error_", "  standard error"),
            ("printed_", "  as printed"),
        ):
            if prefix + key in entries[0]:
                cells = (f"{entry[prefix + key] * scale:z.{digits}f}" for entry in entries)
                made.add_row(name, *cells, style="dim" if prefix == "standard_error_" else None)
    out.print(made, "")
