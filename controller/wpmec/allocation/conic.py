"""The `cvxpy` method: the reference, a conic model solved by Clarabel.

In SI units Clarabel calls answers optimal that are several times off. So each variable and each row
is scaled by its value at a typical point, and the answer is judged like any other.
"""

import warnings
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from wpmec.allocation.model import Candidate, Model, demands
from wpmec.allocation.proof import Verdict, judge
from wpmec.allocation.response import clearing_price
from wpmec.arrays import Complexes, Reals

_TIGHT = {"tol_gap_abs": 1e-12, "tol_gap_rel": 1e-12, "tol_feas": 1e-12}
# Tried in turn, each scaled by the answer before it.
SETTINGS: tuple[dict[str, float], ...] = (
    {},
    _TIGHT,
    _TIGHT | {"max_step_fraction": 0.8},
    _TIGHT | {"equilibrate_enable": False},
)


class Attempt(NamedTuple):
    """One call of cvxpy, and the time that Clarabel says it took."""

    verdict: Verdict
    solver_s: float


def solve(model: Model) -> Verdict | None:
    """Ever more careful attempts, until one is proved."""
    if verdict := _without_a_beam(model):
        return verdict
    for settings in SETTINGS:
        if found := attempt(model, settings, verdict.candidate if verdict else None):
            verdict = found.verdict
            if verdict.proved:
                break
    return verdict


def _without_a_beam(model: Model) -> Verdict | None:
    """If stores pay for every task, the optimum is 0, which no solver comes relatively near."""
    slots = model.fixed_slots if model.fixed_slots.size else 0 * model.bits
    if model.least.any() or demands(model, model.least, slots).max() > 0:
        return None
    beam, prices = np.diag(0j * model.cost), np.zeros(slots.size + 1 + model.budgets.size)
    return judge(model, Candidate(beam, model.least, slots, prices))


def attempt(
    model: Model, settings: dict[str, float], typical: Candidate | None = None
) -> Attempt | None:
    """One call with these settings of Clarabel's, scaled by an earlier answer if there is one."""
    shares = (
        typical or clearing_price(model, np.full(model.bits.size, 1 / model.bits.size), 1e-3)[1]
    )
    offloaded, slots = shares.offloaded, shares.slots
    needed = demands(model, offloaded, slots)
    row_scale = np.maximum(needed - model.extra, np.abs(model.extra))
    # What a store pays says nothing of the beam's size.
    unpaid = np.where(model.extra < 0, needed, row_scale).max()
    least_row = min(row_scale[row_scale > 0], default=0.0)
    beam_scale = max(unpaid if unpaid > 0 else 1e-3 * least_row, 1e-100)
    row_scale = np.maximum(row_scale, 1e-6 * beam_scale)
    cost_scale = beam_scale + model.server * offloaded.sum()

    beam, users_side = Beam(model, beam_scale), _Users(model, offloaded, slots, row_scale)
    powered = users_side.demands <= cp.multiply(beam_scale / row_scale, beam.supplied)
    rules = [powered, *users_side.constraints]
    solver_s = beam.minimise(cp.sum(users_side.offloaded), rules, cost_scale, settings)
    if solver_s is None:
        return None
    in_time = 0.0 if users_side.in_time is None else users_side.in_time.dual_value
    prices = powered.dual_value * cost_scale / row_scale, in_time * cost_scale / model.airtime
    all_prices = np.hstack([*prices, beam.cap_prices(cost_scale)])
    return Attempt(judge(model, Candidate(beam.value, *users_side.values(), all_prices)), solver_s)


class Beam:
    """X over `scale`, what it supplies to each user, and its limits."""

    def __init__(self, model: Model, scale: float) -> None:
        self._model, self.scale = model, scale
        antennas = model.cost.size
        self._beam = beam = cp.Variable((antennas, antennas), hermitian=antennas > 1)
        drawn = cp.reshape(cp.diag(beam), antennas, order="C")
        supplied = cp.sum(cp.multiply(model.channels @ beam, model.channels.conj()), axis=1)
        self._drawn, self.supplied = (
            cp.real(part) if part.is_complex() else part for part in (drawn, supplied)
        )
        self._limits = (
            [model.caps @ self._drawn <= model.budgets / scale] if model.budgets.size else []
        )

    def minimise(
        self,
        offloaded: cp.Expression,
        rules: list[cp.Constraint],
        cost_scale: float,
        settings: dict[str, float],
    ) -> float | None:
        """Solve for the least energy. Gives Clarabel's own time, if it found anything."""
        energy = self.scale * self._model.cost @ self._drawn + self._model.server * offloaded
        constraints = [self._beam >> 0, *rules, *self._limits]
        conic = cp.Problem(cp.Minimize(energy / cost_scale), constraints)
        with warnings.catch_warnings():
            # Its doubts about its own accuracy are settled by the proof.
            warnings.simplefilter("ignore")
            try:
                conic.solve(solver=cp.CLARABEL, **settings)
            except cp.SolverError:
                return None
        return None if self._beam.value is None else float(conic.solver_stats.solve_time)

    @property
    def value(self) -> Complexes:
        beam: Complexes = self.scale * self._beam.value + 0j
        return beam

    def cap_prices(self, cost_scale: float) -> Reals:
        return self._limits[0].dual_value * cost_scale / self.scale if self._limits else np.zeros(0)


class _Users:
    """The users' variables, and their demands over `row_scale`."""

    def __init__(self, model: Model, offloaded: Reals, slots: Reals, row_scale: Reals) -> None:
        self._model = model
        self.constraints: list[cp.Constraint] = []
        self.in_time: cp.Constraint | None = None
        self.offloaded = cp.Constant(model.least)
        self.slots = cp.Constant(model.fixed_slots if model.fixed_slots.size else 0 * slots)
        if not model.most.any():
            self.demands = demands(model, model.least, self.slots.value) / row_scale
            return
        bits = np.maximum(model.bits, 1.0)
        local_scale = np.maximum(model.bits - offloaded, 1e-3 * bits)
        local = cp.Variable(bits.size)
        self.offloaded = model.bits - cp.multiply(local_scale, local)
        self.constraints += [
            local >= (model.bits - model.most) / local_scale,
            local <= (model.bits - model.least) / local_scale,
        ]
        # A user that does not offload at the typical point is scaled as if at one nat per hertz.
        rate = np.where(offloaded > 0, model.nats * offloaded / np.maximum(slots, 1e-200), 1.0)
        slot_scale = np.minimum(np.maximum(slots, 0.1 * model.nats * bits / rate), model.airtime)
        if model.fixed_slots.size:
            slot_scale, shares = model.fixed_slots, cp.Constant(np.ones(bits.size))
        else:
            shares = cp.Variable(bits.size, nonneg=True)
            self.slots = cp.multiply(slot_scale, shares)
            self.in_time = cp.sum(self.slots) / model.airtime <= 1
            self.constraints.append(self.in_time)
        # t exp(nats l / t), over its slot's scale and the typical exp(rate).
        growth = cp.Variable(bits.size)
        exponent = cp.multiply(model.nats / slot_scale, self.offloaded) - cp.multiply(rate, shares)
        self.constraints.append(cp.ExpCone(exponent, shares, growth))
        self.demands = (
            cp.multiply(model.cpu * local_scale**3 / row_scale, cp.power(local, 3))
            + cp.multiply(model.noise * slot_scale * np.exp(rate) / row_scale, growth)
            + cp.multiply((model.circuit - model.noise) * slot_scale / row_scale, shares)
            + model.extra / row_scale
        )

    def values(self) -> tuple[Reals, Reals]:
        """Each l and t. The solver's noise is dropped where that is cheaper, or a store pays."""
        model = self._model
        offloaded = np.clip(self.offloaded.value, model.least, model.most)
        slots = np.maximum(self.slots.value, 0.0)
        idle_slots = model.fixed_slots if model.fixed_slots.size else 0 * slots
        found = np.maximum(demands(model, offloaded, slots), 0.0)
        idle = demands(model, model.least, idle_slots) <= found
        return np.where(idle, model.least, offloaded), np.where(idle, idle_slots, slots)
