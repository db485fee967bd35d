"""Judging fits to power readings: which noise is likeliest, and how far off the best may be."""

import math
from dataclasses import dataclass

import numpy as np

from wpmec.arrays import Complexes, Reals
from wpmec.channel.power_fit import PowerFit

DB_PER_NEPER = 10 / math.log(10)
ASSUMED_NOISE = 0.5 / DB_PER_NEPER
# Powers, over the mean reading, at which additive noise may equal relative noise.
_CROSSOVERS = np.array([0.003, 0.03, 0.1, 0.3, 1.0, 10.0])
_SEARCH_CROSSOVER, _USUAL_CROSSOVER = 0.3, 0.03
# Residuals below this are rounding.
_EXACT = 1e-7
# Another minimum is a rival if a beam for the best would lose this share on it.
_RIVAL_LOSS = 0.1


@dataclass(frozen=True)
class Solution:
    """In the fit's units. `noise` is the residuals' standard deviation."""

    channel: Complexes
    crossover: float
    noise: float
    error: float
    gain_loss: float
    rival_chance: float


def solve(fit: PowerFit, starts: Complexes, least_noise: float) -> Solution:
    """`least_noise` is relative to a reading of average power."""
    minima, _ = _distinct(*fit.descend(starts, _SEARCH_CROSSOVER))
    # A prior's weight holds for relative noise, and few readings could not show another kind.
    crossover = _USUAL_CROSSOVER if fit.pull else _likeliest_crossover(fit, minima[0])
    minima, costs = _distinct(*fit.descend(minima, crossover))
    best, power = minima[0], np.vdot(minima[0], minima[0]).real

    unknowns = 0 if fit.pull else 2 * len(best) - 1
    spare = int((~fit.censored).sum()) - unknowns
    # So few spare readings cannot show the noise, unless they show that there is none.
    if not least_noise and (spare < 1 or (spare < 4 and costs[0] > _EXACT**2)):
        least_noise = ASSUMED_NOISE
    spare = max(spare, 1)
    # Two fewer, as for Student's t: the noise is itself only an estimate.
    noise = math.sqrt(costs[0] / max(spare - 2, 1))
    noise = max(noise, least_noise / math.hypot(1, crossover), _EXACT)

    chances = (1 + (costs - costs[0]) / (spare * noise**2)) ** (-spare / 2)
    chances /= chances.sum()
    losses = 1 - np.abs(minima @ best.conj()) ** 2 / (np.abs(minima) ** 2).sum(axis=1) / power

    # No reading sees the common phase, so that direction is left out.
    along = np.concatenate([best.real, best.imag]) / math.sqrt(power)
    turn = np.concatenate([-best.imag, best.real]) / math.sqrt(power)
    curvature = fit.curvature(fit.slopes(minima[:1], crossover))[0]
    stiffness, axes = np.linalg.eigh(curvature + np.outer(turn, turn))
    variances = noise**2 / np.maximum(stiffness, 1e-12) / power * (1 - (turn @ axes) ** 2)
    return Solution(
        best,
        crossover,
        noise,
        error=float(variances.sum() + chances @ _distances(minima, best)),
        gain_loss=max(0.0, float(variances @ (1 - (along @ axes) ** 2) + chances @ losses)),
        rival_chance=float(chances[losses > _RIVAL_LOSS].sum()),
    )


def _distances(channels: Complexes, other: Complexes) -> Reals:
    """Squared, at the best common phase, over the power of `other`."""
    turned = channels * np.exp(-1j * np.angle(channels @ other.conj()))[:, None]
    distances: Reals = (np.abs(turned - other) ** 2).sum(axis=1) / np.vdot(other, other).real
    return distances


def _distinct(channels: Complexes, costs: Reals) -> tuple[Complexes, Reals]:
    """Each minimum once, the best first."""
    left, kept = np.argsort(costs), []
    while len(left):
        kept.append(left[0])
        left = left[1:][_distances(channels[left[1:]], channels[left[0]]) > 1e-3]
    return channels[kept], costs[kept]


def _likeliest_crossover(fit: PowerFit, channel: Complexes) -> float:
    """By restricted likelihood, which allows for a fit's pull towards its most precise readings."""
    powers = fit.powers[~fit.censored]
    spare = len(powers) - 2 * len(channel) + 1
    if spare < 3:
        return _USUAL_CROSSOVER
    crossovers = _CROSSOVERS[:, None]
    channels, costs = fit.descend(np.tile(channel, (len(crossovers), 1)), crossovers)
    curvatures = fit.curvature(fit.slopes(channels, crossovers)[:, ~fit.censored])
    stiffness = np.maximum(np.linalg.eigvalsh(curvatures)[:, 1:], 1e-300)
    surprise = spare * np.log(costs + _EXACT**2) + np.log(stiffness).sum(axis=1)
    surprise += 2 * np.log(np.hypot(powers, crossovers)).sum(axis=1)
    return float(_CROSSOVERS[surprise.argmin()])
