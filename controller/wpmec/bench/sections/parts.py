"""A node's harvester curve and CPU table, as a bench file gives them."""

import itertools
import math
from typing import Annotated, TypeAlias

from wpmec.bench import units
from wpmec.bench.fields import Typed

Points: TypeAlias = tuple[tuple[float, float], ...]

MAX_POINTS = 10_000
SLEEP = "sleep"
_LOGISTIC_KEYS = ("saturation", "midpoint", "width")
# Straight lines a quarter of a width long stay within 0.1% of the saturation from the curve.
_LOGISTIC_STEPS = [step / 4 for step in range(-24, 33)]


def _harvester(typed: object) -> Points:
    if isinstance(typed, dict):
        points = _logistic(typed)
    else:
        pairs = _pairs(typed, "[-10 dBm, 41 %]")
        points = sorted(_harvester_point(*pair) for pair in pairs)
    for rf_w, dc_w in points:
        if not 0 <= dc_w <= rf_w or not rf_w:
            raise ValueError(
                f"gives {units.show(dc_w, 'W')} from {units.show(rf_w, 'W')}, which no harvester "
                "can. Check the units"
            )
    _refuse_falls(points, "W")
    return tuple(points)


def _harvester_point(rf: object, output: object) -> tuple[float, float]:
    rf_w = units.POWER.parse(rf)
    if str(output).rstrip().endswith("%"):
        return rf_w, rf_w * units.FRACTION.parse(output)
    return rf_w, units.POWER.parse(output)


def _logistic(typed: dict[str, object]) -> list[tuple[float, float]]:
    """The logistic curve, shifted so that no input gives no output."""
    if typed.keys() != set(_LOGISTIC_KEYS):
        raise ValueError(f"as a logistic curve takes just these keys: {', '.join(_LOGISTIC_KEYS)}")
    most_w, midpoint_w, width_w = (units.POWER.parse(typed[key]) for key in _LOGISTIC_KEYS)
    if min(most_w, width_w) <= 0 or midpoint_w < 0:
        raise ValueError("needs a saturation and a width above 0 W, and a midpoint of 0 W or more")
    at_zero = (1 - math.tanh(midpoint_w / width_w / 2)) / 2
    return [
        (rf_w, most_w * (1 / (1 + math.exp(-step)) - at_zero) / (1 - at_zero))
        for step in _LOGISTIC_STEPS
        if (rf_w := midpoint_w + step * width_w) > 1e-3 * width_w
    ]


def _cpu(typed: object) -> Points:
    points = sorted(
        (
            0.0 if str(clock).strip().lower() == SLEEP else units.FREQUENCY.parse(clock),
            units.POWER.parse(power),
        )
        for clock, power in _pairs(typed, "[48 MHz, 5.7 mW]")
    )
    if points[0][0] != 0 or points[0][1] < 0:
        raise ValueError(f"needs the power asleep, and no row below it. Add [{SLEEP}, 10 uW] or so")
    _refuse_falls(points, "Hz")
    # Schedules carry whole hertz.
    return tuple((float(round(clock_hz)), power_w) for clock_hz, power_w in points)


def _pairs(typed: object, example: str) -> list[list[object]]:
    if not isinstance(typed, list) or not 2 <= len(typed) <= MAX_POINTS:
        raise ValueError(
            f"must be a calibration file, or a list of 2 to {MAX_POINTS:,} rows like {example}"
        )
    for number, row in enumerate(typed, 1):
        if not isinstance(row, list) or len(row) != 2:
            raise ValueError(
                f"row {number} must be two values, like {example}. Quote any with a decimal comma"
            )
    return typed


def _refuse_falls(points: list[tuple[float, float]], unit: str) -> None:
    for (before, low_w), (after, high_w) in itertools.pairwise(points):
        if before == after:
            raise ValueError(f"has two rows at {units.show(after, unit)}. Keep one")
        if high_w <= low_w:
            raise ValueError(
                f"does not rise from {units.show(before, unit)} to {units.show(after, unit)}. "
                "Mend that row, or fit the readings with `wpmec calibrate`"
            )


def write_harvester(points: Points) -> list[list[object]]:
    """With an efficiency, wherever a short one gives exactly the same output."""
    rows: list[list[object]] = []
    for rf_w, dc_w in points:
        rf, efficiency = units.POWER.write(rf_w), f"{100 * dc_w / rf_w:.6g} %"
        exact = _harvester_point(rf, efficiency)[1] == dc_w
        rows.append([rf, efficiency if exact else units.POWER.write(dc_w)])
    return rows


def write_cpu(points: Points) -> list[list[object]]:
    return [
        [units.FREQUENCY.write(clock_hz) if clock_hz else SLEEP, units.POWER.write(power_w)]
        for clock_hz, power_w in points
    ]


Harvester = Annotated[Points, Typed(_harvester, write_harvester)]
Cpu = Annotated[Points, Typed(_cpu, write_cpu)]
