"""A processor's power against its clock, and the least power for any mean clock."""

from typing import Self

import numpy as np
from pydantic import Field, NonNegativeFloat, model_validator

from wpmec.allocation.curves import lower_hull
from wpmec.arrays import Reals
from wpmec.calibration.checks import Check, Fit
from wpmec.calibration.rising import rising_fit

_Point = tuple[NonNegativeFloat, NonNegativeFloat]


class CpuTable(Fit):
    """`(clock_hz, power_w)` points, starting with sleep at 0 Hz.

    `hull` is their lower convex hull. Sharing time between two neighbours on it gives the least
    energy for a number of cycles, so no other clock is worth using.
    """

    KIND = "cpu"
    points: list[_Point] = Field(min_length=2)
    hull: list[_Point] = Field(min_length=2)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.points[0][0] != 0 or (np.diff(self.points, axis=0)[:, 0] <= 0).any():
            raise ValueError("the clocks must rise from 0")
        if self.hull != lower_hull(self.points):
            raise ValueError("the hull is not that of the points")
        return self

    def least_power_w(self, mean_clock_hz: Reals) -> Reals:
        """Infinite above the top clock."""
        clocks_hz, powers_w = np.transpose(self.hull)
        return np.interp(mean_clock_hz, clocks_hz, powers_w, right=np.inf)


def fit_cpu(clock_hz: Reals, power_w: Reals) -> tuple[CpuTable, Reals]:
    """The table, and each reading's difference from it as a share of the larger of the two."""
    clocks_hz, powers_w = rising_fit(clock_hz, power_w)
    points = list(zip(clocks_hz.tolist(), powers_w.tolist(), strict=True))
    fitted_w = np.interp(clock_hz, clocks_hz, powers_w)
    # Sleep draws so little that a meter's last digit would be a large share of it.
    scale_w = np.maximum(np.maximum(power_w, fitted_w), max(powers_w[1] / 100, 1e-30))
    return CpuTable(points=points, hull=lower_hull(points)), (power_w - fitted_w) / scale_w


def check_units(table: CpuTable) -> list[Check]:
    """Whether a file's figures can be a microcontroller's."""
    cheapest_j = min(power_w / clock_hz for clock_hz, power_w in table.points[1:])
    units = "No microcontroller is like that. Check the columns' units."
    return [
        Check.at_least(1e-12, "Cheapest cycle", cheapest_j, "J", units),
        Check.at_most(1e-7, "Cheapest cycle", cheapest_j, "J", units),
    ]


def check_cpu(table: CpuTable, residuals: Reals) -> list[Check]:
    mixed = (
        "The power falls as the clock rises, or repeats disagree. Measure the rows with the "
        "largest residuals again. If a file holds several modes, choose one with --where."
    )
    return [
        Check.at_most(
            0.9,
            "Sleep over top power",
            table.points[0][1] / max(table.points[-1][1], 1e-30),
            "fraction",
            "Check the sleep power and its unit.",
        ),
        Check.at_most(0.10, "Largest residual", float(np.abs(residuals).max()), "fraction", mixed),
    ]
