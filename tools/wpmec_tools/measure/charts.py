"""Each calibration's plot, as PNG: the readings, the fit and the residuals."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wpmec.arrays import Reals
from wpmec.calibration.cpu import CpuTable
from wpmec.calibration.file import Calibration
from wpmec.calibration.harvester import HarvesterCurve
from wpmec_tools.plots import COLOURS, log_y, new_figure, rendered

READINGS: dict[str, Any] = {
    "linestyle": "none",
    "marker": "o",
    "markerfacecolor": "none",
    "color": COLOURS[1],
}


def harvester_chart(calibration: Calibration[HarvesterCurve]) -> bytes:
    curve = calibration.result
    rf_w, dc_w = column(calibration, "rf_w"), column(calibration, "dc_w")
    figure, output, efficiency = panels(calibration, levels_dbm(rf_w), "RF input (dBm)", "points")
    line_w = np.union1d(np.geomspace(rf_w.min(), rf_w.max(), 400)[1:-1], rf_w)
    # A logarithmic axis has no place for zeros, which the efficiency's panel shows.
    if dc_w.any():
        lit_w = line_w[curve.dc_w(line_w) >= dc_w[dc_w > 0].min() / 2]
        output.plot(levels_dbm(lit_w), 1e6 * curve.dc_w(lit_w), label="curve")
        output.plot(levels_dbm(rf_w[dc_w > 0]), 1e6 * dc_w[dc_w > 0], label="readings", **READINGS)
        log_y(output)
    output.set_ylabel("DC output (µW)")
    efficiency.plot(levels_dbm(line_w), 100 * curve.dc_w(line_w) / line_w)
    efficiency.plot(levels_dbm(rf_w), 100 * dc_w / rf_w, **READINGS)
    efficiency.set(ylabel="Efficiency (%)", ylim=(0, 1.1 * efficiency.get_ylim()[1]))
    for name, at_w, dashes in (
        ("knee", curve.knee_w, "--"),
        ("saturation", curve.saturation_w, ":"),
    ):
        if at_w is not None:
            for axes in (output, efficiency):
                axes.axvline(float(levels_dbm(at_w)), color="grey", linestyle=dashes, label=name)
    if dc_w.any():
        figure.legend(*output.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return rendered(figure, "png")


def cpu_chart(calibration: Calibration[CpuTable]) -> bytes:
    cpu = calibration.result
    clock_hz, power_w = column(calibration, "clock_hz"), column(calibration, "power_w")
    figure, power, cycle = panels(calibration, clock_hz / 1e6, "Clock (MHz)", "%")
    hull_hz, hull_w = np.transpose(cpu.hull)
    power.plot(hull_hz / 1e6, 1e3 * hull_w, marker=".", label="lower convex hull")
    power.plot(clock_hz / 1e6, 1e3 * power_w, label="readings", **READINGS)
    power.set_ylabel("Power (mW)")
    power.legend()
    running = clock_hz > 0
    line_hz = np.linspace(clock_hz[running].min(), clock_hz.max(), 400)
    cycle.plot(line_hz / 1e6, 1e12 * cpu.least_power_w(line_hz) / line_hz)
    cycle.plot(clock_hz[running] / 1e6, 1e12 * power_w[running] / clock_hz[running], **READINGS)
    cycle.set_ylabel("Energy a cycle (pJ)")
    return rendered(figure, "png")


def panels(
    calibration: Calibration[Any], x: Reals, x_label: str, residual_unit: str
) -> tuple[Figure, Axes, Axes]:
    """Two empty panels, above one of residuals against the check named "Largest residual"."""
    figure = new_figure(5.5, 6.2)
    top, middle, bottom = figure.subplots(3, sharex=True, height_ratios=(3, 3, 2))
    top.set_title(title(calibration))
    check = next(check for check in calibration.checks if check.name == "Largest residual")
    scale = 100 if check.unit == "fraction" else 1
    bottom.plot(x, scale * residuals(calibration), "k.")
    bottom.axhspan(-scale * check.limit, scale * check.limit, color=COLOURS[2], alpha=0.12, lw=0)
    bottom.set(xlabel=x_label, ylabel=f"Residual ({residual_unit})")
    return figure, top, middle


def title(calibration: Calibration[Any]) -> str:
    return (
        f"{calibration.kind}: {'passed' if calibration.passed else 'FAILED'}, "
        f"{len(calibration.readings):,} readings, {len(calibration.left_out):,} left out"
    )


def residuals(calibration: Calibration[Any]) -> Reals:
    return np.array([reading.residual for reading in calibration.readings])


def column(calibration: Calibration[Any], name: str) -> Reals:
    return np.array([reading.values[name] for reading in calibration.readings])


def levels_dbm(power_w: Reals | float) -> Reals:
    levels: Reals = 10 * np.log10(np.asarray(power_w)) + 30
    return levels
