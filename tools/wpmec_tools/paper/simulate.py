"""Solves each setting for many draws of the channels."""

import logging
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from wpmec.allocation.answer import Infeasible, Optimal
from wpmec.allocation.engine import load_engine
from wpmec.allocation.physics import harvested_j, spent_j
from wpmec.allocation.solver import Solver, UnprovedError
from wpmec.arrays import Reals
from wpmec.errors import RunError
from wpmec_tools.paper.setting import Setting
from wpmec_tools.parallel import on_cores
from wpmec_tools.progress import progress

log = logging.getLogger(__name__)

_DRAWS_A_JOB = 100
# Under this, starting the workers takes longer than they save.
_SOLVES_WORTH_WORKERS = 2000


class Draws(NamedTuple):
    """Each scheme's totals by draw, and the joint design's details by draw and user."""

    energy_j: dict[str, Reals]
    airtime_s: dict[str, Reals]
    offload_bits: Reals
    slot_s: Reals
    energy_price: Reals
    airtime_price: Reals
    harvested_j: Reals
    residual_j: Reals


Results: TypeAlias = Mapping[Setting, Draws]


class _Job(NamedTuple):
    setting: Setting
    schemes: tuple[str, ...]
    seed: int
    draws: range


class _Part(NamedTuple):
    totals: Reals
    details: Reals
    takeovers: int


def simulate(
    wanted: Mapping[Setting, tuple[str, ...]], draws: int, seed: int, workers: int | None
) -> Results:
    """`wanted` gives each setting's schemes, the joint one first."""
    # Compiled here, the engine is only loaded by each worker.
    if load_engine().name == "numpy":
        log.info("Solving on NumPy. With the `fast` extra, this is several times quicker.")
    jobs = [
        _Job(setting, schemes, seed, range(first, min(first + _DRAWS_A_JOB, draws)))
        for first in range(0, draws, _DRAWS_A_JOB)
        for setting, schemes in wanted.items()
    ]
    solves = draws * sum(map(len, wanted.values()))
    if workers is None and solves < _SOLVES_WORTH_WORKERS:
        workers = 1
    finished = {}
    with progress("Batches", len(jobs)) as advance, on_cores(_solve, jobs, workers) as results:
        for index, part in results:
            finished[index] = part
            advance()
    if takeovers := sum(part.takeovers for part in finished.values()):
        log.warning("cvxpy took over from the fast method in %d of %d solves.", takeovers, solves)
    parts = defaultdict(list)
    for index, job in enumerate(jobs):
        parts[job.setting].append(finished[index])
    return {setting: _joined(schemes, parts[setting]) for setting, schemes in wanted.items()}


def _joined(schemes: tuple[str, ...], parts: list[_Part]) -> Draws:
    totals = np.concatenate([part.totals for part in parts])
    details = np.concatenate([part.details for part in parts])
    energy_j, airtime_s = (dict(zip(schemes, total, strict=True)) for total in totals.T)
    return Draws(energy_j, airtime_s, *details.transpose(1, 0, 2))


def _solve(job: _Job) -> _Part:
    solvers = [Solver(scheme, "fast") for scheme in job.schemes]
    totals, details, takeovers = [], [], 0
    for draw in job.draws:
        problem, answers = job.setting.problem(job.seed, draw), []
        for scheme, solver in zip(job.schemes, solvers, strict=True):
            try:
                answer = solver(problem)
            except UnprovedError as error:
                answer = Infeasible(str(error), "solver")
            if isinstance(answer, Infeasible):
                # Leaving the draw out would bias the mean.
                raise RunError(
                    f"Draw {draw} has no {scheme} answer at {job.setting}. {answer.reason} "
                    "Try another --seed."
                )
            answers.append(answer)
        totals.append([(answer.energy_j, answer.slot_s.sum()) for answer in answers])
        details.append(_details(answers[0]))
        takeovers += sum(answer.method != "fast" for answer in answers)
    return _Part(np.array(totals), np.array(details), takeovers)


def _details(answer: Optimal) -> list[Reals]:
    problem = answer.problem
    shares = zip(problem.users, answer.offload_bits.tolist(), answer.slot_s.tolist(), strict=True)
    spent = np.array([spent_j(problem, *share) for share in shares])
    harvested = np.array([harvested_j(problem, user, answer.covariance) for user in problem.users])
    prices = [answer.energy_prices, np.full_like(spent, answer.airtime_price)]
    return [answer.offload_bits, answer.slot_s, *prices, harvested, harvested - spent]
