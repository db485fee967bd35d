"""A sweep's results: a row for each run, and the seeds of each point taken together."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from wpmec_tools.sweep.plan import Plan
from wpmec_tools.sweep.trial import Outcome, without_figures

Row: TypeAlias = dict[str, Any]


class Point(NamedTuple):
    """One scheme at one set of values. `completed` holds the rows of the seeds that finished."""

    values: tuple[str, ...]
    scheme: str
    completed: list[Row]

    def per_block(self, key: str) -> list[float]:
        return [row[key] / row["blocks"] for row in self.completed]

    def block_energies_j(self) -> list[float]:
        """The access point's, less calibration, which is no scheme's doing."""
        return [
            (row["ap_energy_j"] - row["calibration_j"]) / row["blocks"] for row in self.completed
        ]

    def percent_done(self) -> list[float]:
        return [100 * row["tasks_done"] / row["tasks"] for row in self.completed if row["tasks"]]


def rows_of(plan: Plan, outcomes: Mapping[int, Outcome]) -> list[Row]:
    not_run = without_figures("not run", "")
    return [
        {
            **dict(zip(plan.axes, run.values, strict=True)),
            "scheme": run.scheme,
            "seed": run.trial.seed,
            **outcomes.get(index, not_run),
        }
        for index, run in enumerate(plan.runs)
    ]


def points_of(plan: Plan, rows: Sequence[Row]) -> list[Point]:
    points: dict[tuple[tuple[str, ...], str], Point] = {}
    for run, row in zip(plan.runs, rows, strict=True):
        point = points.setdefault((run.values, run.scheme), Point(run.values, run.scheme, []))
        if row["status"] == "completed":
            point.completed.append(row)
    return list(points.values())
