"""Judges a plan with real parts by the exact constraints and by a dual bound."""

import numpy as np

from wpmec.allocation import proof
from wpmec.allocation.model import Candidate, Model, with_fixed_demands
from wpmec.allocation.parts.model import Parts, Plan, beam_needed, overspending, spending
from wpmec.allocation.parts.response import choose, sending
from wpmec.allocation.proof import Verdict
from wpmec.arrays import Reals


def judge(model: Model, parts: Parts, plan: Plan) -> Verdict:
    """A share within a method's noise of its limit is moved there, if the proof survives that."""
    bound = dual_bound(model, parts, plan)
    found = np.minimum(np.maximum(plan.offloaded, model.least), model.most)
    noise = 1e-5 * (model.most - model.least)
    tidy = np.where(found - model.least < noise, model.least, found)
    tidy = np.where(model.most - found < noise, model.most, tidy)
    verdict = _mended(model, parts, plan, tidy, bound)
    return verdict if verdict.proved else _mended(model, parts, plan, found, bound)


def dual_bound(model: Model, parts: Parts, plan: Plan) -> float:
    """An energy that no allocation beats, from any prices. They are first made dual feasible."""
    users, harvest = model.bits.size, parts.harvest
    prices = proof.feasible_prices(model, plan.prices)
    beam_prices = prices[:users]
    own_prices = np.where(parts.curved, np.maximum(plan.own_prices, 1e-100), beam_prices)
    time_prices = np.maximum(plan.time_prices, 0.0)
    choice = choose(model, parts, time_prices[parts.pool] / own_prices, model.server / own_prices)
    bargains = harvest.size * beam_prices[harvest.user] - harvest.energy * own_prices[harvest.user]
    value = (
        model.server * choice[0].sum()
        + own_prices @ spending(model, parts, *choice)
        + time_prices @ (np.bincount(parts.pool, choice[1]) - parts.pool_time)
        + beam_prices @ parts.knee
        + np.minimum(bargains, 0.0).sum()
        - prices[users + 1 :] @ model.budgets
    )
    return float(np.fmax(value, model.server * model.least.sum()))


def _mended(model: Model, parts: Parts, plan: Plan, offloaded: Reals, bound: float) -> Verdict:
    slots = _fitted_slots(model, parts, offloaded, plan.slots)
    spent = spending(model, parts, offloaded, slots)
    none = np.zeros_like(slots)
    beam = proof.judge(
        with_fixed_demands(model, beam_needed(parts, spent)),
        Candidate(plan.beam, none, none, plan.prices),
    )
    overtime = parts.pooled(slots).max() / parts.pool_time - 1
    overdraft = np.max([beam.overdraft, overtime, overspending(parts, spent).max()])
    candidate = Candidate(beam.candidate.beam, offloaded, slots, plan.prices)
    return Verdict(candidate, beam.energy + model.server * offloaded.sum(), bound, overdraft)


def _fitted_slots(model: Model, parts: Parts, offloaded: Reals, slots: Reals) -> Reals:
    """Slots within the rates and the airtime, and as near to each user's thriftiest as fits.

    A user with energy to spare at its knee costs the access point the same at many rates.
    """
    shortest = model.nats * offloaded / parts.fastest
    longest = offloaded * sending(model, parts, np.zeros_like(slots)).seconds
    slots = np.maximum(np.minimum(slots, longest), shortest)
    spare = parts.pool_time - parts.pooled(slots)
    way = np.where(spare > 0, longest, shortest) - slots
    fitted: Reals = slots + way * np.minimum(abs(spare) / (abs(parts.pooled(way)) + 1e-300), 1.0)
    return fitted
