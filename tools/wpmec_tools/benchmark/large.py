"""The time and memory of a large problem."""

import json
import resource
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from wpmec.allocation.engine import NUMPY, compiled
from wpmec.allocation.solver import Solver
from wpmec.errors import RunError
from wpmec_tools.benchmark.timing import Size, engines, paper_problems, timer_of
from wpmec_tools.progress import progress

TARGET_PEAK_BYTES = 1e9
_LARGE_PROBLEMS = 3


def measure_large(size: Size, seed: int) -> dict[str, Any]:
    """Each engine in a process of its own, whose peak memory owes nothing to the other tests."""
    found = {}
    with progress(f"{size[0]} x {size[1]}", len(engines())) as advance:
        for name in engines():
            call = f"import {__name__} as module; module._report_large{name, size, seed}"
            child = subprocess.run([sys.executable, "-Pc", call], capture_output=True, text=True)
            if child.returncode:
                why = (
                    child.stderr.strip().rpartition("\n")[2] or "it was killed, perhaps for memory"
                )
                raise RunError(f"The large problem failed ({why}). Give a smaller --large.")
            found[name] = json.loads(child.stdout)
            advance()
    return {
        "users": size[0],
        "antennas": size[1],
        "problems": _LARGE_PROBLEMS,
        "target_peak_bytes": TARGET_PEAK_BYTES,
        "engines": found,
    }


def _report_large(name: str, size: Size, seed: int) -> None:
    timer = timer_of(Solver("joint", "fast", NUMPY if name == "numpy" else compiled()))
    with threadpool_limits(1):
        seconds = [timer(problem)[0] for problem in paper_problems(size, _LARGE_PROBLEMS, seed)]
    print(json.dumps({"median_s": float(np.median(seconds)), "peak_bytes": _peak_bytes()}))


def _peak_bytes() -> int:
    if sys.platform == "linux":
        # There, getrusage would count the peak of the parent too.
        return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else 1024 * peak
