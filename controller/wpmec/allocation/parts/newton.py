"""One step of the interior-point method with real parts, in the Nesterov-Todd frame.

A piece's share x has a price u for x >= 0 and a price v for x <= 1, and u - v is the piece's cost.
All three drop out of a Newton step in closed form, which leaves one small solve over the other
prices, however many pieces there are.
"""

from typing import NamedTuple

import numpy as np

from wpmec.allocation.interior import next_frame
from wpmec.allocation.model import received, spread
from wpmec.allocation.parts.dual import Dual, Priced
from wpmec.arrays import Complexes, Reals, power_of


class Point(NamedTuple):
    """`duals` are the prices, each u and each v. `primals` are their slacks, each x and 1 - x."""

    duals: Reals
    primals: Reals
    frame: Complexes
    levels: Reals
    priced: Priced


class Step(NamedTuple):
    """X moves by `beam` and F by minus `pull`. `strains` are the eigenvalues of pull over F."""

    duals: Reals
    primals: Reals
    beam: Complexes
    pull: Complexes
    strains: Reals


def bound_prices(costs: Reals, products: Reals) -> tuple[Reals, Reals]:
    """The positive u and v with these differences and these products."""
    larger = (np.abs(costs) + np.sqrt(costs * costs + 4 * products)) / 2
    smaller, dear = products / larger, costs > 0
    return np.where(dear, larger, smaller), np.where(dear, smaller, larger)


class Newton:
    """The equations for a step from one point. `mix` turns a value per row into one per price."""

    def __init__(self, dual: Dual, point: Point, rows: Complexes, mix: Reals) -> None:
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

    def predict_and_correct(self, least_gap: float) -> tuple[Step, float, float]:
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

    def _step(self, products: Reals, beam: Complexes) -> Step:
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
        return Step(by_duals, by_primals, beam - self._here + pull, pull, strains)

    def advance(self, step: Step, barrier: float, daring: float) -> Point:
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
            duals[self._lower], duals[upper] = bound_prices(priced.costs, products)
            room = np.log(duals / point.duals).sum() + np.log1p(-length * step.strains).sum()
            dual_slack = self._here - length * step.pull
            if priced.value - duals[upper].sum() + barrier * room >= floor:
                break
            length /= 2

        beam_strain = -np.linalg.eigvalsh(step.beam * self._per_level)[0]
        length = daring / max(daring, beam_strain, -(step.primals / point.primals).min())
        frame, levels = next_frame(point.frame, self._here + length * step.beam, dual_slack)
        return Point(duals, point.primals + length * step.primals, frame, levels, priced)
