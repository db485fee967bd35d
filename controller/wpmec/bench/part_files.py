"""Reads the calibrations that nodes name into the bench, which then needs those files no more."""

import functools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from wpmec.bench.document import parse
from wpmec.bench.rules import Fault
from wpmec.bench.sections.parts import write_cpu, write_harvester
from wpmec.bench.units import FREQUENCY, show
from wpmec.calibration.cpu import CpuTable
from wpmec.calibration.file import load_calibration
from wpmec.calibration.harvester import HarvesterCurve
from wpmec.errors import InputError

# A matching network's band is a few per cent wide.
_SAME_FREQUENCY = 0.01


def inline_parts(data: dict[str, Any], folder: Path) -> Iterator[Fault]:
    """Put each file's rows in place of its name, and yield what is wrong with any."""
    readers = {
        "harvester": functools.cache(functools.partial(_harvester, carrier_hz=_carrier_hz(data))),
        "cpu": functools.cache(_cpu),
    }
    nodes = data.get("nodes")
    for index, node in enumerate(nodes if isinstance(nodes, list) else []):
        for key, read in readers.items():
            if isinstance(node, dict) and isinstance(node.get(key), str):
                try:
                    # `--set` gives even rows and curves as text.
                    typed, inline = node[key], node[key].startswith(("[", "{"))
                    node[key] = parse(typed, "it").data if inline else read(folder / typed)
                except InputError as error:
                    yield ("nodes", index, key), str(error)


def _harvester(path: Path, carrier_hz: float | None) -> list[list[object]]:
    calibration = load_calibration(path, HarvesterCurve)
    taken_hz = calibration.settings.get("frequency_hz")
    if isinstance(taken_hz, str):
        raise InputError(f"{path}: its frequency_hz is '{taken_hz}'. Write a number, as in 915e6.")
    if carrier_hz and taken_hz and not math.isclose(taken_hz, carrier_hz, rel_tol=_SAME_FREQUENCY):
        raise InputError(
            f"{path}: was taken at {show(taken_hz, 'Hz', 5)}, and carriers.energy is "
            f"{show(carrier_hz, 'Hz', 5)}. Calibrate the harvester within 1% of that."
        )
    return write_harvester(tuple(calibration.result.curve))


def _cpu(path: Path) -> list[list[object]]:
    points = load_calibration(path, CpuTable).result.points
    # Of clocks that the fit gives one power, only the fastest is worth having.
    fastest = {power_w: clock_hz for clock_hz, power_w in points[1:] if power_w > points[0][1]}
    return write_cpu((points[0], *((hz, power_w) for power_w, hz in fastest.items())))


def _carrier_hz(data: dict[str, Any]) -> float | None:
    try:
        return FREQUENCY.parse(data["carriers"]["energy"])
    except (KeyError, TypeError, ValueError):
        # The schema will say what is wrong with it.
        return None
