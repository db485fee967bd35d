"""A policy answers each block's problem. The solver is one, and users can bring their own."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from wpmec.allocation.answer import Allocation, Infeasible
from wpmec.allocation.problem import Problem
from wpmec.allocation.solver import Solver
from wpmec.beams.waveform import is_covariance
from wpmec.errors import InputError

Policy: TypeAlias = Callable[[Problem], Allocation | Infeasible]

_ROUNDING = 1e-6


def ask(policy: Policy, problem: Problem) -> Allocation | Infeasible:
    """The policy's answer. One that is malformed is an error, not a silent block."""
    answer = policy(problem)
    if isinstance(answer, Infeasible) or isinstance(policy, Solver):
        return answer
    if not isinstance(answer, Allocation):
        raise InputError(
            f"The policy returned {type(answer).__name__}. Return an Allocation or an Infeasible."
        )
    try:
        covariance = np.asarray(answer.covariance, dtype=complex)
        bits, slots_s = np.asarray(answer.offload_bits, float), np.asarray(answer.slot_s, float)
    except (TypeError, ValueError):
        raise InputError("The policy's allocation needs arrays of numbers.") from None
    tasks = np.array([user.task_bits for user in problem.users])
    if covariance.shape != (problem.antennas,) * 2 or not is_covariance(covariance):
        fault = f"a positive semidefinite {problem.antennas} x {problem.antennas} covariance"
    elif bits.shape != tasks.shape or not np.all((bits >= 0) & (bits <= tasks)):
        fault = "offload_bits for each user, from 0 to its task_bits"
    elif slots_s.shape != tasks.shape or not np.all(slots_s >= 0):
        fault = "a slot_s of at least 0 for each user"
    elif slots_s.sum() > problem.slots_s * (1 + _ROUNDING):
        fault = "slots that add up to at most the problem's airtime_s"
    else:
        return Allocation(covariance=covariance, offload_bits=bits, slot_s=slots_s)
    raise InputError(f"The policy's allocation cannot be used. It needs {fault}.")
