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

from wpmec.allocation import interior, model, proof, response
from wpmec.allocation.model import Model
from wpmec.allocation.proof import Verdict
from wpmec.allocation.response import Response
from wpmec.arrays import Complexes, Reals
from wpmec.errors import InputError

log = logging.getLogger(__name__)

_SOURCES = (model, response, interior, proof)
_SETTING = "WPMEC_ENGINE"


class Engine(NamedTuple):
    name: str
    solve: Callable[[Model, Reals], tuple[Verdict, int]]
    clearing_price: Callable[[Model, Reals, float], tuple[float, Response]]


def _solve(problem: Model, guess: Reals) -> tuple[Verdict, int]:
    candidate, iterations = interior.interior_point(problem, guess)
    return proof.judge(problem, candidate), iterations


NUMPY = Engine("numpy", _solve, response.clearing_price)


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
    import numba
    from numba.extending import register_jitable

    if not _stamp().exists():
        log.info("Compiling the solver. This takes a minute or two, once.")
    for module in _SOURCES:
        for function in vars(module).values():
            if inspect.isfunction(function) and function.__module__ == module.__name__:
                register_jitable(
                    error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True
                )(function)
    vector, matrix = np.zeros(2), np.zeros((2, 2))
    samples = {float: 0.0, Reals: vector, Complexes: matrix + 0j}
    example = Model._make(samples[kind] for kind in get_type_hints(Model).values())
    example = example._replace(caps=matrix)

    def compile_for(function: Callable[..., Any], *arguments: object) -> Any:
        types = tuple(map(numba.typeof, arguments))
        return numba.njit([types], cache=True, nogil=True, error_model="numpy")(function)

    # Numba would notice a change only in an entry point's own file, so the folder names them all.
    usual_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(_stamp().parent)
    try:
        engine = Engine(
            "numba",
            compile_for(NUMPY.solve, example, vector),
            compile_for(NUMPY.clearing_price, example, vector, 0.0),
        )
    finally:
        numba.config.CACHE_DIR = usual_folder
    if os.access(_stamp().parent, os.W_OK):
        _stamp().touch()
    return engine


@functools.cache
def _stamp() -> Path:
    """A file that exists once the compiled code is cached beside it."""
    files = [Path(inspect.getfile(source)) for source in (*_SOURCES, _solve)]
    numba_spec = importlib.util.find_spec("numba")
    assert numba_spec is not None
    files.append(Path(str(numba_spec.origin)))
    versions = [(str(path), path.stat().st_mtime_ns) for path in files]
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return cache / "wpmec" / hashlib.sha256(repr(versions).encode()).hexdigest()[:16] / "ready"
