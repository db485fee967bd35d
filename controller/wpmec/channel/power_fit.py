"""Least squares for h from readings of |h^H w|^2, from many starts at once.

A reading's noise is part relative and part additive. On the scale asinh(power / crossover) both
have one size everywhere, where `crossover` is the power at which they are equal. So that is the
scale of the residuals. Probes and powers come normalised to about 1.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wpmec.arrays import Complexes, Reals

_PROJECTIONS = 30
_MAX_STEPS = 60


@dataclass(frozen=True)
class PowerFit:
    """Where `censored`, the true power is at most `powers`.

    `pull` weighs the distance from `prior` against the residuals. Methods take a batch of channels
    (trials x antennas), with one crossover for all or a column of them.
    """

    probes: Complexes
    powers: Reals
    censored: NDArray[np.bool_]
    prior: Complexes
    pull: float

    def starts(self, count: int) -> Complexes:
        """Rough answers, from alternating projections. The same readings give the same ones."""
        draws = np.random.default_rng(0).normal(size=(2, count, len(self.probes)))
        fields = draws[0] + 1j * draws[1]
        inverse = np.linalg.pinv(self.probes.conj().T)
        sizes = np.sqrt(np.maximum(self.powers, 0))
        # Half stop early, since projecting for long funnels the starts into few minima.
        for active in [count] * 2 + [count // 2] * _PROJECTIONS:
            some = fields[:active]
            wanted = np.where(self.censored, np.minimum(np.abs(some), sizes), sizes)
            fields[:active] = (
                (wanted * np.exp(1j * np.angle(some))) @ inverse @ self.probes.conj().T
            )
        channels: Complexes = fields @ inverse
        return channels

    def residuals(self, channels: Complexes, crossover: Reals | float) -> Reals:
        """One for each reading, then the prior's for each real and each imaginary part."""
        expected = np.abs(channels @ self.probes.conj().T) ** 2
        misfit = np.arcsinh(expected / crossover) - np.arcsinh(self.powers / crossover)
        misfit = np.where(self.censored, np.maximum(misfit, 0), misfit)
        moved = self.pull * (channels - self.prior)
        return np.concatenate([misfit, moved.real, moved.imag], axis=1)

    def slopes(self, channels: Complexes, crossover: Reals | float) -> Reals:
        """The readings' residuals, differentiated by the real and then the imaginary parts."""
        fields = channels @ self.probes.conj().T
        expected = np.abs(fields) ** 2
        counts = ~self.censored | (expected > self.powers)
        slopes = (2 * counts * fields / np.hypot(expected, crossover))[..., None] * self.probes
        return np.concatenate([slopes.real, slopes.imag], axis=-1)

    def curvature(self, slopes: Reals) -> Reals:
        curvature: Reals = slopes.mT @ slopes + self.pull**2 * np.eye(slopes.shape[-1])
        return curvature

    def descend(self, channels: Complexes, crossover: Reals | float) -> tuple[Complexes, Reals]:
        """Each start's nearest minimum and its sum of squares, by Levenberg and Marquardt."""
        readings, antennas = self.probes.shape
        channels = channels.copy()
        crossovers = np.broadcast_to(crossover, (len(channels), 1))
        residuals = self.residuals(channels, crossovers)
        costs = (residuals**2).sum(axis=1)
        damping = np.full(len(channels), 1e-2)
        moving = np.arange(len(channels))
        for _ in range(_MAX_STEPS):
            slopes = self.slopes(channels[moving], crossovers[moving])
            curvature = self.curvature(slopes)
            size = np.trace(curvature, axis1=1, axis2=2) / (2 * antennas) + 1e-12
            curvature += (damping[moving] * size)[:, None, None] * np.eye(2 * antennas)
            gradient = slopes.mT @ residuals[moving, :readings, None]
            gradient += self.pull * residuals[moving, readings:, None]
            step = np.linalg.solve(curvature, gradient)[..., 0]
            trial = channels[moving] - step[:, :antennas] - 1j * step[:, antennas:]
            trial_residuals = self.residuals(trial, crossovers[moving])
            gain = costs[moving] - (trial_residuals**2).sum(axis=1)
            better = gain > 0
            improved = moving[better]
            channels[improved], residuals[improved] = trial[better], trial_residuals[better]
            costs[improved] = (trial_residuals[better] ** 2).sum(axis=1)
            damping[moving] = np.maximum(damping[moving] * np.where(better, 0.2, 8), 1e-12)
            moving = moving[np.abs(gain) > 1e-6 * costs[moving] + 1e-24]
            if not len(moving):
                break
        return channels, costs
