"""The whole benchmark, from the options as typed to what `--json` prints."""

import platform
import re
from importlib import metadata
from typing import Any

import joblib

from wpmec.allocation.engine import has_numba
from wpmec.allocation.problem import MAX_ANTENNAS, MAX_USERS
from wpmec.errors import InputError
from wpmec_tools.benchmark.large import measure_large
from wpmec_tools.benchmark.methods import compare_methods
from wpmec_tools.benchmark.real_parts import REAL_SIZE, compare_real_parts
from wpmec_tools.benchmark.timing import Size, engines
from wpmec_tools.benchmark.warm import measure_warm_starts


def run_benchmark(
    sizes: str, problems: int | None, rounds: int, large: str, blocks: int, seed: int
) -> dict[str, Any]:
    compared, largest = _sizes("--sizes", sizes), _sizes("--large", large)
    libraries = ["wpmec", "numpy", "cvxpy", "clarabel", *(["numba"] if has_numba() else [])]
    why = "WPMEC_ENGINE is numpy" if has_numba() else "Numba is missing (pip install 'wpmec[fast]')"
    return {
        "machine": f"{platform.system()} on {platform.machine()}, {joblib.cpu_count()} cores",
        "versions": {"python": platform.python_version()}
        | {name: metadata.version(name) for name in libraries},
        "note": None if "compiled" in engines() else f"{why}, so nothing compiled is timed.",
        "seed": seed,
        "rounds": rounds,
        "sizes": [compare_methods(size, problems, rounds, seed) for size in compared]
        + ([compare_real_parts(problems, rounds, seed)] if REAL_SIZE in compared else []),
        "large": [measure_large(size, seed) for size in largest],
        "warm_starts": measure_warm_starts(blocks, rounds, seed) if blocks else None,
    }


def _sizes(option: str, typed: str) -> list[Size]:
    sizes = []
    for part in [] if typed.strip().lower() == "none" else typed.split(","):
        match = re.fullmatch(r"\s*(\d{1,9})\s*[xX]\s*(\d{1,9})\s*", part)
        users, antennas = map(int, match.groups()) if match else (0, 0)
        if not (1 <= users <= MAX_USERS and 1 <= antennas <= MAX_ANTENNAS):
            raise InputError(
                f"{option}: '{part}' is not a size. Write users x antennas, from 1x1 to "
                f"{MAX_USERS}x{MAX_ANTENNAS}, or none."
            )
        sizes.append((users, antennas))
    return sizes
