"""The `ellipsoid` method: the paper's Algorithm 1.

The ellipsoid method maximises the dual function over the users' Lambert W responses. The responses
at the best prices are then fixed, and a semidefinite program finds Q.
"""

import math

import numpy as np

from wpmec.allocation.model import Model, spread
from wpmec.allocation.problem import Problem
from wpmec.allocation.response import clearing_price, evaluate_dual
from wpmec.arrays import Reals
from wpmec.errors import InputError

# The iterations grow with the square of this.
MAX_USERS = 32
# The responses are only as precise as the square root of the dual function's error.
_PRECISION = 1e-14


def refuse_extensions(problem: Problem, scheme: str) -> None:
    """Raise for anything but the problem that Algorithm 1 was written for."""
    users = problem.users
    beyond = {
        f"the {scheme} scheme": scheme != "joint",
        "max_total_w": problem.max_total_w is not None,
        "max_antenna_w": problem.max_antenna_w is not None,
        "real parts": any(user.has_real_parts for user in users),
        "extra_j": any(user.extra_j for user in users),
        "a max_cpu_hz that is too low for a whole task": any(
            user.max_cpu_hz is not None
            and user.max_cpu_hz * problem.block_s < user.task_bits * user.cycles_per_bit
            for user in users
        ),
        f"more than {MAX_USERS} users": len(users) > MAX_USERS,
    }
    if found := [what for what, present in beyond.items() if present]:
        raise InputError(
            f"The ellipsoid method is the paper's Algorithm 1, which does not cover "
            f"{' or '.join(found)}. Use the fast or the cvxpy method."
        )


def best_prices(model: Model) -> Reals:
    """The (lambda, mu) that maximise the dual function."""
    users = model.bits.size
    size = users + 1
    # No lambda passes 1, where F turns singular. Slater's condition at all-local bounds mu.
    top = np.append(np.ones(users), (model.cpu @ model.bits**3 + 1e-100) / model.airtime)
    # The ellipsoid is {centre + axes z : |z| <= 1}. Its matrix would lose its definiteness.
    centre, axes = top / 2, np.diag(top) * math.sqrt(size) / 2
    best, best_value = np.append(top[:users] / users, 0.0), -math.inf
    for _ in range(200 * size * size):
        uphill = _constraint_cut(model, centre)
        if uphill is None:
            dual = evaluate_dual(model, centre)
            uphill = dual.gradient
            if dual.value >= best_value:
                best, best_value = centre, dual.value
            if np.linalg.norm(uphill @ axes) <= _PRECISION * abs(best_value):
                break
        direction = uphill @ axes
        direction /= np.linalg.norm(direction)
        move = axes @ direction
        centre = centre + move / (size + 1)
        squeeze = 1 - math.sqrt((size - 1) / (size + 1))
        axes = (axes - squeeze * np.outer(move, direction)) * size / math.sqrt(size * size - 1)
    # The slots fit only as well as mu has converged, so mu is set to make them fit.
    return np.append(best[:users], clearing_price(model, best[:users], 1e-12)[0])


def _constraint_cut(model: Model, prices: Reals) -> Reals | None:
    """The gradient of a constraint that the prices break, pointing to where it holds."""
    if prices.min() <= 0:
        cut: Reals = np.eye(1, prices.size, int(prices.argmin()))[0]
        return cut
    crowding, directions = np.linalg.eigh(spread(model.channels, prices[:-1]))
    if crowding[-1] <= 1:
        return None
    # v^H F v falls as lambda rises: the paper's Lemma 3.3 gives the opposite sign.
    return np.append(-(np.abs(model.channels @ directions[:, -1]) ** 2), 0.0)
