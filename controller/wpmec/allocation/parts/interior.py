"""The `fast` method with real parts: `allocation.interior`, with a share for each straight piece.

It runs on NumPy alone, and always starts cold.
"""

import numpy as np

from wpmec.allocation.interior import constraint_rows
from wpmec.allocation.model import Model, received, spread
from wpmec.allocation.parts.dual import Dual
from wpmec.allocation.parts.model import Parts, beam_needed, spending
from wpmec.allocation.parts.newton import Newton, Point, bound_prices
from wpmec.allocation.parts.proof import judge
from wpmec.allocation.parts.response import choose
from wpmec.allocation.proof import Verdict
from wpmec.arrays import power_of

_MAX_ITERATIONS = 100
# Inside what the proof asks for, which leaves room for its mending.
_GAP = 2e-7


def interior_point(model: Model, parts: Parts) -> tuple[Verdict, int]:
    """The first iterate that is proved, or else the last, and the iterations that it took."""
    dual = Dual(model, parts)
    rows, mix = constraint_rows(model)
    mix = mix if mix.size else np.eye(len(rows))
    point, iterations = _start(dual), 0
    # No gap is ever small beside an optimum of zero, which only users with no knee can have.
    nothing = 0.0 if parts.knee.any() else 1e-6 * float(point.levels @ point.levels)
    while True:
        newton = Newton(dual, point, rows @ point.frame, mix)
        drawn = power_of(point.frame) @ point.levels
        energy = drawn @ model.cost + model.server * newton.offloaded.sum()
        last = iterations == _MAX_ITERATIONS or not np.isfinite(energy)
        if last or newton.gap + newton.error <= _GAP * energy or energy <= nothing:
            beam = (point.frame * point.levels) @ point.frame.conj().T
            verdict = judge(
                model, parts, dual.plan(point.duals, point.priced, newton.offloaded, beam)
            )
            if last or verdict.proved:
                return verdict, iterations
        # Closing the gap ahead of the error would strand the point at the boundary.
        least_gap = max(min(newton.gap, 0.1 * newton.error), 0.005 * _GAP * energy)
        point = newton.advance(*newton.predict_and_correct(least_gap))
        iterations += 1


def _start(dual: Dual) -> Point:
    """A point on the central path's condition, with prices most of the way to F's boundary."""
    model, parts, users = dual.model, dual.parts, dual.own.size
    cap_prices = np.full(model.budgets.size, 0.5 / max(model.budgets.size, 1))
    widths = 1 / np.sqrt(model.cost + cap_prices @ model.caps)
    channels = model.channels * widths
    guess = 1 / received(channels, spread(channels, np.ones(users)))
    crowding, directions = np.linalg.eigh(spread(channels, guess))
    reach = 0.8 / crowding[-1]
    prices = np.zeros(dual.size)
    prices[:users] = prices[dual.own] = reach * guess
    prices[users + 1 : dual.shared] = cap_prices
    # A user's own energy starts at what it costs just above the knee.
    harvest, first = parts.harvest, parts.harvest.size_before == 0
    prices[dual.own[harvest.user[first]]] *= harvest.size[first] / harvest.energy[first]

    # Airtime's price rises until the slots roughly fit.
    own_prices, time_prices = prices[dual.own], np.zeros(dual.pools.size)
    for _ in range(40):
        worth = time_prices[parts.pool] / own_prices
        bits, slots = choose(model, parts, worth, model.server / own_prices)
        spent = spending(model, parts, bits, slots)
        stakes = np.maximum(own_prices * np.abs(spent), prices[:users] * beam_needed(parts, spent))
        barrier = 0.3 * (stakes.sum() + model.server * bits.sum()) / (users + widths.size) + 1e-100
        overrun = np.bincount(parts.pool, slots) > 1.5 * parts.pool_time
        time_prices = np.maximum(time_prices * (1 + 9 * overrun), barrier / parts.pool_time)
        if not overrun.any():
            break
    prices[dual.pools] = time_prices

    priced = dual.at(prices)
    # At these products, the shares barrier / u and barrier / v add up to 1.
    products = barrier * (2 * barrier + np.hypot(2 * barrier, priced.costs))
    duals = np.concatenate((prices, *bound_prices(priced.costs, products)))
    levels = np.full(widths.size, np.sqrt(barrier))
    frame = widths.reshape(-1, 1) * directions * np.sqrt(levels / (1 - reach * crowding))
    return Point(duals, barrier / duals, frame, levels, priced)
