"""Judges a candidate by the exact constraints and by a dual bound. No solver's word is taken."""

from typing import NamedTuple

import numpy as np

from wpmec.allocation.model import Candidate, Model, demands, received, spread
from wpmec.allocation.response import evaluate_dual
from wpmec.arrays import Reals

FEASIBILITY = 1e-7
OPTIMALITY = 1e-6


class Verdict(NamedTuple):
    """A candidate mended to meet every demand in time, and how near to the optimum it is.

    `overdraft` is its largest relative excess over a power limit.
    """

    candidate: Candidate
    energy: float
    bound: float
    overdraft: float

    @property
    def proved(self) -> bool:
        close = self.energy - self.bound <= OPTIMALITY * self.energy < np.inf
        return bool(close and self.overdraft <= FEASIBILITY)


def judge(model: Model, candidate: Candidate) -> Verdict:
    """Mend what rounding left unmet, and only then take the energy."""
    offloaded = np.minimum(np.maximum(candidate.offloaded, model.least), model.most)
    slots = np.maximum(candidate.slots, 0.0)
    slots = slots * (model.airtime / max(slots.sum(), model.airtime))
    needed = demands(model, offloaded, slots)

    values, vectors = np.linalg.eigh(candidate.beam)
    beam = spread(np.ascontiguousarray(vectors.conj().T), np.maximum(values, 0.0))
    if needed.max() <= 0:
        beam = 0 * beam
    # The second term outweighs the rounding in what a user almost outside the beam receives.
    shortfall = needed - received(model.channels, beam) + 1e-14 * np.abs(values).max()
    beam = beam + spread(model.channels, np.maximum(shortfall, 0.0) * (needed > 0))
    beam = (beam + beam.conj().T) / 2

    drawn = np.diag(beam).real.copy()
    overdraft = 0.0
    for row in range(model.budgets.size):
        scale = model.budgets[row] - (np.minimum(model.caps[row], 0.0) * drawn).sum() + 1e-300
        overdraft = max(overdraft, ((model.caps[row] * drawn).sum() - model.budgets[row]) / scale)
    energy = (model.cost * drawn).sum() + model.server * offloaded.sum()
    mended = Candidate(beam, offloaded, slots, candidate.prices)
    return Verdict(mended, energy, dual_bound(model, candidate.prices), overdraft)


def dual_bound(model: Model, prices: Reals) -> float:
    """An energy that no allocation beats, from any prices. They are first made dual feasible."""
    value = evaluate_dual(model, feasible_prices(model, prices)).value
    # The server's forced work is a bound too: the one at prices of zero.
    return float(max(value, model.server * model.least.sum()))


def feasible_prices(model: Model, prices: Reals) -> Reals:
    """These prices, shrunk until none is negative and F is semidefinite."""
    users = model.bits.size
    cap_prices = np.maximum(prices[users + 1 :], 0.0)
    pull = cap_prices @ model.caps
    shrink = 1 / max(1.0, (-pull / np.maximum(model.cost, 1e-100)).max())
    weights = np.maximum(model.cost + shrink * pull, 1e-100)

    energy_prices = np.maximum(prices[:users], 1e-100)
    crowding = np.linalg.eigvalsh(spread(model.channels / np.sqrt(weights), energy_prices))[-1]
    airtime_price = np.maximum(prices[users : users + 1], 0.0)
    return np.concatenate((energy_prices / max(crowding, 1.0), airtime_price, shrink * cap_prices))
