"""Calibrations, for reading."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from rich.table import Table

from wpmec.bench.units import show, to_dbm
from wpmec.calibration.checks import Check
from wpmec.calibration.cpu import CpuTable
from wpmec.calibration.file import Calibration
from wpmec.calibration.harvester import HarvesterCurve
from wpmec_tools.console import out
from wpmec_tools.views.tables import facts, table

_ROWS_SHOWN = 32


def show_harvester(calibration: Calibration[HarvesterCurve]) -> None:
    curve = calibration.result

    def cells(values: Mapping[str, float]) -> Sequence[str]:
        rf_w, dc_w = values["rf_w"], values["dc_w"]
        return in_dbm(rf_w), show(dc_w, "W"), f"{dc_w / rf_w:.1%}"

    rows = _readings(calibration, "rf_w", ("RF input", "DC output", "Efficiency"), cells)
    show_calibration(
        calibration,
        rows,
        ("Knee", in_dbm(curve.knee_w) if curve.knee_w else "below the sweep"),
        ("Peak", f"{curve.peak_efficiency:.1%} at {in_dbm(curve.peak_rf_w)}"),
        ("Saturation", in_dbm(curve.saturation_w) if curve.saturation_w else "above the sweep"),
        ("Most output", show(curve.curve[-1][1], "W")),
    )


def show_cpu(calibration: Calibration[CpuTable]) -> None:
    cpu = calibration.result

    def cells(values: Mapping[str, float]) -> Sequence[str]:
        clock_hz, power_w = values["clock_hz"], values["power_w"]
        least_w = cpu.least_power_w(np.array([clock_hz]))[0]
        return (
            _clock(clock_hz),
            show(power_w, "W"),
            show(power_w / clock_hz, "J") if clock_hz else "",
            f"{power_w / least_w - 1:z.1%}" if least_w else "",
        )

    rows = _readings(calibration, "clock_hz", ("Clock", "Power", "A cycle", "Over the hull"), cells)
    worth = ", ".join(_clock(clock_hz) for clock_hz, _ in cpu.hull)
    show_calibration(
        calibration, rows, ("Sleep", show(cpu.hull[0][1], "W")), ("Worth using", worth)
    )


def against_limit(check: Check) -> tuple[str, str]:
    """A check's figure and its limit, in words."""
    value, limit = (_figure(number, check.unit) for number in (check.value, check.limit))
    return value, f"{check.must_be} {limit}"


def show_calibration(calibration: Calibration[Any], rows: Table, *found: tuple[str, str]) -> None:
    """Where the readings came from, a table, what was `found`, and the checks."""
    checks = table("Check", "Found", "Limit", "")
    for check in calibration.checks:
        checks.add_row(check.name, *against_limit(check), "pass" if check.passed else "FAIL")
    read = [(name, text) for name, text in calibration.source.items() if name != "file"]
    holds = ", ".join(
        f"{key} = {value:.9g}" if isinstance(value, float) else f"{key} = {value}"
        for key, value in calibration.settings.items()
    )
    summary = facts(*found, ("Holds for", holds or "no stated settings"))
    out.print(facts(*read), "", rows, "", summary, "", checks)


def _readings(
    calibration: Calibration[Any],
    order: str,
    headers: Sequence[str],
    cells: Callable[[Mapping[str, float]], Sequence[str]],
) -> Table:
    """Of the readings at each level, the one with the largest residual."""
    by_residual = sorted(calibration.readings, key=lambda reading: abs(reading.residual))
    levels = {each.values.get("beam_db", each.values[order]): each for each in by_residual}.values()
    shown = sorted(levels, key=lambda reading: -abs(reading.residual))[:_ROWS_SHOWN]
    first = 0 if "file" in calibration.source else 1
    rows = table(*("Line", *headers, "Residual")[first:], text_columns=0)
    for each in sorted(shown, key=lambda reading: reading.values[order]):
        rows.add_row(*(str(each.line), *cells(each.values), f"{each.residual:+z.1%}")[first:])
    if len(shown) < len(by_residual):
        rows.caption = f"{len(shown)} of {len(by_residual):,} readings: each level's worst"
    return rows


def _figure(number: float, unit: str) -> str:
    if unit == "fraction":
        return f"{100 * number:.3g}%"
    if unit in ("dB", "dBFS", "deg"):
        return f"{round(number, 2):zg} {unit}"
    return show(number, unit) if unit else f"{number:g}"


def in_dbm(power_w: float, decimals: int = 1) -> str:
    return f"{to_dbm(power_w):z.{decimals}f} dBm"


def _clock(clock_hz: float) -> str:
    return show(clock_hz, "Hz", 5) if clock_hz else "sleep"
