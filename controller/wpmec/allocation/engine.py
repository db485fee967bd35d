"""Runs the `fast` method's one source: compiled by Numba where it is installed, else on NumPy."""

import functools
import hashlib
import importlib.util
import inspect
import logging
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, get_type_hints

import numpy as np
from numpy.typing import NDArray

from wpmec.allocation import interior, model, proof, response
from wpmec.allocation.model import Candidate, Model
from wpmec.allocation.proof import Verdict
from wpmec.arrays import Complexes, Reals
from wpmec.errors import InputError

log = logging.getLogger(__name__)

_SOURCES = (model, response, interior, proof)
_SETTING = "WPMEC_ENGINE"


class Engine(NamedTuple):
    """`solve` takes a guess at the energy prices, and also returns its iterations.

    `share_airtime` gives each user's l and t at fixed energy prices, with the slots just fitting.
    """

    name: str
    solve: Callable[[Model, Reals], tuple[Verdict, int]]
    share_airtime: Callable[[Model, Reals], tuple[Reals, Reals]]


def _solve(problem: Model, guess: Reals) -> tuple[Verdict, int]:
    candidate, iterations = interior.interior_point(problem, guess)
    return proof.judge(problem, candidate), iterations


def _share_airtime(problem: Model, energy_prices: Reals) -> tuple[Reals, Reals]:
    _, chosen = response.clearing_price(problem, energy_prices, 1e-12)
    return chosen.offloaded, chosen.slots / max(1.0, chosen.slots.sum() / problem.airtime)


NUMPY = Engine("numpy", _solve, _share_airtime)


def load_engine(*, may_compile: bool = True) -> Engine:
    """The quickest engine there is. Without `may_compile`, only one that is ready to load."""
    wanted = os.environ.get(_SETTING, "")
    if wanted not in ("", "numpy", "numba"):
        raise InputError(f"{_SETTING} is '{wanted}'. Set it to numpy or numba, or unset it.")
    if wanted == "numba" and not has_numba():
        raise InputError(f"{_SETTING} is numba, which is missing. Run: pip install 'wpmec[fast]'")
    if wanted == "numpy" or not has_numba() or not (may_compile or _stamp().exists()):
        return NUMPY
    return compiled()


@functools.cache
def has_numba() -> bool:
    return importlib.util.find_spec("numba") is not None


@functools.cache
def compiled() -> Engine:
    """Compile for the one set of types that is ever passed, so that nothing compiles later."""
    if not _stamp().exists():
        log.info("Compiling the solver. This takes a minute or two, once.")
    solve_into, share_into = _compile()
    if os.access(_stamp().parent, os.W_OK):
        _stamp().touch()

    def solve(problem: Model, guess: Reals) -> tuple[Verdict, int]:
        users, antennas = problem.channels.shape
        beam, prices = (
            np.empty((antennas, antennas), complex),
            np.empty(users + 1 + problem.budgets.size),
        )
        found = Candidate(beam, np.empty(users), np.empty(users), prices)
        energy, bound, overdraft, iterations = solve_into(problem, guess, *found)
        return Verdict(found, energy, bound, overdraft), iterations

    def share_airtime(problem: Model, energy_prices: Reals) -> tuple[Reals, Reals]:
        shares = np.empty_like(energy_prices), np.empty_like(energy_prices)
        share_into(problem, energy_prices, *shares)
        return shares

    return Engine("numba", solve, share_airtime)


# The compiled entry points fill arrays that they are given. To return an array Numba calls back
# into Python, where a pending Ctrl-C is raised at a point that crashes the process.
def _solve_into(
    problem: Model, guess: Reals, beam: Complexes, offloaded: Reals, slots: Reals, prices: Reals
) -> tuple[float, float, float, int]:
    verdict, iterations = _solve(problem, guess)
    _fill(beam, verdict.candidate.beam)
    _fill(offloaded, verdict.candidate.offloaded)
    _fill(slots, verdict.candidate.slots)
    _fill(prices, verdict.candidate.prices)
    return verdict.energy, verdict.bound, verdict.overdraft, iterations


def _share_into(problem: Model, energy_prices: Reals, offloaded: Reals, slots: Reals) -> None:
    shares = _share_airtime(problem, energy_prices)
    _fill(offloaded, shares[0])
    _fill(slots, shares[1])


def _fill(target: NDArray[Any], source: NDArray[Any]) -> None:
    for index in np.ndindex(source.shape):
        target[index] = source[index]


def _compile() -> list[Any]:
    import numba
    from numba.extending import register_jitable

    inner = register_jitable(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)
    for module in _SOURCES:
        for function in vars(module).values():
            if inspect.isfunction(function) and function.__module__ == module.__name__:
                inner(function)
    for function in (_solve, _share_airtime, _fill):
        inner(function)
    vector, matrix = np.zeros(2), np.zeros((2, 2))
    samples = {float: 0.0, Reals: vector, Complexes: matrix + 0j}
    example = Model._make(samples[kind] for kind in get_type_hints(Model).values())
    example = example._replace(caps=matrix)
    entries = (
        (_solve_into, (example, vector, matrix + 0j, vector, vector, vector)),
        (_share_into, (example, vector, vector, vector)),
    )
    # Numba would notice a change only in an entry point's own file, so the folder names them all.
    usual_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(_stamp().parent)
    try:
        options = {"cache": True, "nogil": True, "error_model": "numpy"}
        return [
            numba.njit([tuple(map(numba.typeof, arguments))], **options)(entry)
            for entry, arguments in entries
        ]
    finally:
        numba.config.CACHE_DIR = usual_folder


@functools.cache
def _stamp() -> Path:
    """A file that exists once the compiled code is cached beside it."""
    numba_spec = importlib.util.find_spec("numba")
    assert numba_spec is not None
    # Numba itself goes by each file's place and time, so that these must too.
    files = [*map(inspect.getfile, _SOURCES), __file__, str(numba_spec.origin)]
    versions = [(name, Path(name).stat().st_mtime_ns) for name in files]
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return cache / "wpmec" / hashlib.sha256(repr(versions).encode()).hexdigest()[:16] / "ready"
