"""How each user answers the prices: the paper's Lemma 3.2, with its derivatives.

A user minimises  server l + lambda demand(l, t) + mu t.  That minimum is its term of the dual
function, and its demand and slot are the term's gradient.
"""

from typing import NamedTuple

import numpy as np

from wpmec.allocation.model import Model
from wpmec.arrays import Reals


class Response(NamedTuple):
    """Each user's choice. The last three are minus the Hessian of its term, in (lambda, mu)."""

    offloaded: Reals
    slots: Reals
    demands: Reals
    energy_curvature: Reals
    cross_curvature: Reals
    airtime_curvature: Reals


class Dual(NamedTuple):
    """The dual function at some prices. Its gradient is each constraint's excess with no beam."""

    value: float
    gradient: Reals
    server_energy: float
    response: Response


def evaluate_dual(model: Model, prices: Reals) -> Dual:
    """The paper's Phi, which bounds the optimum wherever the prices keep F semidefinite."""
    users = model.bits.size
    response = respond(model, prices[:users], prices[users])
    overtime = (0.0 if model.fixed_slots.size else response.slots.sum()) - model.airtime
    gradient = np.concatenate((response.demands, np.array([overtime]), -model.budgets))
    server_energy = model.server * response.offloaded.sum()
    return Dual(server_energy + prices @ gradient, gradient, server_energy, response)


def best_rate(ratio: Reals) -> Reals:
    """The root x of  (x - 1) e^x + 1 = ratio,  which is  1 + W((ratio - 1) / e).

    Solved for directly, since W's argument loses a small ratio to rounding. The first guess is
    within 2%, and Newton's method on the logarithm leaves under 1e-9.
    """
    ratio = np.maximum(ratio, 1e-24)
    rate: Reals = np.log1p(np.sqrt(2 * ratio))
    rate = rate + rate * rate / (rate + 6)
    for _ in range(2):
        rest = rate + np.expm1(-rate)
        rate = rate - rest - rest / rate * np.log(rest / ratio)
    return rate


def respond(model: Model, energy_prices: Reals, airtime_price: float) -> Response:
    """Every user's best choice. Energy prices must be positive."""
    if model.fixed_slots.size:
        return _respond_in_fixed_slots(model, energy_prices)
    worth = airtime_price / energy_prices
    rate = best_rate((worth + model.circuit) / model.noise)
    power = model.noise * np.expm1(rate)
    time_per_bit = model.nats / rate
    energy_per_bit = (power + model.circuit) * time_per_bit
    # What the last local bit may cost: as much as an offloaded one.
    margin = model.server / energy_prices + worth * time_per_bit
    steepness = 3 * model.cpu
    free_local = np.sqrt((margin + energy_per_bit) / steepness)
    free_offloaded = model.bits - free_local
    offloaded = np.minimum(np.maximum(free_offloaded, model.least), model.most)
    slots = offloaded * time_per_bit
    demands = model.cpu * (model.bits - offloaded) ** 3 + offloaded * energy_per_bit + model.extra

    by_rate = slots / (energy_prices * rate * rate * (power + model.noise))
    by_split = (offloaded == free_offloaded) / (2 * steepness * energy_prices * free_local)
    rate_worth, split_margin = by_rate * worth, by_split * margin
    return Response(
        offloaded,
        slots,
        demands,
        rate_worth * worth + split_margin * margin,
        -(rate_worth + split_margin * time_per_bit),
        by_rate + by_split * time_per_bit * time_per_bit,
    )


def _respond_in_fixed_slots(model: Model, energy_prices: Reals) -> Response:
    """With no closed form: Newton's method, which cannot overshoot from too few local bits."""
    slots = model.fixed_slots
    slope = model.nats / slots
    margin = model.server / energy_prices
    steepness = 3 * model.cpu
    first_bit = model.noise * model.nats
    local = np.sqrt((margin + first_bit) / steepness)
    log_margin, log_first_bit = np.log(margin + 1e-300), np.log(first_bit)
    for _ in range(100):
        log_sending = log_first_bit + slope * (model.bits - local)
        log_offloading = np.logaddexp(log_margin, log_sending)
        excess = np.maximum(log_offloading - np.log(steepness * local * local), 0.0)
        step = excess / (slope * np.exp(log_sending - log_offloading) + 2 / local)
        local = local + step
        if (step / local).max() < 1e-14:
            break
    free_offloaded = model.bits - local
    offloaded = np.minimum(np.maximum(free_offloaded, model.least), model.most)
    power = model.noise * np.expm1(slope * offloaded)
    demands = model.cpu * (model.bits - offloaded) ** 3 + slots * (power + model.circuit)
    stiffness = 2 * steepness * local + (power + model.noise) * model.nats * slope
    curvature = (offloaded == free_offloaded) * margin * margin / (energy_prices * stiffness)
    none = np.zeros_like(slots)
    return Response(offloaded, slots, demands + model.extra, curvature, none, none)


def clearing_price(model: Model, energy_prices: Reals, tolerance: float) -> tuple[float, Response]:
    """The price of airtime at which the slots just fit (0 with time to spare), and the response."""
    response = respond(model, energy_prices, 0.0)
    if model.fixed_slots.size or response.slots.sum() <= model.airtime:
        return 0.0, response
    # A guess from the rate at which these shares would all just fit.
    rate = min(model.nats * response.offloaded.sum() / model.airtime, 70.0)
    typical = (energy_prices * model.noise * response.offloaded).sum() / response.offloaded.sum()
    log_price = np.log(typical * rate * rate / (2 + rate)) + rate
    low, high = log_price - 300, log_price + 300
    for _ in range(200):
        response = respond(model, energy_prices, np.exp(log_price))
        used = response.slots.sum()
        if abs(used - model.airtime) <= tolerance * model.airtime or high - low < 1e-14:
            break
        if used > model.airtime:
            low = log_price
        else:
            high = log_price
        falling = response.airtime_curvature.sum() * np.exp(log_price) + 1e-300
        step = np.log(used / model.airtime + 1e-300) * (used + 1e-200) / falling
        log_price += min(max(step, -10.0), 10.0)
        if not low < log_price < high:
            log_price = (low + high) / 2
    return float(np.exp(log_price)), response
