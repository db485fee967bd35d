"""The fast method against the reference, on nodes with real parts."""

from dataclasses import replace
from typing import Any

import numpy as np

from wpmec.allocation.engine import NUMPY
from wpmec.allocation.problem import Problem
from wpmec.allocation.solver import Solver
from wpmec_tools.benchmark.methods import compared
from wpmec_tools.benchmark.timing import race, timer_of
from wpmec_tools.paper.setting import Setting

TARGET = 3
REAL_SIZE = _USERS, _ANTENNAS = 10, 4

# An SMS7630 rectifier at 912.5 MHz, as the AMBIENT-6G project measured it.
_INPUTS_DBM = (-20, -15, -12.5, -10, -7.5, -5, -2.5, 0, 5, 10)
_EFFICIENCIES = (0.021, 0.025, 0.21, 0.41, 0.48, 0.46, 0.41, 0.34, 0.21, 0.13)
SMS7630 = tuple(
    (rf_w := 1e-3 * 10 ** (level_dbm / 10), rf_w * efficiency)
    for level_dbm, efficiency in zip(_INPUTS_DBM, _EFFICIENCIES, strict=True)
)
# An SF32LB52x at 3.3 V, as SiFli measured it. The current in sleep is assumed.
_CLOCKS_MHZ = (0, 12, 24, 48, 120, 144, 168, 192, 216, 240)
_CURRENTS_UA = (2, 549, 936, 1720, 4700, 5350, 6920, 7760, 8560, 9380)
SF32LB52X = tuple(
    (1e6 * clock_mhz, 3.3e-6 * current_ua)
    for clock_mhz, current_ua in zip(_CLOCKS_MHZ, _CURRENTS_UA, strict=True)
)


def real_problem(seed: int, draw: int) -> Problem:
    """Nodes from 0.5 to 1 m, with tasks that some offload. Every other radio has a fixed rate."""
    problem = Setting(
        block_s=0.2,
        task_bits=(5e3,) * _USERS,
        distances_m=tuple(np.linspace(0.5, 1, _USERS)),
        antennas=_ANTENNAS,
        server_j_per_bit=1e-6,
        circuit_w=0.015,
    ).problem(seed, draw)
    cycles_per_bit = np.random.default_rng([seed, draw, 1]).uniform(50, 300, _USERS)
    users = [
        replace(
            user,
            cycles_per_bit=cycles_per_bit[index],
            kappa=None,
            cpu_table=SF32LB52X,
            efficiency=None,
            harvester=SMS7630,
            amplifier_efficiency=0.25,
            max_tx_w=2.5e-3,
            max_rate_bps=2e6,
            fixed_rate_bps=1e6 if index % 2 else None,
            extra_j=5e-6,
        )
        for index, user in enumerate(problem.users)
    ]
    return replace(problem, users=users)


def compare_real_parts(count: int | None, rounds: int, seed: int) -> dict[str, Any]:
    """Shaped like one size of `compare_methods`. Nothing is compiled for real parts."""
    problems = [real_problem(seed, draw) for draw in range(count or 20)]
    timers = {
        "numpy": timer_of(Solver("joint", "fast", NUMPY)),
        "cvxpy": timer_of(Solver("joint", "cvxpy")),
    }
    seconds, differences = race("Real parts", lambda: timers, problems, rounds)
    return {
        "users": _USERS,
        "antennas": _ANTENNAS,
        "parts": "real",
        "problems": len(problems),
        "median_s": seconds,
        "energy_difference": differences,
        "ratios": [compared(seconds, "numpy", "cvxpy", TARGET)],
    }
