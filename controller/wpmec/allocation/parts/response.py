"""How a user with real parts answers the prices of its own energy and of its airtime."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wpmec.allocation.model import Model
from wpmec.allocation.parts.model import Parts
from wpmec.allocation.response import best_rate
from wpmec.arrays import Reals


class Sending(NamedTuple):
    """The cheapest way to send a bit. `bend` is how fast its time falls as time gains worth."""

    seconds: Reals
    energy: Reals
    bend: Reals


def sending(model: Model, parts: Parts, worth: Reals) -> Sending:
    """`worth` is the energy that a user would give for a second of airtime: mu over nu."""
    free_rate = best_rate((worth + model.circuit) / model.noise)
    rate = np.minimum(np.maximum(free_rate, parts.slowest), parts.fastest)
    power, seconds = model.noise * np.expm1(rate), model.nats / rate
    bend = (rate == free_rate) * seconds / (rate * rate * (power + model.noise))
    return Sending(seconds, (power + model.circuit) * seconds, bend)


def smooth_share(model: Model, bit_cost: Reals) -> tuple[Reals, Reals]:
    """What the paper's CPU offloads at this energy per bit, and how fast that falls with it.

    A user with a table stays at its least: its pieces decide the rest.
    """
    steepness = 3 * model.cpu + 1e-200
    local = np.sqrt(bit_cost / steepness)
    free = model.bits - local
    offloaded = np.minimum(np.maximum(free, model.least), model.most)
    return offloaded, (offloaded == free) / (2 * steepness * local)


def choose(model: Model, parts: Parts, worth: Reals, toll: Reals | float = 0.0) -> Reals:
    """Each user's best l and t, as two rows. `toll` is the server's cost of a bit over nu."""
    bit, saved = sending(model, parts, worth), parts.saved
    bit_cost = toll + bit.energy + worth * bit.seconds
    pays = saved.energy > saved.size * bit_cost[saved.user]
    offloaded = smooth_share(model, bit_cost)[0] + saved.total(saved.size * pays, worth.size)
    offloaded = np.minimum(offloaded, model.most)
    return np.array([offloaded, offloaded * bit.seconds])


def balance(model: Model, parts: Parts, weights: Reals, excess: Callable[[Reals], Reals]) -> Reals:
    """The choices at which each user's `excess` reaches zero, as the worth of airtime rises.

    It must rise with that worth, which is a common price over the user's weight. A table's choice
    jumps, so the two choices on either side are mixed. With no crossing, the nearer end is taken.
    """
    low, high = np.full(weights.size, -120.0), np.full(weights.size, 120.0)
    unit = np.exp(np.log(model.noise * weights).mean()) / weights
    for _ in range(42):
        middle = (low + high) / 2
        over = excess(choose(model, parts, unit * np.exp(middle))) > 0
        low, high = np.where(over, low, middle), np.where(over, middle, high)
    slow, fast = (choose(model, parts, unit * np.exp(end)) for end in (low, high))
    below, above = excess(slow), excess(fast)
    share = np.where(above <= 0, 1.0, np.where(below < 0, below / (below - above), 0.0))
    mixed: Reals = slow + share * (fast - slow)
    mixed[0] = np.clip(mixed[0], model.least, model.most)
    return mixed


def share_airtime(model: Model, parts: Parts, weights: Reals) -> Reals:
    """Each l and t where the users' weighted energy is least, with the slots fitting."""
    unhurried = choose(model, parts, 0 * weights)
    if parts.pooled(unhurried[1]).max() <= parts.pool_time:
        return unhurried
    # Forced bits may fill the airtime to within rounding, and leave no crossing.
    forced = parts.pooled(model.nats * model.least / parts.fastest)
    room = np.maximum(parts.pool_time, forced * (1 + 1e-12))
    return balance(model, parts, weights, lambda choice: room - parts.pooled(choice[1]))
