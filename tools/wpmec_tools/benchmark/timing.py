"""Timing that is fair to every method."""

import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

import numpy as np
from threadpoolctl import threadpool_limits

from wpmec.allocation.answer import Optimal
from wpmec.allocation.engine import NUMPY, Engine, load_engine
from wpmec.allocation.problem import Problem
from wpmec.allocation.solver import Solver
from wpmec.errors import RunError
from wpmec_tools.console import tell
from wpmec_tools.paper.setting import alike
from wpmec_tools.progress import progress

Size: TypeAlias = tuple[int, int]
# Gives a problem's seconds and joules.
Timer: TypeAlias = Callable[[Problem], tuple[float, float]]

# Problems in a turn: few, so that the machine's drift is fair to all, yet enough to warm caches.
_TURN = 5
# Two proofs to 1e-6 each. Clarabel's first attempt has no proof.
_AGREEMENT = 2e-6
_UNPROVED_AGREEMENT = 1e-3


def engines() -> dict[str, Engine]:
    engine = load_engine()
    return ({} if engine is NUMPY else {"compiled": engine}) | {"numpy": NUMPY}


def paper_problems(size: Size, count: int, seed: int) -> list[Problem]:
    setting = alike(size[0], 20e3, 0.2, antennas=size[1])
    return [setting.problem(seed, draw) for draw in range(count)]


def race(
    label: str,
    entrants: Callable[[], Mapping[str, Timer]],
    problems: Sequence[Problem],
    rounds: int,
) -> tuple[dict[str, float], dict[str, float]]:
    """Median seconds, and how far each one's energy strays from the first one's."""
    names = list(entrants())
    # A first call pays for imports, which may also load another BLAS.
    for timer in entrants().values():
        timer(paper_problems((2, 2), 1, 0)[0])
    found = np.zeros((len(names), rounds, len(problems), 2))
    turns = [slice(first, first + _TURN) for first in range(0, len(problems), _TURN)]
    order = deque(enumerate(names))
    with threadpool_limits(1), progress(label, rounds * len(turns) * len(names)) as advance:
        for round_ in range(rounds):
            timers = entrants()
            for turn in turns:
                for index, name in order:
                    found[index, round_, turn] = list(map(timers[name], problems[turn]))
                    advance()
                order.rotate()
    seconds, energies_j = found[..., 0], found[..., 1]
    strays = np.abs(energies_j - energies_j[0]) / np.maximum(energies_j[0], 1e-300)
    differences = dict(zip(names, strays.max(axis=(1, 2)).tolist(), strict=True))
    for name, difference in differences.items():
        if not difference <= (_UNPROVED_AGREEMENT if name == "clarabel" else _AGREEMENT):
            raise RunError(
                f"{label}: the energies of {name} and {names[0]} differ by {difference:.1e}, so "
                "their times cannot be compared. Report this, with the --seed."
            )
    medians = np.median(np.median(seconds, axis=1), axis=1)
    return dict(zip(names, medians.tolist(), strict=True)), differences


def timer_of(solver: Solver) -> Timer:
    def timed(problem: Problem) -> tuple[float, float]:
        began = time.perf_counter()
        answer = solver(problem)
        seconds = time.perf_counter() - began
        if isinstance(answer, Optimal) and answer.note:
            tell(f"warning: {answer.note} That time counts as the fast method's.", "yellow")
        return seconds, answer.energy_j if isinstance(answer, Optimal) else 0.0

    return timed
