"""What real parts add to a `Model`, in its units. A user's one energy constraint becomes two:

    cpu (bits - l)^3 - saved(l) + t noise (exp(nats l / t) - 1) + circuit t + extra  <=  harvest(r)
    knee + r  <=  u X u^H,     r >= 0,     slowest <= nats l / t <= fastest

`saved` and `harvest` are concave chains of straight pieces from zero. What the CPU takes at the
least l, less what the knee yields, is in `extra`. So `harvest` ends at saturation, and the problem
is convex. Each constraint has a price: lambda for the beam, and nu for the user's own energy. With
a linear harvester the two are one.

Slots come out of pools of airtime, each with a price mu: one pool for all, or one for each user
under `equal-time`, where the circuit's energy is a constant in `extra`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wpmec.allocation.model import Model, demands
from wpmec.arrays import Complexes, Reals


def summed(places: NDArray[np.intp], values: Reals, size: int) -> Reals:
    """At least `size` sums, to which each value is added at its place."""
    return np.bincount(places, values, size).astype(float, copy=False)


class Pieces(NamedTuple):
    """Every user's chain, end to end. A piece turns `size`, of bits or of beam, into `energy`.

    The last two fields are the sums over the pieces before it in its own chain.
    """

    user: NDArray[np.intp]
    size: Reals
    energy: Reals
    size_before: Reals
    energy_before: Reals

    def total(self, values: Reals, users: int) -> Reals:
        """The sum over each user's pieces."""
        return summed(self.user, values, users)

    def energy_from(self, sizes: Reals) -> Reals:
        filled = np.minimum(np.maximum(sizes[self.user] - self.size_before, 0.0) / self.size, 1.0)
        return self.total(filled * self.energy, sizes.size)

    def size_for(self, energies: Reals) -> Reals:
        """The inverse of `energy_from`, as far as each chain goes."""
        wanted = np.maximum(energies[self.user] - self.energy_before, 0.0)
        return self.total(np.minimum(wanted / self.energy, 1.0) * self.size, energies.size)


class Parts(NamedTuple):
    """`ceiling` is where `harvest` ends, and infinite for a linear harvester.

    `budget` is all that a user has to spend at its ceiling, against which rounding is measured.
    """

    saved: Pieces
    harvest: Pieces
    knee: Reals
    ceiling: Reals
    budget: Reals
    slowest: Reals
    fastest: Reals
    pool: NDArray[np.intp]
    pool_time: float

    @property
    def curved(self) -> NDArray[np.bool_]:
        return np.isfinite(self.ceiling)

    def pooled(self, slots: Reals) -> Reals:
        """For each user, the sum of the slots in its pool."""
        return summed(self.pool, slots, 1)[self.pool]


class Plan(NamedTuple):
    """What a method found: X, l and t, the `Model`'s prices, and each user's nu and mu."""

    beam: Complexes
    offloaded: Reals
    slots: Reals
    prices: Reals
    own_prices: Reals
    time_prices: Reals


def spending(model: Model, parts: Parts, offloaded: Reals, slots: Reals) -> Reals:
    """The left side of each user's first constraint."""
    return demands(model, offloaded, slots) - parts.saved.energy_from(offloaded - model.least)


def overspending(parts: Parts, spent: Reals) -> Reals:
    """How far each user is past its ceiling, as a share of its budget."""
    return (spent - parts.ceiling) / parts.budget


def beam_needed(parts: Parts, spent: Reals) -> Reals:
    """The least `u X u^H` that pays for this spending, up to the ceiling."""
    # A curve may drop to nothing just below its knee, so rounding must not land there.
    return np.where(parts.curved, parts.knee * (1 + 1e-10) + parts.harvest.size_for(spent), spent)
