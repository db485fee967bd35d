"""`csi power`: a file of probe beams and their readings, and the channel that they show."""

import logging
import math
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from wpmec.arrays import Complexes, Reals, from_pairs, to_pairs
from wpmec.channel.retrieval import retrieve
from wpmec.errors import InputError, WpmecError
from wpmec.jsonfile import is_number
from wpmec.labtable.cells import refuse_failed_reading, refuse_full_counter
from wpmec.textfile import suggest
from wpmec_tools.measure.json_file import read_object

log = logging.getLogger(__name__)

MAX_PROBES, MAX_ANTENNAS = 2048, 32
_KEYS = ("probes", "powers_w", "floor_w", "noise_db")
_DOUBTFUL_LOSS = 0.05


def measure_power(path: Path) -> dict[str, Any]:
    data = read_object(path)
    for key in data.keys() - _KEYS:
        log.warning(f"{path}: '{key}' is not used. {suggest(key, _KEYS)}")
    try:
        probes = _probes(data.get("probes"))
        powers_w = _powers_w(data.get("powers_w"), len(probes), path)
        floor_w = _optional(data, "floor_w")
        floor_w = _evident_floor_w(powers_w, path) if floor_w is None else floor_w or None
        found = retrieve(probes, powers_w, floor_w=floor_w, noise_db=_optional(data, "noise_db"))
    except WpmecError as error:
        raise type(error)(f"{path}: {error}") from None
    for index in np.flatnonzero(found.outliers):
        log.warning(f"{path}: reading {index + 1} is left out: it is far from what the rest imply.")
    if found.gain_loss > _DOUBTFUL_LOSS:
        log.warning(f"{path}: a beam may lose {found.gain_loss:.0%} of its gain. Use more probes.")
    return {
        "downlink": to_pairs(found.downlink),
        "error": found.error,
        "gain_loss": found.gain_loss,
        "noise_db": found.noise_db,
        "readings": len(powers_w),
        "lost": int(np.isnan(powers_w).sum()),
        "censored": 0 if floor_w is None else int((powers_w <= floor_w).sum()),
        "outliers": int(found.outliers.sum()),
        "residuals": [None if math.isnan(each) else each for each in found.residuals.tolist()],
    }


def _probes(probes: Any) -> Complexes:
    if not isinstance(probes, list) or not 1 <= len(probes) <= MAX_PROBES:
        raise InputError(
            f"'probes' must be a list of 1 to {MAX_PROBES:,} weight vectors, "
            "as in [[[1, 0], [0, 1]], [[1, 0], [0.5, 0]]]."
        )
    for number, probe in enumerate(probes, 1):
        if not isinstance(probe, list) or not 1 <= len(probe) <= MAX_ANTENNAS:
            raise InputError(f"probe {number} must be a list of 1 to {MAX_ANTENNAS} weights.")
        if len(probe) != len(probes[0]):
            raise InputError(
                f"probe {number} has {len(probe)} weights, and probe 1 has {len(probes[0])}. "
                "Give one for each antenna."
            )
        for weight in probe:
            if not (isinstance(weight, list) and len(weight) == 2 and all(map(is_number, weight))):
                raise InputError(
                    f"probe {number} has the weight {weight!r:.40}. Write two numbers, [re, im]."
                )
    weights = from_pairs(probes)
    if not 1e-30 < (largest := np.abs(weights).max()) < 1e30:
        raise InputError(f"the largest weight is {largest:.3g}. Give the weights in root-watts.")
    return weights


def _powers_w(readings: Any, count: int, path: Path) -> Reals:
    if not isinstance(readings, list) or len(readings) != count:
        raise InputError(
            f"'powers_w' must be a list of {count} readings, one for each probe. "
            "Write null for a lost one."
        )
    powers_w = np.full(count, np.nan)
    for index, reading in enumerate(readings):
        if reading is None:
            continue
        if isinstance(reading, bool) or not isinstance(reading, int | float):
            raise InputError(f"reading {index + 1} is {reading!r:.40}. Write watts, or null.")
        try:
            refuse_failed_reading(number := Decimal(repr(reading).removesuffix(".0")))
            refuse_full_counter(number)
            powers_w[index] = reading
        except ValueError as error:
            log.warning(f"{path}: reading {index + 1} is taken as lost: {error}.")
    if (powers_w < 0).sum() > (powers_w >= 0).sum():
        raise InputError("most of 'powers_w' are negative. If they are in dBm, give them in watts.")
    return powers_w


def _optional(data: dict[str, Any], key: str) -> float | None:
    if data.get(key) is None:
        return None
    if not is_number(data[key]) or not 0 <= data[key] < 1e30:
        raise InputError(
            f"'{key}' is {data[key]!r:.40}. Write a number from 0 up, or leave it out."
        )
    return float(data[key])


def _evident_floor_w(powers_w: Reals, path: Path) -> float | None:
    """A node that reads 0 saw less than its least reading above 0, whatever its knee."""
    heard_w = powers_w[~np.isnan(powers_w)]
    values_w, counts = np.unique(heard_w, return_counts=True)
    if len(values_w) < 2 or values_w[0] < 0:
        return None
    if values_w[0] > 0:
        if counts[0] >= 3 * counts[1:].max():
            log.warning(
                f"{path}: {counts[0]} readings share the least value. If the node reads no lower, "
                f'add "floor_w": {values_w[0]}'
            )
        return None
    log.warning(
        f"{path}: {counts[0]} readings of 0 are taken as anything below the next, "
        f"{values_w[1]:.3g} W. If the node's floor is known, give it as floor_w (0 for none)."
    )
    return float(np.nextafter(values_w[1], 0))
