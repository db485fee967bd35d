"""Each antenna's transmit gain over its receive gain, from one node's pilots and power readings.

Through a channel c, a pilot reaches the ADCs as a[n] = r[n] c[n], and a probe that drives the DACs
with d gives the node |sum(t[n] c[n] d[n])|^2 = |sum(k[n] a[n] d[n])|^2, where k = t / r. The
channel has dropped out, so it may change from block to block. What is left is phase retrieval,
with a d for the probes.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wpmec.arrays import Complexes, Reals, power_of
from wpmec.channel.power_fit import PowerFit
from wpmec.channel.power_model import DB_PER_NEPER
from wpmec.channel.retrieval import retrieve

# Readings this far below the mean count for less, as a pilot's error would swamp them.
_CROSSOVER = 0.05
_GOOD_NOISE_DB, _GOOD_DEG = 1.0, 10.0
_WILD_DEVIATIONS = 5
_MEDIAN_DEVIATIONS = 0.6745
# Below this, a residual is rounding, and never wild.
_LEAST_NOISE = 0.01


@dataclass(frozen=True)
class ProbedBlock:
    """`pilot` is a, for one root-watt sent, and `pilot_variance` that of each entry's error.

    `drives` (readings x antennas) are in full scales at 0 dB of gain. A reading at or below
    `floor_w` says only that the power was no higher.
    """

    number: int
    pilot: Complexes
    pilot_variance: float
    drives: Complexes
    powers_w: Reals
    floor_w: float


@dataclass(frozen=True)
class RatioFit:
    """`ratios` are k, with the first real. The errors are standard deviations, by antenna.

    `residuals_db` and `wild` have an entry for each reading. The wild ones were left out.
    """

    ratios: Complexes
    gain_errors_db: Reals
    phase_errors_deg: Reals
    noise_db: float
    residuals_db: Reals
    wild: NDArray[np.bool_]


def fit_ratios(blocks: Sequence[ProbedBlock], earlier: RatioFit | None = None) -> RatioFit:
    """A good `earlier` fit saves the search. Raises `WpmecError` if the ratios are left open."""
    probes = np.concatenate([block.drives * block.pilot for block in blocks])
    powers_w = np.concatenate([block.powers_w for block in blocks])
    floor_w = blocks[0].floor_w
    if earlier and earlier.noise_db < _GOOD_NOISE_DB and earlier.phase_errors_deg.max() < _GOOD_DEG:
        rough = earlier.ratios.conj()
    else:
        rough = retrieve(probes, powers_w, floor_w=floor_w, max_outliers=0).downlink

    # From here on, what is fitted is each ratio over its rough value.
    unit_w = float(np.mean(power_of(probes @ rough.conj())))
    probes = probes * rough.conj() / unit_w**0.5
    censored, powers = powers_w <= floor_w, np.maximum(powers_w, floor_w) / unit_w
    factors, used = np.ones((1, len(rough)), complex), np.ones(len(powers), bool)
    whole = PowerFit(probes, powers, censored, factors[0], 0.0)
    for trimming in (True, True, False):
        fit = PowerFit(probes[used], powers[used], censored[used], factors[0], 0.0)
        factors, (cost,) = fit.descend(factors, _CROSSOVER)
        residuals = -whole.residuals(factors, _CROSSOVER)[0, : len(powers)]
        spread = max(np.median(np.abs(residuals[~censored])) / _MEDIAN_DEVIATIONS, _LEAST_NOISE)
        calm = np.abs(residuals) < _WILD_DEVIATIONS * spread
        if not trimming or (calm == used).all():
            break
        used = calm

    ratios = np.conj(rough * factors[0])
    variance = cost / max(int((used & ~censored).sum()) - 2 * len(rough) - 1, 1)
    terms = probes * factors[0].conj()
    gain_variances, phase_variances = _variances(blocks, terms, used & ~censored, variance)
    return RatioFit(
        ratios=ratios * np.exp(-1j * np.angle(ratios[0])),
        gain_errors_db=2 * DB_PER_NEPER * np.sqrt(gain_variances),
        phase_errors_deg=np.degrees(np.sqrt(phase_variances)),
        noise_db=DB_PER_NEPER * float(variance) ** 0.5,
        residuals_db=DB_PER_NEPER * residuals,
        wild=~used,
    )


def beam_loss(ratios: Complexes, others: Complexes) -> float:
    """The share of its gain that a beam made with `others` loses, if `ratios` are the true ones."""
    errors = others / ratios
    return 1 - float(abs(errors.mean()) ** 2 / power_of(errors).mean())


def _variances(
    blocks: Sequence[ProbedBlock], terms: Complexes, counted: NDArray[np.bool_], variance: float
) -> tuple[Reals, Reals]:
    """Of each ratio's log magnitude, and of its phase less the first's.

    `terms` are each antenna's part of each reading's field. A pilot's error is shared by all the
    readings of its block, so it averages out only over blocks.
    """
    fields, antennas = terms.sum(axis=1, keepdims=True), terms.shape[1]
    slopes = 2 * counted[:, None] * fields * terms.conj() / np.hypot(power_of(fields), _CROSSOVER)
    # No reading sees the common phase, so the first antenna's is held still.
    slopes = np.hstack([slopes.real, slopes.imag[:, 1:]])
    inverse = np.linalg.inv(slopes.T @ slopes + 1e-9 * np.eye(2 * antennas - 1))
    variances = variance * np.diag(inverse)
    ends = np.cumsum([len(block.powers_w) for block in blocks])
    for block, own in zip(blocks, np.split(slopes, ends[:-1]), strict=True):
        pull = inverse @ own.T @ own
        pull = np.hstack([pull, -pull[:, antennas:].sum(axis=1, keepdims=True)])
        errors = block.pilot_variance / (2 * power_of(block.pilot) + block.pilot_variance)
        variances = variances + pull**2 @ np.concatenate([errors, np.roll(errors, -1)])
    return variances[:antennas], np.concatenate([[0.0], variances[antennas:]])
