"""A hardware-in-the-loop testbed controller for wireless-powered edge computing.

The names here are the public API. Each is imported when first used, so `import wpmec` is quick.
"""

import importlib
import time
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from wpmec.allocation.answer import Allocation as Allocation
    from wpmec.allocation.answer import Infeasible as Infeasible
    from wpmec.allocation.answer import Optimal as Optimal
    from wpmec.allocation.problem import Problem as Problem
    from wpmec.allocation.problem import User as User
    from wpmec.allocation.solver import solve as solve
    from wpmec.bench.loader import load_bench as load_bench
    from wpmec.errors import InputError as InputError
    from wpmec.errors import RunError as RunError
    from wpmec.errors import WpmecError as WpmecError
    from wpmec.experiment import Experiment as Experiment
    from wpmec.record.reader import load_run as load_run

# As near as a library can tell, when its process began.
_LOADED_NS = time.time_ns()

_HOMES = {
    "Allocation": "allocation.answer",
    "Experiment": "experiment",
    "Infeasible": "allocation.answer",
    "InputError": "errors",
    "Optimal": "allocation.answer",
    "Problem": "allocation.problem",
    "RunError": "errors",
    "User": "allocation.problem",
    "WpmecError": "errors",
    "load_bench": "bench.loader",
    "load_run": "record.reader",
    "solve": "allocation.solver",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'wpmec' has no attribute '{name}'")
    globals()[name] = getattr(importlib.import_module(f"wpmec.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
