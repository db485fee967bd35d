"""The `fast` method: a primal-dual interior-point method on the dual problem.

The users' choices are in closed form, so only the prices and X are iterated. Every constraint on X
has rank one, so a Newton step is one solve in as many unknowns as there are prices.

X and its dual slack F are kept in the Nesterov-Todd frame G, in which both are the same diagonal
matrix:  X = G diag(levels) G^H  and  G^H F G = diag(levels).  Near the optimum each is almost
singular, but the levels are all alike, so no precision is lost and nothing is inverted.

This file runs as it stands on NumPy, and is also what Numba compiles.
"""

from typing import NamedTuple

import numpy as np

from wpmec.allocation.model import Candidate, Model, received, spread
from wpmec.allocation.response import Dual, clearing_price, evaluate_dual
from wpmec.arrays import Complexes, Reals

_MAX_ITERATIONS = 80
# Inside what the proof asks for, which leaves room for its mending.
_GAP = 6e-7
_EXCESS = 1e-8


class _Point(NamedTuple):
    """Each price has the slack of the primal constraint that it prices."""

    prices: Reals
    slacks: Reals
    frame: Complexes
    levels: Reals


class _Newton(NamedTuple):
    """The equations for a step from one point.

    `rows` are in its frame. `mix` turns one value per row into one per price, and is empty where
    those are the same. `matrix` is balanced by `scale` on both sides.
    """

    rows: Complexes
    mix: Reals
    matrix: Reals
    scale: Reals
    gradient: Reals
    here: Complexes
    per_level: Reals


class _Step(NamedTuple):
    """X moves by `beam` and F by minus `pull`. `strains` are the eigenvalues of pull over F."""

    prices: Reals
    slacks: Reals
    beam: Complexes
    pull: Complexes
    strains: Reals


def interior_point(model: Model, guess: Reals) -> tuple[Candidate, int]:
    """A candidate, and the iterations that it took. `guess` is the energy prices, up to scale."""
    rows, mix = constraint_rows(model)
    point, dual = _start(model, guess)
    iterations = 0
    while iterations < _MAX_ITERATIONS:
        framed = rows @ point.frame
        drawn = _power(point.frame) @ point.levels
        excess = dual.gradient - _mixed(mix, _power(framed) @ point.levels)
        energy = float(drawn @ model.cost + dual.server_energy)
        gap = float(point.prices @ point.slacks + point.levels @ point.levels)
        error = float(point.prices @ np.abs(excess + point.slacks))
        if gap + error <= _GAP * energy and _is_feasible(model, excess, drawn):
            break
        if _is_free(model, dual):
            break
        # Closing the gap ahead of the error would strand the point at the boundary.
        least_gap = max(min(gap, 0.1 * error), 0.02 * _GAP * energy)
        newton = _linearise(point, dual, framed, mix)
        step, barrier, daring = _predict_and_correct(point, newton, gap, least_gap)
        point, dual = _advance(model, point, dual, newton, step, barrier, daring)
        iterations += 1
    beam = (point.frame * point.levels) @ point.frame.conj().T
    return Candidate(beam, dual.response.offloaded, dual.response.slots, point.prices), iterations


def constraint_rows(model: Model) -> tuple[Complexes, Reals]:
    """A row u for each `u X u^H` that matters: the users', none for airtime, X's diagonal."""
    users, antennas = model.channels.shape
    limits = model.budgets.size
    others = np.eye(1 + (antennas if limits else 0), antennas, -1) + 0j
    rows = np.concatenate((model.channels, others))
    if not limits:
        return rows, np.zeros((0, 0))
    caps = np.concatenate((np.zeros((limits, users + 1)), -model.caps), axis=1)
    return rows, np.concatenate((np.eye(users + 1, len(rows)), caps))


def _start(model: Model, guess: Reals) -> tuple[_Point, Dual]:
    """A point on the central path's condition, with prices most of the way to F's boundary."""
    antennas = model.cost.size
    cap_prices = np.full(model.budgets.size, 0.5 / max(model.budgets.size, 1))
    widths = 1 / np.sqrt(model.cost + cap_prices @ model.caps)
    channels = model.channels * widths
    # Users whose beams overlap share the price that one alone could bear.
    guess = guess / received(channels, spread(channels, guess))
    crowding, directions = np.linalg.eigh(spread(channels, guess))
    reach = 0.95 / crowding[-1]
    airtime_price, response = clearing_price(model, reach * guess, 0.3)
    barrier = 0.3 * reach * (guess @ np.abs(response.demands)) / antennas + 1e-100
    airtime_price = max(airtime_price, 0.3 * barrier / model.airtime)
    prices = np.concatenate((reach * guess, np.array([airtime_price]), cap_prices))
    levels = np.full(antennas, np.sqrt(barrier))
    frame = widths.reshape(-1, 1) * directions * np.sqrt(levels / (1 - reach * crowding))
    return _Point(prices, barrier / prices, frame, levels), evaluate_dual(model, prices)


def _is_feasible(model: Model, excess: Reals, drawn: Reals) -> bool:
    users = model.bits.size
    powered = np.maximum(excess[:users], 0.0).sum() <= _EXCESS * drawn.sum()
    in_time = excess[users] <= 0.1 * _EXCESS * model.airtime
    in_limits = excess[users + 1 :] <= _EXCESS * (np.abs(model.caps) @ drawn)
    return bool(powered and in_time and in_limits.all())


def _is_free(model: Model, dual: Dual) -> bool:
    """Whether the users' stores suffice, with no beam and no more of the server than is forced."""
    return bool(dual.gradient.max() <= 0 and dual.server_energy <= model.server * model.least.sum())


def _linearise(point: _Point, dual: Dual, framed: Complexes, mix: Reals) -> _Newton:
    response, users = dual.response, dual.response.demands.size
    matrix = _power(framed @ framed.conj().T)
    if mix.size:
        matrix = mix @ matrix @ mix.T
    matrix = matrix + np.diag(point.slacks / point.prices)
    matrix[users, users] += response.airtime_curvature.sum()
    # A loop, as Numba takes many seconds to compile each assignment to a slice.
    for user in range(users):
        matrix[user, user] += response.energy_curvature[user]
        matrix[user, users] = matrix[users, user] = response.cross_curvature[user]
    scale = 1 / np.sqrt(np.diag(matrix))
    matrix = matrix * scale * scale.reshape(-1, 1)
    roots = 1 / np.sqrt(point.levels)
    here = np.diag(point.levels + 0j)
    return _Newton(framed, mix, matrix, scale, dual.gradient, here, roots.reshape(-1, 1) * roots)


def _predict_and_correct(
    point: _Point, newton: _Newton, gap: float, least_gap: float
) -> tuple[_Step, float, float]:
    """Mehrotra's step, the barrier weight that it aims at, and how near the boundary to go."""
    trial = _step(point, newton, newton.gradient, -point.slacks, -newton.here)
    # With no barrier, X's strains and the slacks' follow from F's and the prices'.
    growth = trial.prices / point.prices
    dual_length = 1 / max(1.0, trial.strains[-1], -growth.min())
    primal_length = 1 / max(1.0, 1 - trial.strains[0], 1 + growth.max())
    second_order, crossed = trial.beam @ trial.pull, trial.slacks * trial.prices
    dual_slope = point.slacks @ trial.prices - (point.levels * np.diag(trial.pull).real).sum()
    gap_after = (
        (1 - primal_length) * gap
        + (dual_length - primal_length) * dual_slope
        + primal_length * dual_length * (crossed.sum() - np.trace(second_order).real)
    )
    barrier = max(gap * (gap_after / gap) ** 3, least_gap) / (point.prices.size + point.levels.size)

    centre = np.diag(barrier / point.levels + 0j)
    bend = (second_order + second_order.conj().T) / (point.levels.reshape(-1, 1) + point.levels)
    step = _step_towards(point, newton, (barrier - crossed) / point.prices, centre + bend)
    barrier_slope = (step.prices / point.prices).sum() - step.strains.sum()
    if newton.gradient @ step.prices + barrier * barrier_slope <= 0:
        # The correction has turned the step downhill. Without it, it never is.
        step = _step_towards(point, newton, barrier / point.prices, centre)
    return step, barrier, 0.9 + 0.099 * min(primal_length, dual_length)


def _step_towards(point: _Point, newton: _Newton, slacks: Reals, beam: Complexes) -> _Step:
    residual = newton.gradient + slacks - _mixed(newton.mix, received(newton.rows, beam))
    return _step(point, newton, residual, slacks - point.slacks, beam - newton.here)


def _step(point: _Point, newton: _Newton, residual: Reals, slacks: Reals, beam: Complexes) -> _Step:
    prices = newton.scale * np.linalg.solve(newton.matrix, newton.scale * residual)
    pull = spread(newton.rows, prices @ newton.mix if newton.mix.size else prices)
    strains = np.linalg.eigvalsh(pull * newton.per_level)
    return _Step(prices, slacks - point.slacks / point.prices * prices, beam + pull, pull, strains)


def _advance(
    model: Model,
    point: _Point,
    dual: Dual,
    newton: _Newton,
    step: _Step,
    barrier: float,
    daring: float,
) -> tuple[_Point, Dual]:
    """Go as far as stays inside, and as raises the barrier function.

    A user that starts or stops offloading puts a kink in the gradient, across which full Newton
    steps would cycle.
    """
    growth = step.prices / point.prices
    length = daring / max(daring, step.strains[-1], -growth.min())
    prices, moved = point.prices, dual
    for _ in range(30):
        prices = point.prices + length * step.prices
        moved = evaluate_dual(model, prices)
        room = np.log1p(length * growth).sum() + np.log1p(-length * step.strains).sum()
        if moved.value + barrier * room >= dual.value - 1e-14 * abs(dual.value):
            break
        length /= 2
    dual_slack = newton.here - length * step.pull

    beam_strain = -np.linalg.eigvalsh(step.beam * newton.per_level)[0]
    length = daring / max(daring, beam_strain, -(step.slacks / point.slacks).min())
    frame, levels = next_frame(point.frame, newton.here + length * step.beam, dual_slack)
    return _Point(prices, point.slacks + length * step.slacks, frame, levels), moved


def next_frame(frame: Complexes, beam: Complexes, dual_slack: Complexes) -> tuple[Complexes, Reals]:
    """The frame and levels of an X and an F that are given in this frame."""
    factor = np.linalg.cholesky(beam)
    squares, rotation = np.linalg.eigh(factor.conj().T @ dual_slack @ factor)
    levels = np.sqrt(squares)
    return frame @ (factor @ rotation) / np.sqrt(levels), levels


def _mixed(mix: Reals, values: Reals) -> Reals:
    return mix @ values if mix.size else values


def _power(values: Complexes) -> Reals:
    power: Reals = values.real**2 + values.imag**2
    return power
