"""The convex problem that every scheme comes down to, as plain arrays.

    minimise    cost . diag(X) + server * sum(l)
    subject to  cpu (bits - l)^3 + t noise (exp(nats l / t) - 1) + circuit t + extra <= u X u^H
                sum(t) <= airtime,   caps diag(X) <= budgets,   least <= l <= most,   X >= 0

X is the block length times Q, in joules. Each user's row is divided by its efficiency and its
channel's squared norm. So u has unit length, and a user's energies are those that the access point
would radiate with a beam aimed at that user alone.

Its multipliers, here called prices, come in one vector: the paper's lambda for each user, its mu
for airtime, then one for each row of `caps`.
"""

from typing import NamedTuple

import numpy as np

from wpmec.arrays import Complexes, Reals


class Model(NamedTuple):
    """`fixed_slots` is empty where the slots are free."""

    channels: Complexes
    bits: Reals
    least: Reals
    most: Reals
    cpu: Reals
    noise: Reals
    circuit: Reals
    extra: Reals
    fixed_slots: Reals
    nats: float
    airtime: float
    server: float
    cost: Reals
    caps: Reals
    budgets: Reals


class Candidate(NamedTuple):
    """What a method found: X, each user's l and t, and prices."""

    beam: Complexes
    offloaded: Reals
    slots: Reals
    prices: Reals


def demands(model: Model, offloaded: Reals, slots: Reals) -> Reals:
    """The left side of each user's energy constraint."""
    # Past exp(600) a demand is beyond any supply, and need only stay finite.
    rate = np.minimum(model.nats * offloaded / np.maximum(slots, 1e-200), 600.0)
    sending = np.maximum(slots, 1e-200) * model.noise * np.expm1(rate) + slots * model.circuit
    needed: Reals = model.cpu * (model.bits - offloaded) ** 3 + sending + model.extra
    return needed


def received(rows: Complexes, beam: Complexes) -> Reals:
    """`u X u^H` for each row u."""
    energies: Reals = ((rows @ beam) * np.conj(rows)).real.sum(axis=1)
    return energies


def spread(rows: Complexes, weights: Reals) -> Complexes:
    """The sum of `weight u^H u` over the rows: the adjoint of `received`."""
    total: Complexes = (np.conj(rows) * weights.reshape(-1, 1)).T @ rows
    return total


def with_fixed_demands(model: Model, needed: Reals) -> Model:
    """What is left once the users have decided: finding the cheapest beam."""
    none = np.zeros_like(model.bits)
    return model._replace(bits=none, least=none, most=none, extra=needed, fixed_slots=none[:0])


def for_least_power(model: Model) -> Model:
    """The problem of stretching all budgets as little as will serve.

    The largest budget, once stretched, is one more entry on X's diagonal. It reaches no user, and
    it alone costs anything.
    """
    users, antennas = model.channels.shape
    return model._replace(
        channels=np.hstack([model.channels, np.zeros((users, 1))]),
        server=0.0,
        cost=np.append(np.zeros(antennas), 1.0),
        caps=np.column_stack([model.caps, -model.budgets / model.budgets.max()]),
        budgets=np.zeros_like(model.budgets),
    )
