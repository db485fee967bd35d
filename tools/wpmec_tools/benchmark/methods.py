"""The methods against each other, at one size."""

from typing import Any

import numpy as np

from wpmec.allocation import ellipsoid
from wpmec.allocation.problem import Problem
from wpmec.allocation.schemes import Posed, pose
from wpmec.allocation.solver import REFERENCE_ANTENNAS, Solver
from wpmec.errors import RunError
from wpmec_tools.benchmark.timing import Size, engines, paper_problems, race, timer_of

# How many times faster than a reference each engine is meant to be.
TARGETS = {
    ((10, 4), "compiled", "clarabel"): 5,
    ((10, 4), "compiled", "cvxpy"): 70,
    ((10, 4), "numpy", "cvxpy"): 7,
    ((100, 16), "compiled", "clarabel"): 50,
    ((100, 16), "numpy", "clarabel"): 25,
}


def compare_methods(size: Size, count: int | None, rounds: int, seed: int) -> dict[str, Any]:
    """Each problem's median over the rounds, then the median of those. Every start is cold."""
    users, antennas = size
    # Clarabel takes a second or more over a large problem.
    problems = paper_problems(size, count or (20 if users * antennas <= 200 else 5), seed)
    timers = {name: timer_of(Solver("joint", "fast", engine)) for name, engine in engines().items()}
    if antennas <= REFERENCE_ANTENNAS:
        timers |= {"clarabel": _time_clarabel, "cvxpy": timer_of(Solver("joint", "cvxpy"))}
        if users <= ellipsoid.MAX_USERS:
            timers["ellipsoid"] = timer_of(Solver("joint", "ellipsoid"))
    seconds, differences = race(f"{users} x {antennas}", lambda: timers, problems, rounds)
    ratios = [
        compared(seconds, method, against, TARGETS.get((size, method, against)))
        for method in engines()
        for against in ("clarabel", "cvxpy")
        if against in seconds
    ]
    return {
        "users": users,
        "antennas": antennas,
        "parts": "paper",
        "problems": len(problems),
        "median_s": seconds,
        "energy_difference": differences,
        "ratios": ratios,
    }


def compared(
    seconds: dict[str, float], method: str, against: str, target: int | None
) -> dict[str, Any]:
    ratio = seconds[against] / seconds[method]
    met = None if target is None else ratio >= target
    return {"method": method, "against": against, "ratio": ratio, "target": target, "met": met}


def _time_clarabel(problem: Problem) -> tuple[float, float]:
    """The time that Clarabel itself reports, at its default tolerances."""
    from wpmec.allocation.conic import attempt

    posed = pose(problem, "joint")
    assert isinstance(posed, Posed)
    with np.errstate(all="ignore"):
        first = attempt(posed.model, {})
    if first is None:
        raise RunError("Clarabel found no answer to one of the problems. Try another --seed.")
    return first.solver_s, first.verdict.energy
