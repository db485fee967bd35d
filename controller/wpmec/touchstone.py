"""The gain of one path through a network analyser's Touchstone file."""

import io
import logging
import re
import warnings
from pathlib import Path

import numpy as np

from wpmec.arrays import Complexes, Reals
from wpmec.bench.units import show
from wpmec.errors import InputError
from wpmec.textfile import read_text

log = logging.getLogger(__name__)

INSTALL_INSTRUMENTS = "Install it with: pip install 'wpmec[instruments]'"
MAX_FILE_BYTES = 64_000_000
_OHMS = 50
_NAMED = re.compile(r"(.+\.(?:s\d+p|ts))(?:[: ] *(.*))?", re.IGNORECASE)
_PORTS = re.compile(r"S(\d)(\d)|S(\d+),(\d+)", re.IGNORECASE)
_SAME_DB = 0.05
_COARSE_DB = 1.0
# Past a gain of 120 dB, a number is an instrument's code for no reading.
_LARGEST = 1e6


def names_file(typed: str) -> bool:
    return bool(_NAMED.fullmatch(typed.strip()))


def path_gain_db(typed: str, frequency_hz: float, folder: Path = Path()) -> float:
    """The gain between 50 ohm ends of a path that is written like `cable.s4p:S31`."""
    named = _NAMED.fullmatch(typed.strip())
    assert named, "callers ask `names_file` first"
    path = folder / named[1]
    frequencies_hz, s, ohms = _read(path)
    if not frequencies_hz[0] <= frequency_hz <= frequencies_hz[-1]:
        low, high, at = (show(hz, "Hz", 7) for hz in (*frequencies_hz[[0, -1]], frequency_hz))
        raise InputError(f"{path}: runs from {low} to {high}. Measure the path at {at} too.")
    above = int(np.searchsorted(frequencies_hz, frequency_hz))
    near = [above] if frequencies_hz[above] == frequency_hz else [above - 1, above]
    ends_db = _levels_db(path, s[near], ohms[near])
    out, into = _ports(path, named[2], ends_db)
    if (step_db := np.ptp(ends_db[:, out, into])) > _COARSE_DB:
        log.warning(
            f"{path}: changes by {step_db:.1f} dB between its points round the carrier, so its "
            "gain there is uncertain. Sweep it more finely."
        )
    # In decibels, as a cable's phase may turn any amount from one point to the next.
    return float(np.interp(frequency_hz, frequencies_hz[near], ends_db[:, out, into]))


def _read(path: Path) -> tuple[Reals, Complexes, Complexes]:
    try:
        # Not `skrf.Network`, which would unpickle the file.
        from skrf.io.touchstone import Touchstone
    except ImportError:
        raise InputError(f"{path}: needs scikit-rf. {INSTALL_INSTRUMENTS}") from None
    text = read_text(path, max_bytes=MAX_FILE_BYTES)
    mend = "Export it again from the analyser."
    # Without this line, the format's defaults would have decibels read as magnitudes.
    if not re.search(r"^\s*#\s*[kmg]?hz\b", text, re.IGNORECASE | re.MULTILINE):
        raise InputError(f"{path}: has no Touchstone line like '# Hz S DB R 50'. {mend}")
    stream = io.StringIO(text)
    stream.name = path.name
    try:
        with warnings.catch_warnings(action="ignore"):
            file = Touchstone(stream)
        frequencies_hz, s, ohms = file.f, file.s, np.asarray(file.z0, complex)
    # The library raises whatever its parser meets.
    except Exception as error:
        raise InputError(f"{path}: is not a whole Touchstone file ({error}). {mend}") from None
    if not len(frequencies_hz) or not (np.diff(frequencies_hz) > 0).all():
        raise InputError(f"{path}: has no frequencies, or they do not rise. {mend}")
    return frequencies_hz, s, ohms


def _levels_db(path: Path, s: Complexes, ohms: Complexes) -> Reals:
    from skrf.network import renormalize_s

    if not ((np.abs(s) < _LARGEST).all() and (ohms.real > 0).all()):
        raise InputError(f"{path}: has a failed reading at the carrier. Measure it again.")
    if (ohms != _OHMS).any():
        log.warning(f"{path}: is for {ohms[0, 0].real:g} ohm, and is converted to {_OHMS} ohm.")
        s = renormalize_s(s, ohms, _OHMS)
    levels_db: Reals = 20 * np.log10(np.maximum(np.abs(s), 1e-15))
    return levels_db


def _ports(path: Path, typed: str | None, levels_db: Reals) -> tuple[int, int]:
    """The output and the input, from 0. Only two ports that are alike both ways need no names."""
    count = levels_db.shape[1]
    if count < 2:
        raise InputError(f"{path}: has one port, so no path. Measure between two.")
    if not typed and count == 2 and np.ptp(levels_db[:, [0, 1], [1, 0]], axis=1).max() < _SAME_DB:
        return 1, 0
    match = _PORTS.fullmatch(typed or "")
    ports = [int(port) - 1 for port in match.groups() if port] if match else []
    if len(set(ports)) != 2 or not set(ports) <= set(range(count)):
        raise InputError(
            f"{path}: has {count} ports. Say which path is meant, as in {path.name}:S21, "
            "which is from port 1 to port 2."
        )
    return ports[0], ports[1]
