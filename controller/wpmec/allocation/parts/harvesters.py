"""Harvester curves in `Parts`: who needs the beam at all, and who needs more than it can give."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from wpmec.allocation.answer import Infeasible
from wpmec.allocation.curves import concave_part
from wpmec.allocation.model import Model
from wpmec.allocation.parts.model import Parts, overspending, spending
from wpmec.allocation.parts.posing import NO_CHAIN, ROUNDING, joined
from wpmec.allocation.parts.response import balance, choose
from wpmec.allocation.problem import Problem
from wpmec.arrays import Reals

# The corners, in RF and DC watts, on which each user with a curve is planned, by its index.
Curves: TypeAlias = Mapping[int, tuple[Reals, Reals]]


def curves_for(problem: Problem, gains: Reals, spent: Reals) -> Curves:
    """The curves of the users whose stores do not cover this spending."""
    return {
        index: concave_part(user.harvester)
        for index, user in enumerate(problem.users)
        if user.harvester and spent[index] * gains[index] > -1e-12 * min(user.extra_j, 0.0)
    }


def with_curves(
    problem: Problem, model: Model, parts: Parts, gains: Reals, curves: Curves
) -> tuple[Model, Parts]:
    """These users lifted to their knees. Any other keeps a linear harvester."""
    units = gains / problem.block_s
    chains = [curves.get(index, NO_CHAIN) for index in range(gains.size)]
    knee, at_knee, at_top = np.array([(rf[0], dc[0], dc[-1]) for rf, dc in chains]).T / units
    curved = np.array([index in curves for index in range(gains.size)])
    stored = np.maximum([-user.extra_j for user in problem.users], 0.0) / gains
    return model._replace(extra=model.extra - at_knee), parts._replace(
        harvest=joined(chains, units, units),
        knee=knee,
        ceiling=np.where(curved, at_top - at_knee, np.inf),
        budget=np.where(curved, at_top + stored, 1.0),
    )


def saturated(
    problem: Problem, model: Model, parts: Parts, gains: Reals, choice: Reals | None = None
) -> Infeasible | None:
    """Names a user that no beam can power: with this l and t, or else with any."""

    def excess(shares: Reals) -> Reals:
        return overspending(parts, spending(model, parts, *shares)) - ROUNDING

    thriftiest = choose(model, parts, 0 * gains) if choice is None else choice
    over = excess(thriftiest)
    if over.max() > 0:
        index = int(over.argmax())
        return _past_saturation(problem, index, over[index] * parts.budget[index] * gains[index])
    if choice is not None or parts.pooled(thriftiest[1]).max() <= parts.pool_time:
        return None
    # Most often the forced bits alone are within reach, each with its share of the spare airtime.
    least_slots = model.nats * model.least / parts.fastest
    spare = (parts.pool_time - parts.pooled(least_slots)) / (parts.pooled(model.least) + 1e-300)
    if excess(np.array([model.least, least_slots + spare * model.least])).max() <= 0:
        return None
    slots_s = balance(model, parts, 1 / model.noise, excess)[1]
    slots_s = np.where(parts.curved, slots_s, least_slots)
    overrun = parts.pooled(slots_s) > parts.pool_time * (1 + ROUNDING)
    if not overrun.any():
        return None
    index = int(np.where(overrun & parts.curved, slots_s - least_slots, -1.0).argmax())
    left_s = max(parts.pool_time - parts.pooled(slots_s)[index] + slots_s[index], 0.0)
    return Infeasible(
        f"'{problem.users[index].name}' needs more than its harvester gives at saturation, unless "
        f"it offloads for {slots_s[index]:.4g} s. It can have only {left_s:.4g} s of airtime.",
        "harvester",
    )


def _past_saturation(problem: Problem, index: int, short_j: float) -> Infeasible:
    user = problem.users[index]
    top_w = concave_part(user.harvester)[1][-1]
    return Infeasible(
        f"'{user.name}' needs {top_w + short_j / problem.block_s:.4g} W, and its harvester "
        f"saturates at {top_w:.4g} W.",
        "harvester",
    )
