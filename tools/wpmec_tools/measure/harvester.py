"""`calibrate harvester --from`: a sweep of input power, at one of a table's frequencies."""

import math
import statistics
from pathlib import Path

from wpmec.bench.units import FRACTION, FREQUENCY, NUMBER, POWER, show
from wpmec.calibration.file import Calibration
from wpmec.calibration.harvester import HarvesterCurve, check_harvester, fit_harvester
from wpmec.errors import InputError
from wpmec.labtable.columns import Role
from wpmec.labtable.reader import Hints, Row, Table, read_table
from wpmec_tools.measure.sweep import Sweep

ROLES = (
    Role("frequency", "frequency", FREQUENCY, "frequency freq f carrier", "rf centre center"),
    Role(
        "rf",
        "RF input",
        POWER,
        "rf pin prf rfin in input incident available level",
        vague="p power pwr",
        required=True,
    ),
    Role(
        "dc",
        "DC output",
        POWER,
        "dc pdc pout dcout out output harvested harvest pload",
        "load level",
        vague="p power pwr",
        is_counted=True,
    ),
    Role(
        "efficiency",
        "efficiency",
        FRACTION,
        "efficiency eff eta η pce",
        "rf dc to conversion power",
        is_counted=True,
        spare_for="dc",
    ),
)
_SAME_FREQUENCY = 1e-5


def calibrate_harvester(
    path: Path, frequency: str | None, hints: Hints
) -> Calibration[HarvesterCurve]:
    table = read_table(path, ROLES, hints)
    if not {"dc", "efficiency"} & table.columns.keys():
        raise InputError(
            f"{path}: no heading names the DC output or the efficiency. Give a column's name or "
            "number with --column dc=COLUMN or --column efficiency=COLUMN."
        )
    frequency_hz = _choose_frequency_hz(path, table, frequency)
    rows = [row for row in table.rows if _is_at(row, frequency_hz)]
    sweep = Sweep(path, table, rows, _powers)
    _compare_columns(sweep)
    rf_w = sweep.column("rf_w")
    curve, residuals = fit_harvester(rf_w, sweep.column("dc_w"))
    settings = {} if frequency_hz is None else {"frequency_hz": frequency_hz}
    checks = check_harvester(curve, rf_w, residuals)
    return sweep.calibration(curve, residuals, checks, {**hints.where, **settings})


def _powers(row: Row) -> dict[str, float]:
    if "frequency" in row.faults:
        raise ValueError(row.faults["frequency"])
    rf_w = row.need("rf")
    has_dc = "dc" in row.values or "dc" in row.faults
    dc_w = row.need("dc") if has_dc else row.need("efficiency") * rf_w
    if rf_w <= 0:
        raise ValueError(f"the RF input is {rf_w:.3g} W, which is not above 0")
    if dc_w < 0:
        raise ValueError(f"the DC output is negative, {dc_w:.3g} W")
    if dc_w > rf_w:
        raise ValueError(f"the efficiency would be {100 * dc_w / rf_w:.4g}%")
    return {"rf_w": rf_w, "dc_w": dc_w}


def _compare_columns(sweep: Sweep) -> None:
    ratios = [
        values["dc_w"] / values["rf_w"] / row.values["efficiency"]
        for row, values in sweep.good
        if row.values.get("efficiency", 0) > 0
    ]
    if ratios and not 0.9 < (ratio := statistics.median(ratios)) < 1.1:
        raise InputError(
            f"{sweep.path}: the DC output is {ratio:.3g} times what the efficiency implies. Mend "
            "a unit with --unit, or ignore the wrong column with --column efficiency= or "
            "--column dc="
        )


def _is_at(row: Row, frequency_hz: float | None) -> bool:
    """A row whose frequency is unreadable may belong to any sweep, and is named in each."""
    if frequency_hz is None or "frequency" not in row.values:
        return True
    return math.isclose(row.values["frequency"], frequency_hz, rel_tol=_SAME_FREQUENCY)


def _choose_frequency_hz(path: Path, table: Table, typed: str | None) -> float | None:
    held_hz: list[float] = []
    for each in sorted(
        {row.values["frequency"] for row in table.rows if "frequency" in row.values}
    ):
        if not held_hz or not math.isclose(each, held_hz[-1], rel_tol=_SAME_FREQUENCY):
            held_hz.append(each)
    shown = [show(each, "Hz", digits=7) for each in held_hz[:60]]
    listed = ", ".join(shown) + (", ..." if len(held_hz) > len(shown) else "")
    if typed is None:
        if len(held_hz) > 1:
            raise InputError(
                f"{path}: holds {len(held_hz)} frequencies: {listed}. "
                f"Choose one, as in --frequency '{shown[0]}'."
            )
        return held_hz[0] if held_hz else None
    meant_hz = _meanings_hz(typed)
    if not held_hz and len(meant_hz) > 1:
        raise InputError(f"--frequency {typed}: needs a unit, as in '915 MHz'.")
    found_hz = [
        each
        for each in held_hz or meant_hz
        if any(math.isclose(each, meant, rel_tol=_SAME_FREQUENCY) for meant in meant_hz)
    ]
    if len(found_hz) != 1:
        raise InputError(f"{path}: has no one sweep at --frequency {typed}. Use one of: {listed}.")
    return found_hz[0]


def _meanings_hz(typed: str) -> list[float]:
    """A small bare number may be in any unit, and the table's own frequencies show which."""
    try:
        if typed.strip()[-1:].isdigit():
            number = NUMBER.parse(typed)
            meanings_hz = [number] if number >= 1e6 else [number * 1000**n for n in range(4)]
        else:
            meanings_hz = [FREQUENCY.parse(typed)]
    except ValueError as error:
        raise InputError(f"--frequency: {error}.") from None
    if meanings_hz[0] <= 0:
        raise InputError(f"--frequency {typed}: must be above 0, as in '915 MHz'.")
    return meanings_hz
