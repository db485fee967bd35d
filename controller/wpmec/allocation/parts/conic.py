"""The `cvxpy` reference with real parts: a variable for each piece, scaled by a typical point."""

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from wpmec.allocation import conic
from wpmec.allocation.model import Model
from wpmec.allocation.parts.model import Parts, Pieces, Plan, beam_needed, spending
from wpmec.allocation.parts.proof import judge
from wpmec.allocation.parts.response import share_airtime
from wpmec.allocation.proof import Verdict
from wpmec.arrays import Reals


def solve(model: Model, parts: Parts) -> Verdict | None:
    """Ever more careful attempts, until one is proved."""
    verdict, typical = None, share_airtime(model, parts, np.ones(model.bits.size))
    for settings in conic.SETTINGS:
        if plan := _attempt(model, parts, settings, *typical):
            verdict = judge(model, parts, plan)
            if verdict.proved:
                break
            typical = np.array([verdict.candidate.offloaded, verdict.candidate.slots])
    return verdict


def _attempt(
    model: Model, parts: Parts, settings: dict[str, float], offloaded: Reals, slots: Reals
) -> Plan | None:
    users, spent = model.bits.size, spending(model, parts, offloaded, slots)
    own_scale = np.maximum(np.abs(spent - model.extra), np.abs(model.extra))
    needed = beam_needed(parts, spent)
    row_scale = np.where(parts.curved, needed, own_scale)
    # Stores may cover nearly all that is spent, and the beam is then far smaller than any row.
    beam = conic.Beam(model, max(needed.max(), 1e-3 * row_scale.max()) or own_scale.max() or 1.0)
    row_scale = np.where(row_scale > 0, np.maximum(row_scale, 0.1 * beam.scale), beam.scale)
    own_scale = np.where(parts.curved & (own_scale > 0), own_scale, row_scale)
    cost_scale = beam.scale + model.server * offloaded.sum()

    rules: list[cp.Constraint] = []
    bits, slot, spends = _users(model, parts, offloaded, slots, own_scale, rules)
    lifted, harvested = _chain(parts.harvest, row_scale, own_scale, rules)
    supplied = cp.multiply(beam.scale / row_scale, beam.supplied)
    paid = spends <= harvested + cp.multiply(~parts.curved, supplied)
    # For a linear harvester `paid` says it all, and this row is left slack.
    reached = lifted + np.where(parts.curved, parts.knee / row_scale, -1.0) <= supplied
    in_time = sparse.csr_array((np.ones(users), (parts.pool, np.arange(users)))) @ slot <= 1
    if beam.minimise(cp.sum(bits), [paid, reached, in_time, *rules], cost_scale, settings) is None:
        return None
    own_prices = paid.dual_value * cost_scale / own_scale
    beam_prices = np.where(parts.curved, reached.dual_value * cost_scale / row_scale, own_prices)
    time_prices = in_time.dual_value * cost_scale / parts.pool_time
    prices = np.concatenate((beam_prices, [time_prices.mean()], beam.cap_prices(cost_scale)))
    shares = bits.value, slot.value * parts.pool_time
    return Plan(beam.value, *shares, prices, own_prices, time_prices)


def _users(
    model: Model,
    parts: Parts,
    offloaded: Reals,
    slots: Reals,
    unit: Reals,
    rules: list[cp.Constraint],
) -> tuple[cp.Expression, cp.Expression, cp.Expression]:
    """Each l, each t as a share of its pool, and each user's spending in its `unit`."""
    size = np.maximum(model.bits, 1.0)
    by_table, saved = _chain(parts.saved, size, unit, rules)
    bits, spends = model.least + cp.multiply(size, by_table), model.extra / unit - saved
    free = (model.cpu > 0) & (model.most > model.least)
    spends += ~free * model.cpu * (model.bits - model.least) ** 3 / unit
    if free.any():
        scale = np.maximum(model.bits - offloaded, 1e-3 * size)[free]
        local, place = cp.Variable(scale.size), _placing(free)
        most_local = (model.bits - model.least)[free]
        rules += [local >= 0, local <= most_local / scale]
        bits += place @ (most_local - cp.multiply(scale, local))
        spends += place @ cp.multiply((model.cpu / unit)[free] * scale**3, cp.power(local, 3))

    # At a fixed rate, time and energy are in proportion to the bits.
    fixed = parts.slowest == parts.fastest
    rate = np.where(offloaded > 0, model.nats * offloaded / np.maximum(slots, 1e-200), 1.0)
    rate = np.clip(np.minimum(rate, 70.0), parts.slowest, parts.fastest)
    seconds = fixed * model.nats / rate
    slot = cp.multiply(seconds / parts.pool_time, bits)
    spends += cp.multiply(seconds * (model.noise * np.expm1(rate) + model.circuit) / unit, bits)
    if not fixed.all():
        scale = np.minimum(np.maximum(slots, 0.1 * model.nats * size / rate), parts.pool_time)
        scale, rate, place = scale[~fixed], rate[~fixed], _placing(~fixed)
        noise, circuit = (scale * (each / unit)[~fixed] for each in (model.noise, model.circuit))
        shares, growth = cp.Variable(scale.size, nonneg=True), cp.Variable(scale.size)
        nats = cp.multiply(model.nats / scale, bits[~fixed])
        # t exp(nats l / t), over its slot's scale and the typical exp(rate).
        rules += [cp.ExpCone(nats - cp.multiply(rate, shares), shares, growth)]
        rules += [cp.multiply(1 / parts.fastest[~fixed], nats) <= shares]
        slot += place @ cp.multiply(scale / parts.pool_time, shares)
        radio = cp.multiply(noise * np.exp(rate), growth) + cp.multiply(circuit - noise, shares)
        spends += place @ radio
    return bits, slot, spends


def _chain(
    pieces: Pieces, size_unit: Reals, energy_unit: Reals, rules: list[cp.Constraint]
) -> tuple[cp.Expression, cp.Expression]:
    """The size that each user takes of its pieces, and the energy that this gives it."""
    count, shape = pieces.user.size, (size_unit.size, pieces.user.size)
    if not count:
        return cp.Constant(0 * size_unit), cp.Constant(0 * size_unit)
    # A piece far longer than its user's typical need is measured by that need.
    lengths = np.maximum(pieces.size / size_unit[pieces.user], 1.0)
    taken, places = cp.Variable(count, nonneg=True), (pieces.user, np.arange(count))
    rules.append(cp.multiply(1 / lengths, taken) <= 1)
    sizes = sparse.csr_array((pieces.size / lengths / size_unit[pieces.user], places), shape)
    energies = sparse.csr_array((pieces.energy / lengths / energy_unit[pieces.user], places), shape)
    return sizes @ taken, energies @ taken


def _placing(chosen: NDArray[np.bool_]) -> sparse.csr_array:
    """Spreads a value for each chosen user over all of them."""
    return sparse.csr_array(sparse.eye_array(chosen.size, format="csc")[:, chosen])
