"""Touchstone files in a bench's `radio` section, turned into decibels before it is validated."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from wpmec.bench.rules import Fault
from wpmec.bench.units import FREQUENCY
from wpmec.errors import InputError
from wpmec.touchstone import names_file, path_gain_db


def resolve_paths(data: dict[str, Any], folder: Path) -> Iterator[Fault]:
    """Put each path's figure at the energy carrier in its place, so that a record needs no file."""
    radio = data.get("radio")
    for key, sign, wrong in (("amplifier_gain", 1, "loss"), ("cable_loss", -1, "gain")):
        if not isinstance(radio, dict) or not names_file(typed := str(radio.get(key))):
            continue
        try:
            carrier_hz = FREQUENCY.parse(data["carriers"]["energy"])
        except (LookupError, TypeError, ValueError):
            yield ("carriers", "energy"), f"is needed to read {typed}. Write it like 915 MHz"
            continue
        try:
            figure_db = round(sign * path_gain_db(typed, carrier_hz, folder), 3)
        except InputError as error:
            yield ("radio", key), str(error)
            continue
        if figure_db < 0:
            yield ("radio", key), f"{typed} has a {wrong} of {-figure_db:g} dB. Check its ports"
        radio[key] = f"{figure_db:z} dB"
