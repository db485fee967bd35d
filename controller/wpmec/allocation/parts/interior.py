"""The `fast` method with real parts: `allocation.interior`, with a share for each straight piece.

A share x has a price u for x >= 0 and a price v for x <= 1, and u - v is the piece's cost. All
three drop out of a Newton step in closed form, which leaves one small solve over the other prices,
however many pieces there are. It runs on NumPy alone.
"""

from typing import NamedTuple

import numpy as np

from wpmec.allocation.interior import constraint_rows, next_frame
from wpmec.allocation.model import Model, received, spread
from wpmec.allocation.parts.dual import Dual, Priced
from wpmec.allocation.parts.model import Parts, beam_needed, spending
from wpmec.allocation.parts.proof import judge
from wpmec.allocation.parts.response import choose
from wpmec.allocation.proof import Verdict
from wpmec.arrays import Complexes, Reals, power_of

_MAX_ITERATIONS = 100
# Inside what the proof asks for, which leaves room for its mending.
_GAP = 2e-7


class _Point(NamedTuple):
    """`duals` are the prices, each u and each v. `primals` are their slacks, each x and 1 - x."""

    duals: Reals
    primals: Reals
    frame: Complexes
    levels: Reals
    priced: Priced


class _Step(NamedTuple):
    """X moves by `beam` and F by minus `pull`. `strains` are the eigenvalues of pull over F."""

    duals: Reals
    primals: Reals
    beam: Complexes
    pull: Complexes
    strains: Reals


def interior_point(model: Model, parts: Parts) -> tuple[Verdict, int]:
    """The first iterate that is proved, or else the last, and the iterations that it took."""
    dual = Dual(model, parts)
    rows, mix = constraint_rows(model)
    mix = mix if mix.size else np.eye(len(rows))
    point, iterations = _start(dual), 0
    # No gap is ever small beside an optimum of zero, which only users with no knee can have.
    nothing = 0.0 if parts.knee.any() else 1e-6 * float(point.levels @ point.levels)
    while True:
        newton = _Newton(dual, point, rows @ point.frame, mix)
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


def _start(dual: Dual) -> _Point:
    """A point on the central path's condition, with prices most of the way to F's boundary."""
    model, parts, users = dual.model, dual.parts, dual.own.size
    cap_prices = np.full(model.budgets.size, 0.5 / max(model.budgets.size, 1))
    widths = 1 / np.sqrt(model.cost + cap_prices @ model.caps)
    channels = model.channels * widths
    guess = 1 / received(channels, spread(channels, np.ones(users)))
    crowding, directions = np.linalg.eigh(spread(channels, guess))
    reach = 0.8 / crowding[-1]
    prices = np.zeros(dual.size)
    prices[:users], prices[users + 1 : dual.shared] = reach * guess, cap_prices
    harvest, first = parts.harvest, parts.harvest.size_before == 0
    prices[dual.own] = reach * guess
    prices[dual.own[harvest.user[first]]] *= harvest.size[first] / harvest.energy[first]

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
    width = 2 * barrier + np.hypot(2 * barrier, priced.costs)
    duals = np.concatenate((prices, *_bound_prices(priced.costs, barrier * width)))
    levels = np.full(widths.size, np.sqrt(barrier))
    frame = widths.reshape(-1, 1) * directions * np.sqrt(levels / (1 - reach * crowding))
    return _Point(duals, barrier / duals, frame, levels, priced)


def _bound_prices(costs: Reals, products: Reals) -> tuple[Reals, Reals]:
    """The positive u and v with these differences and these products."""
    larger = (np.abs(costs) + np.sqrt(costs * costs + 4 * products)) / 2
    smaller, dear = products / larger, costs > 0
    return np.where(dear, larger, smaller), np.where(dear, smaller, larger)


class _Newton:
    """The equations for a step from one point. `mix` turns a value per row into one per price."""

    def __init__(self, dual: Dual, point: _Point, rows: Complexes, mix: Reals) -> None:
        self._dual, self._point, self._rows, self._mix = dual, point, rows, mix
        size, pieces, shared = dual.size, point.priced.costs.size, dual.shared
        self._prices, self._lower = slice(size), slice(size, size + pieces)
        self._upper = slice(size + pieces, None)
        shares = point.primals[self._lower]
        self.offloaded = dual.offloaded(point.priced, shares)
        self._gradient = dual.gradient(point.priced, shares)
        excess = self._gradient + point.primals[:size]
        excess[:shared] -= mix @ (power_of(rows) @ point.levels)
        self.gap = float(point.duals @ point.primals + point.levels @ point.levels)
        self.error = float(point.duals[:size] @ np.abs(excess))

        self._stiffness = stiffness = point.duals / point.primals
        self._softness = 1 / (stiffness[self._lower] + stiffness[self._upper])
        matrix = dual.curvature(point.priced, self.offloaded, self._softness)
        matrix[:shared, :shared] += mix @ power_of(rows @ rows.conj().T) @ mix.T
        matrix.flat[:: size + 1] += 1 / stiffness[:size]
        self._scale = 1 / np.sqrt(matrix.diagonal())
        self._matrix = matrix * self._scale * self._scale[:, None]
        self._here = np.diag(point.levels + 0j)
        self._per_level = 1 / np.sqrt(point.levels[:, None] * point.levels)

    def predict_and_correct(self, least_gap: float) -> tuple[_Step, float, float]:
        """Mehrotra's step, the barrier weight that it aims at, and how near the boundary to go."""
        duals, primals, _, levels, _ = self._point
        trial = self._step(0 * duals, 0 * self._here)
        # With no barrier, X's strains follow from F's.
        dual_length = 1 / max(1.0, trial.strains[-1], -(trial.duals / duals).min())
        primal_length = 1 / max(1.0, 1 - trial.strains[0], -(trial.primals / primals).min())
        gap_after = (duals + dual_length * trial.duals) @ (primals + primal_length * trial.primals)
        gap_after += np.vdot(
            self._here - dual_length * trial.pull, self._here + primal_length * trial.beam
        ).real
        barrier = max(gap_after**3 / self.gap**2, least_gap) / (duals.size + levels.size)

        centre, second_order = np.diag(barrier / levels + 0j), trial.beam @ trial.pull
        bend = (second_order + second_order.conj().T) / (levels[:, None] + levels)
        step = self._step(barrier - trial.duals * trial.primals, centre + bend)
        slope = self._gradient @ step.duals[self._prices]
        slope -= primals[self._dual.size :] @ step.duals[self._dual.size :]
        if slope + barrier * ((step.duals / duals).sum() - step.strains.sum()) <= 0:
            # The correction has turned the step downhill. Without it, it never is.
            step = self._step(np.full(duals.size, barrier), centre)
        return step, barrier, 0.9 + 0.099 * min(primal_length, dual_length)

    def _step(self, products: Reals, beam: Complexes) -> _Step:
        """Towards these products of each dual and its primal, and this X if F stood still."""
        dual, (duals, primals, _, _, priced) = self._dual, self._point
        # How each dual would move if its primal stood still.
        alone = products / primals - duals
        drift = self._softness * (alone[self._lower] - alone[self._upper])
        slacks = products[self._prices] / duals[self._prices]
        residual = self._gradient + slacks + dual.gathered(priced, drift)
        residual[: dual.shared] -= self._mix @ received(self._rows, beam)
        prices = self._scale * np.linalg.solve(self._matrix, self._scale * residual)

        shares = drift - self._softness * (priced.slopes * prices[dual.pairs]).sum(axis=0)
        by_slacks = (alone[self._prices] - prices) / self._stiffness[self._prices]
        by_primals = np.concatenate((by_slacks, shares, -shares))
        by_duals = alone - self._stiffness * by_primals
        by_duals[self._prices] = prices
        pull = spread(self._rows, prices[: dual.shared] @ self._mix)
        strains = np.linalg.eigvalsh(pull * self._per_level)
        return _Step(by_duals, by_primals, beam - self._here + pull, pull, strains)

    def advance(self, step: _Step, barrier: float, daring: float) -> _Point:
        """Go as far as stays inside, and as raises the barrier function."""
        point, upper = self._point, self._upper
        length = daring / max(daring, step.strains[-1], -(step.duals / point.duals).min())
        owed = point.duals[upper].sum()
        floor = point.priced.value - owed - 1e-14 * (abs(point.priced.value) + owed)
        for _ in range(30):
            duals = point.duals + length * step.duals
            priced = self._dual.at(duals[self._prices])
            # The cost of sending is not linear in the prices. The larger of u and v takes that up.
            products = duals[self._lower] * duals[upper]
            duals[self._lower], duals[upper] = _bound_prices(priced.costs, products)
            room = np.log(duals / point.duals).sum() + np.log1p(-length * step.strains).sum()
            dual_slack = self._here - length * step.pull
            if priced.value - duals[upper].sum() + barrier * room >= floor:
                break
            length /= 2

        beam_strain = -np.linalg.eigvalsh(step.beam * self._per_level)[0]
        length = daring / max(daring, beam_strain, -(step.primals / point.primals).min())
        frame, levels = next_frame(point.frame, self._here + length * step.beam, dual_slack)
        return _Point(duals, point.primals + length * step.primals, frame, levels, priced)
