"""A harvester's DC output against its RF input, fitted to a sweep."""

import math
from typing import Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from wpmec.arrays import Reals
from wpmec.calibration.checks import Check, Fit
from wpmec.calibration.rising import rising_fit


class HarvesterCurve(Fit):
    """`curve` has `(rf_w, dc_w)` points that rise in both, to be joined by straight lines.

    The efficiency is at least half its peak from the input `knee_w` to the input `saturation_w`.
    Either is `None` if the sweep stops short of it.
    """

    KIND = "harvester"
    curve: list[tuple[PositiveFloat, NonNegativeFloat]] = Field(min_length=1)
    knee_w: PositiveFloat | None
    saturation_w: PositiveFloat | None
    peak_efficiency: float = Field(ge=0, le=1)
    peak_rf_w: PositiveFloat

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if (np.diff(self.curve, axis=0) <= 0).any():
            raise ValueError("the curve's points must rise")
        if any(dc_w > rf_w for rf_w, dc_w in self.curve):
            raise ValueError("the curve gives more power than it takes")
        return self

    def dc_w(self, rf_w: Reals) -> Reals:
        """Nothing below the first point, and no more than the last point's output above that."""
        inputs_w, outputs_w = np.transpose(self.curve)
        return np.interp(rf_w, inputs_w, outputs_w, left=0.0)


def fit_harvester(rf_w: Reals, dc_w: Reals) -> tuple[HarvesterCurve, Reals]:
    """The curve, and each reading's efficiency less the curve's."""
    inputs_w, outputs_w = rising_fit(rf_w, dc_w, relative_to_x=True)
    outputs_w = np.minimum(outputs_w, inputs_w)
    # Of a flat stretch, the curve keeps the end at which the harvester starts, or else the first.
    kept = np.diff(outputs_w, prepend=0.0) > 0
    kept[max(int((outputs_w == 0).sum()) - 1, 0)] = True
    points = np.column_stack([inputs_w, outputs_w])[kept]
    joined_w = np.interp(inputs_w, points[:, 0], points[:, 1], left=0.0)
    efficiencies = joined_w / inputs_w
    peak = int(efficiencies.argmax())
    half = float(efficiencies[peak] / 2)
    curve = HarvesterCurve(
        curve=points.tolist(),
        knee_w=_first_fall_w(inputs_w[peak::-1], joined_w[peak::-1], half),
        saturation_w=_first_fall_w(inputs_w[peak:], joined_w[peak:], half),
        peak_efficiency=efficiencies[peak],
        peak_rf_w=inputs_w[peak],
    )
    return curve, (dc_w - curve.dc_w(rf_w)) / rf_w


def check_harvester(curve: HarvesterCurve, rf_w: Reals, residuals: Reals) -> list[Check]:
    mixed = (
        "The output falls as the input rises, or repeats disagree. Measure the rows with the "
        "largest residuals again. If a file holds several sweeps, choose one with --where."
    )
    rms = math.sqrt(np.mean(residuals**2))
    return [
        Check.at_least(4, "Input levels", len(np.unique(rf_w)), "", "Sweep more levels."),
        Check.at_least(
            2, "Points of the curve", len(curve.curve), "", "Sweep levels where the output rises."
        ),
        Check.at_least(
            0.001,
            "Peak efficiency",
            curve.peak_efficiency,
            "fraction",
            "Check the units, the frequency and the connections, or raise the input.",
        ),
        Check.at_most(0.03, "RMS residual", rms, "fraction", mixed),
        Check.at_most(0.10, "Largest residual", float(np.abs(residuals).max()), "fraction", mixed),
    ]


def _first_fall_w(inputs_w: Reals, outputs_w: Reals, efficiency: float) -> float | None:
    """The input at which straight lines through these points first fall below an efficiency."""
    spare_w = outputs_w - efficiency * inputs_w
    below = np.flatnonzero(spare_w < 0)
    if not len(below):
        return None
    pair = [below[0], below[0] - 1]
    return float(np.interp(0.0, spare_w[pair], inputs_w[pair]))
