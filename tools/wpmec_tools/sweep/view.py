"""A sweep's results, for reading."""

import math
from collections import Counter
from collections.abc import Sequence
from statistics import fmean

from wpmec.bench.units import show
from wpmec_tools.console import out, tell
from wpmec_tools.sweep.plan import Plan
from wpmec_tools.sweep.table import Point, Row, points_of
from wpmec_tools.views.tables import table

_MAX_FAILURES_SHOWN = 10


def show_sweep(plan: Plan, rows: Sequence[Row]) -> None:
    figures = ("Runs", "Done", "Energy", "x ideal", "Offloaded")
    made = table(*plan.axes, "Scheme", *figures, text_columns=len(plan.axes) + 1)
    for point in points_of(plan, rows):
        runs = f"{len(point.completed)}/{len(plan.seeds)}"
        made.add_row(*point.values, point.scheme, runs, *_figures(point))
    out.print(made, "Means over the seeds. Energy, less calibration, and bits are per block.")


def tell_troubles(plan: Plan, rows: Sequence[Row]) -> int:
    """Name the runs that failed or left notes, and count those that failed."""
    statuses = Counter(row["status"] for row in rows if row["notes"])
    if noted := statuses["completed"]:
        tell(f"warning: {noted:,} runs left notes, which are in the table's last column.", "yellow")
    failed = [row for row in rows if row["status"] != "completed"]
    for row in failed[:_MAX_FAILURES_SHOWN]:
        where = ", ".join(f"{key}={row[key]}" for key in (*plan.axes, "scheme", "seed"))
        tell(f"failed: {where}: {row['notes']}", "red")
    return len(failed)


def _figures(point: Point) -> list[str]:
    if not point.completed:
        return ["failed"]
    percents, ideals_j = point.percent_done(), [row["ideal_energy_j"] for row in point.completed]
    spent_j = fmean(point.block_energies_j())
    return [
        # Rounded down, so that 100% means all.
        f"{math.floor(10 * fmean(percents)) / 10:g}%" if percents else "-",
        show(spent_j, "J"),
        f"{spent_j / fmean(point.per_block('ideal_energy_j')):.3f}" if all(ideals_j) else "-",
        show(fmean(point.per_block("offloaded_bits")), "bit"),
    ]
