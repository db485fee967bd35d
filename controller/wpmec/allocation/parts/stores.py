"""Which users live on their stores, and which are lifted over their knees.

A knee makes that an either-or, and so the one thing here that is not convex. It is in doubt only
for a user whose store covers its task if it offloads, and is then settled by branch and bound.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wpmec.allocation.answer import Infeasible
from wpmec.allocation.model import Model, received, with_fixed_demands
from wpmec.allocation.parts.harvesters import Curves, curves_for, saturated, with_curves
from wpmec.allocation.parts.model import Parts, Pieces, beam_needed, spending
from wpmec.allocation.parts.posing import NO_CHAIN, ROUNDING
from wpmec.allocation.parts.response import choose, share_airtime
from wpmec.allocation.problem import Problem
from wpmec.allocation.proof import OPTIMALITY, Verdict
from wpmec.arrays import Reals

# Solves allowed, besides one for each user in doubt. It always settles three such users.
_SPARE_SOLVES = 12


def decided_alone(
    problem: Problem, model: Model, parts: Parts, gains: Reals
) -> tuple[tuple[Reals, Reals], Model] | Infeasible:
    """Under `separate`: the users' own choice of l and t, and the problem that it leaves."""
    choice = share_airtime(model, parts, gains)
    curves = curves_for(problem, gains, spending(model, parts, *choice))
    model, parts = with_curves(problem, model, parts, gains, curves)
    needed = beam_needed(parts, spending(model, parts, *choice))
    obstacle = saturated(problem, model, parts, gains, choice)
    # No bits are left to compute, but the paper's response divides by `cpu`.
    left = with_fixed_demands(model._replace(cpu=np.ones_like(gains)), needed)
    return obstacle or ((choice[0], choice[1]), left)


class _Branch(NamedTuple):
    """Whether each user decided so far is lifted, and an energy that no such plan beats."""

    lifted: Mapping[int, bool]
    bound: float


class Search:
    """An undecided user is planned on its curve's hull from zero, which promises too much."""

    def __init__(self, problem: Problem, model: Model, parts: Parts, gains: Reals) -> None:
        none = np.zeros_like(gains)
        alone = np.where(model.least > 0, np.inf, spending(model, parts, none, none))
        self._curves = curves_for(problem, gains, alone)
        # A store that covers the whole task takes no beam, airtime or server, so nothing beats it.
        covered = np.array([bool(user.harvester) for user in problem.users])
        covered[list(self._curves)] = False
        if covered.any():
            model = model._replace(most=model.most * ~covered)
            kept = ~covered[parts.saved.user]
            parts = parts._replace(saved=Pieces._make(column[kept] for column in parts.saved))
        self._problem, self._model, self._parts, self._gains = problem, model, parts, gains
        self._doubtful: list[int] = []
        if any(problem.users[index].extra_j < 0 for index in self._curves):
            needy = curves_for(problem, gains, spending(model, parts, *choose(model, parts, none)))
            kneed = (index for index, (rf_w, _) in self._curves.items() if rf_w[0])
            self._doubtful = [index for index in kneed if index not in needy]

    def cheapest(
        self, solve: Callable[[Model, Parts], Verdict | Infeasible]
    ) -> Verdict | Infeasible | None:
        """If the solves run out, the best plan found with a bound that holds for all, or None."""
        branches, bounds = [_Branch({}, 0.0)], []
        best: Verdict | None = None
        obstacles: list[tuple[int, Infeasible]] = []
        solves_left = _SPARE_SOLVES + len(self._doubtful)
        while branches:
            lifted, bound = branches.pop()
            if not solves_left or (best and best.energy - bound <= OPTIMALITY * best.energy):
                bounds.append(bound)
                continue
            solves_left -= 1
            posed = self._posed(lifted)
            found = saturated(self._problem, *posed, self._gains) or solve(*posed)
            if isinstance(found, Infeasible):
                obstacles.append((list(lifted.values()).count(False), found))
            elif split := self._most_misled(found, lifted):
                index, likelier = split
                for choice in (not likelier, likelier):
                    branches.append(_Branch({**lifted, index: choice}, found.bound))
            else:
                bounds.append(found.bound)
                best = best if best and best.energy <= found.energy else found
        if best:
            return best._replace(bound=min(bounds))
        return None if bounds else self._explained(min(obstacles, key=lambda each: each[0])[1])

    def _posed(self, lifted: Mapping[int, bool]) -> tuple[Model, Parts]:
        curves: Curves = {
            **self._curves,
            **{each: _from_zero(*self._curves[each]) for each in self._doubtful},
            **{each: self._curves[each] if up else NO_CHAIN for each, up in lifted.items()},
        }
        return with_curves(self._problem, self._model, self._parts, self._gains, curves)

    def _most_misled(self, found: Verdict, lifted: Mapping[int, bool]) -> tuple[int, bool] | None:
        """The user that its true curve leaves shortest, and whether it is nearly lifted."""
        undecided = [index for index in self._doubtful if index not in lifted]
        if not undecided:
            return None
        beam, offloaded, slots, _ = found.candidate
        model, parts = self._posed(dict.fromkeys(self._doubtful, True))
        spent = spending(model, parts, offloaded, slots)
        supplied = received(model.channels, beam)
        short = beam_needed(parts, spent - ROUNDING * parts.budget) - supplied
        beyond_store = spending(self._model, self._parts, offloaded, slots) * self._gains
        users = self._problem.users
        misled = [
            index
            for index in undecided
            if short[index] > 0 and beyond_store[index] > -10 * ROUNDING * users[index].extra_j
        ]
        if not misled:
            return None
        index = max(misled, key=short.__getitem__)
        return index, bool(short[index] < supplied[index])

    def _explained(self, obstacle: Infeasible) -> Infeasible:
        """The least power of one branch is not that of the problem, so it is not given."""
        if not self._doubtful or obstacle.needed is None:
            return obstacle
        limit_w = getattr(self._problem, obstacle.limit)
        reason = f"No beam serves every user while {obstacle.limit} is {limit_w:.4g} W."
        return replace(obstacle, reason=reason, needed=None)


def _from_zero(rf_w: Reals, dc_w: Reals) -> tuple[Reals, Reals]:
    best = int((dc_w / rf_w).argmax())
    return np.append(0.0, rf_w[best:]), np.append(0.0, dc_w[best:])
