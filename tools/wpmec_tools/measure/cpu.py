"""`calibrate cpu --from`: a table of clock against power, or against current."""

from pathlib import Path

import numpy as np

from wpmec.bench.units import CURRENT, FREQUENCY, POWER, VOLTAGE, Quantity
from wpmec.calibration.cpu import CpuTable, check_cpu, check_units, fit_cpu
from wpmec.calibration.file import Calibration
from wpmec.errors import InputError
from wpmec.labtable.columns import Role
from wpmec.labtable.reader import Hints, Row, read_table
from wpmec_tools.measure.sweep import Sweep

_ASLEEP = ("sleep", "deep sleep", "deepsleep", "deep-sleep", "asleep", "standby", "stop")
ROLES = (
    Role(
        "clock",
        "clock",
        FREQUENCY,
        "clock clk hclk sysclk fclk fcpu frequency freq f speed",
        "cpu core system rate",
        required=True,
        aliases=dict.fromkeys(_ASLEEP, 0.0),
    ),
    Role("power", "power", POWER, "power pwr p", "cpu core active total supply", is_counted=True),
    Role(
        "current",
        "current",
        CURRENT,
        "current i idd icc",
        "cpu core active total supply",
        is_counted=True,
        spare_for="power",
    ),
    Role("voltage", "voltage", VOLTAGE, "voltage v u vdd vcc vbat", "supply", spare_for="power"),
)


def calibrate_cpu(
    path: Path, voltage: str | None, sleep: str | None, hints: Hints
) -> Calibration[CpuTable]:
    table = read_table(path, ROLES, hints)
    if not {"power", "current"} & table.columns.keys():
        raise InputError(
            f"{path}: no heading names the power or the current. Give a column's name or number "
            "with --column power=COLUMN or --column current=COLUMN."
        )
    given_v = None if voltage is None else _option("--voltage", voltage, VOLTAGE)
    if given_v is not None and "voltage" in table.columns:
        raise InputError(
            f"{path}: has voltages of its own. Leave out --voltage, or ignore them with "
            "--column voltage="
        )
    if given_v is None and not {"power", "voltage"} & table.columns.keys():
        raise InputError(f"{path}: has currents but no voltage. Give it, as in --voltage '3.3 V'.")

    sweep = Sweep(path, table, table.rows, lambda row: _point(row, given_v))
    voltages_v = {row.values.get("voltage", given_v) for row, _ in sweep.good}
    supply_v = voltages_v.pop() if len(voltages_v) == 1 else None
    settings: dict[str, float | str] = dict(hints.where)
    if supply_v is not None:
        settings["voltage_v"] = supply_v
    clock_hz, power_w = sweep.column("clock_hz"), sweep.column("power_w")
    if not clock_hz.any():
        raise InputError(f"{path}: has no usable row with a running clock. Add at least one.")
    if clock_hz.all() and sleep is None:
        raise InputError(
            f"{path}: has no usable row for sleep. Add one whose clock is 0 or 'sleep', or give "
            "the draw, as in --sleep '20 uW' or --sleep '6 uA'."
        )
    if sleep is not None:
        if not clock_hz.all():
            raise InputError(f"{path}: has a row for sleep. Remove it, or leave out --sleep.")
        settings["sleep_w"] = sleep_w = _sleep_w(sleep, supply_v)
        clock_hz, power_w = np.append(clock_hz, 0.0), np.append(power_w, sleep_w)
    cpu, residuals = fit_cpu(clock_hz, power_w)
    checks = [*check_units(cpu), *check_cpu(cpu, residuals)]
    return sweep.calibration(cpu, residuals[: len(sweep.good)], checks, settings)


def _point(row: Row, given_v: float | None) -> dict[str, float]:
    clock_hz = row.need("clock")
    if "power" in row.values or "power" in row.faults:
        factors = [row.need("power")]
    else:
        factors = [row.need("current"), row.need("voltage") if given_v is None else given_v]
    if min(clock_hz, *factors) < 0:
        raise ValueError("a reading is negative")
    if clock_hz and not all(factors):
        raise ValueError("a running clock cannot draw nothing")
    return {"clock_hz": clock_hz, "power_w": float(np.prod(factors))}


def _sleep_w(typed: str, supply_v: float | None) -> float:
    if not typed.strip().lower().endswith("a"):
        return _option("--sleep", typed, POWER)
    if supply_v is None:
        raise InputError("--sleep: a current needs one supply voltage. Give it in watts instead.")
    return _option("--sleep", typed, CURRENT) * supply_v


def _option(name: str, typed: str, quantity: Quantity) -> float:
    try:
        value = quantity.parse(typed)
    except ValueError as error:
        raise InputError(f"{name}: {error}.") from None
    if not 0 <= value < 1000:
        raise InputError(f"{name}: '{typed}' cannot be right. Write it like {quantity.example}.")
    return value
