"""The dual function with real parts, as the interior-point method sees it.

A piece is worth taking where its cost at the prices is negative, so the dual function has a kink
for each. Here each piece is instead taken by a share between 0 and 1, which the method iterates.
What is left is smooth. Each cost, and each term of the curvature, involves only two prices.

The prices are the `Model`'s, then mu for any further pools, then nu for each user with a curve.
"""

from typing import NamedTuple

import numpy as np

from wpmec.allocation.model import Model
from wpmec.allocation.parts.model import Parts, Plan, summed
from wpmec.allocation.parts.response import Sending, sending, smooth_share
from wpmec.arrays import Complexes, Reals


class Priced(NamedTuple):
    """`value` and `offloaded` are with no piece taken.

    `slopes` are each piece's cost's derivatives by its two prices. `give` is `smooth_share`'s.
    """

    value: float
    costs: Reals
    slopes: Reals
    offloaded: Reals
    give: Reals
    bit: Sending
    worth: Reals
    own_prices: Reals


class Dual:
    """The CPUs' pieces come first, and then the harvesters'.

    `own`, `time` and `pools` are the places among the prices of each user's nu and mu, and of each
    pool's mu. `pairs` are those of each piece's two prices. The first `shared` are the `Model`'s.
    """

    def __init__(self, model: Model, parts: Parts) -> None:
        self.model, self.parts = model, parts
        users, saved, harvest = model.bits.size, parts.saved, parts.harvest
        self.shared = users + 1 + model.budgets.size
        self.pools = np.append(users, self.shared + np.arange(parts.pool[-1]))
        self.time = self.pools[parts.pool]
        first_own, curved = self.shared + self.pools.size - 1, parts.curved
        self.own = np.where(curved, first_own - 1 + np.cumsum(curved), np.arange(users))
        self.size = first_own + int(curved.sum())
        self.pairs = np.array(
            [
                self.own[np.append(saved.user, harvest.user)],
                np.append(self.time[saved.user], harvest.user),
            ]
        )
        self._harvest_slopes = np.array([-harvest.energy, harvest.size])
        self._constant = np.zeros(self.size)
        self._constant[:users] = parts.knee
        self._constant[users + 1 : self.shared] = -model.budgets
        self._constant[self.pools] = -parts.pool_time
        self._constant[self.own] += model.extra
        self._places = np.concatenate((self.own, self.time, self.pairs.ravel()))
        bent = np.hstack([self.pairs, *[[self.own, self.time]] * 2])
        self._cells = (bent[:, None] * self.size + bent).ravel()

    def at(self, prices: Reals) -> Priced:
        model, saved = self.model, self.parts.saved
        own_prices, time_prices = prices[self.own], prices[self.time]
        worth = time_prices / own_prices
        bit = sending(model, self.parts, worth)
        bit_price = model.server + own_prices * bit.energy + time_prices * bit.seconds
        offloaded, give = smooth_share(model, bit_price / own_prices)
        local = model.cpu * (model.bits - offloaded) ** 3
        value = prices @ self._constant + own_prices @ local + bit_price @ offloaded
        by_cpu = (
            saved.size * bit.energy[saved.user] - saved.energy,
            saved.size * bit.seconds[saved.user],
        )
        slopes = np.concatenate((by_cpu, self._harvest_slopes), axis=1)
        costs = (slopes * prices[self.pairs]).sum(axis=0)
        costs[: saved.size.size] += model.server * saved.size
        return Priced(float(value), costs, slopes, offloaded, give, bit, worth, own_prices)

    def offloaded(self, priced: Priced, shares: Reals) -> Reals:
        saved = self.parts.saved
        taken = saved.total(saved.size * shares[: saved.size.size], self.own.size)
        return priced.offloaded + taken

    def gradient(self, priced: Priced, shares: Reals) -> Reals:
        """Each constraint's excess with no beam, and with these shares of the pieces."""
        bits, bit = priced.offloaded, priced.bit
        spent = self.model.cpu * (self.model.bits - bits) ** 3 + bits * bit.energy
        terms = np.concatenate((spent, bits * bit.seconds, (priced.slopes * shares).ravel()))
        return self._constant + summed(self._places, terms, self.size)

    def gathered(self, priced: Priced, shares: Reals) -> Reals:
        """What more of each piece adds to the gradient."""
        return summed(self.pairs.ravel(), (priced.slopes * shares).ravel(), self.size)

    def curvature(self, priced: Priced, offloaded: Reals, softness: Reals) -> Reals:
        """Minus the Hessian, where each share falls by its `softness` per unit of its cost."""
        bit, worth, own_prices = priced.bit, priced.worth, priced.own_prices
        by_rate = (worth, -np.ones_like(worth))
        by_split = (self.model.server / own_prices + worth * bit.seconds, -bit.seconds)
        slopes = np.concatenate((priced.slopes, by_rate, by_split), axis=1)
        weights = (softness, offloaded * bit.bend / own_prices, priced.give / own_prices)
        terms = slopes[:, None] * (slopes * np.concatenate(weights))
        return summed(self._cells, terms.ravel(), self.size**2).reshape(self.size, -1)

    def plan(self, prices: Reals, priced: Priced, offloaded: Reals, beam: Complexes) -> Plan:
        slots, time_prices = offloaded * priced.bit.seconds, prices[self.pools]
        return Plan(beam, offloaded, slots, prices[: self.shared], priced.own_prices, time_prices)
