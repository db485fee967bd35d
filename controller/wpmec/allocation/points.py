"""A user's harvester curve and CPU table, checked and made immutable."""

from itertools import chain
from numbers import Real
from typing import Any

import numpy as np

from wpmec.allocation.curves import Points
from wpmec.arrays import Reals
from wpmec.errors import InputError

MAX_POINTS = 10_000
# Far wider than any bench, yet narrow enough that no slope overflows.
_SMALLEST, _LARGEST = 1e-30, 1e15


def checked_harvester(given: Any) -> Points:
    rf_w, dc_w = _columns("harvester", "rf_w", "dc_w", given)
    if (falls := np.diff(dc_w) < 0).any():
        raise InputError(
            f"harvester[{falls.argmax() + 1}] has less dc_w than the point before it. Give a "
            "rising curve, such as `wpmec calibrate harvester` fits."
        )
    if not dc_w[-1]:
        raise InputError("harvester gives no power at any point. Check its dc_w.")
    if dc_w[0] and not rf_w[0]:
        raise InputError("harvester[0] gives power with no input. Make its dc_w 0, or drop it.")
    return tuple(zip(rf_w.tolist(), dc_w.tolist(), strict=True))


def checked_cpu_table(given: Any) -> Points:
    clocks_hz, powers_w = _columns("cpu_table", "clock_hz", "power_w", given)
    if clocks_hz[0] or clocks_hz.size < 2:
        raise InputError("cpu_table needs sleep first, as [0, power_w], then at least one clock.")
    return tuple(zip(clocks_hz.tolist(), powers_w.tolist(), strict=True))


def _columns(key: str, first: str, second: str, given: Any) -> tuple[Reals, Reals]:
    points = _pairs(given)
    if points is None or not 1 <= len(points) <= MAX_POINTS:
        raise InputError(
            f"{key} must be a list of [{first}, {second}] pairs of numbers, from 1 to "
            f"{MAX_POINTS:,} of them."
        )
    usable = ((points == 0) | ((points >= _SMALLEST) & (points <= _LARGEST))).all(axis=1)
    if not usable.all():
        raise InputError(
            f"{key}[{usable.argmin()}] is {points[usable.argmin()].tolist()}. Make each number 0, "
            f"or from {_SMALLEST:g} to {_LARGEST:g}, in SI units."
        )
    if (stalls := np.diff(points[:, 0]) <= 0).any():
        raise InputError(
            f"{key}[{stalls.argmax() + 1}] has no more {first} than the point before it. Sort the "
            f"points, and give each {first} once."
        )
    return points[:, 0], points[:, 1]


def _pairs(given: Any) -> Reals | None:
    try:
        kinds = set(map(type, chain.from_iterable(given)))
        if bool in kinds or not all(issubclass(kind, Real) for kind in kinds):
            return None
        points = np.array(given, dtype=float)
    except (TypeError, ValueError, OverflowError):
        return None
    return points if points.shape[1:] == (2,) else None
