"""A node's downlink from the power that it reports for each probe beam: phase retrieval."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from wpmec.arrays import Complexes, Reals
from wpmec.channel.power_fit import PowerFit
from wpmec.channel.power_model import ASSUMED_NOISE, DB_PER_NEPER, solve
from wpmec.channel.probes import blind_spot
from wpmec.errors import InputError, RunError

_Flags: TypeAlias = NDArray[np.bool_]

MAX_ERROR = 0.25
MAX_RIVAL_CHANCE = 0.1
_STARTS = 48
_SUSPECT_NOISE_DB, _SUSPECT_DEVIATIONS, _OUTLIER_DEVIATIONS = 1.0, 2.8, 10.0


@dataclass(frozen=True)
class Retrieval:
    """`downlink` is h, with its strongest entry real.

    `error` is the expected |h - true h|^2 / |h|^2 at the best common phase, and `gain_loss` the
    share of the ideal gain that a beam along h is expected to lose. Both count `rival_chance`,
    that a quite different channel is the true one. `noise_db` is the noise of a reading of
    average power. `residuals` are in standard deviations, and NaN for lost readings. `outliers`
    marks the readings that were left out.
    """

    downlink: Complexes
    error: float
    gain_loss: float
    rival_chance: float
    noise_db: float
    residuals: Reals
    outliers: _Flags

    @property
    def snr(self) -> float:
        """The power of h over that of its error, as for a pilot."""
        return 1 / self.error


def retrieve(
    probes: Complexes,
    powers_w: Reals,
    *,
    floor_w: float | None = None,
    noise_db: float | None = None,
    start: Complexes | None = None,
    start_error: float | None = None,
    max_outliers: int = 4,
) -> Retrieval:
    """The h for which |h^H w|^2 best fits each probe w (readings x antennas) and its power.

    NaN is a lost reading. One at or below `floor_w` says only that the power was no higher. The
    noise is learnt from the residuals, and taken to be at least `noise_db`.

    `start` is an earlier estimate, to search from as well. With `start_error`, its `error` by now,
    it also counts as evidence, so that a few probes are enough to track the channel.

    Up to `max_outliers` wild readings are left out. Looking for them takes ten times as long.

    Raises `InputError` if the probes cannot determine h, and `RunError` if these readings do not.
    """
    heard = np.isfinite(powers_w)
    censored = heard & (powers_w <= (-math.inf if floor_w is None else floor_w))
    levels_w = np.where(censored, floor_w or 0.0, powers_w)
    if start is None or not start_error:
        _check_determined(probes, heard, censored)
    if not (levels_w[heard & ~censored] > 0).any() or not probes[heard].any():
        raise RunError("no reading shows any power. Raise the power, or move the node closer.")

    def fit_to(used: _Flags) -> Retrieval:
        return _fit_to(used, probes, levels_w, censored, noise_db, start, start_error)

    spare = int((heard & ~censored & (levels_w > 0)).sum()) - 2 * probes.shape[1]
    found = _without_outliers(fit_to, heard, min(max_outliers, (spare - 4) // 3))
    if found.rival_chance > MAX_RIVAL_CHANCE and found.noise_db < 3:
        raise InputError(
            "quite different channels fit these readings about equally well. Add probes that "
            "differ in both amplitude and phase on each antenna."
        )
    if found.rival_chance > MAX_RIVAL_CHANCE or found.error > MAX_ERROR:
        raise RunError(
            f"the readings leave the channel open, and stray {found.noise_db:.2g} dB from the "
            "best fit. Check that each belongs to its probe, and use more, and more varied, probes."
        )
    return found


def _check_determined(probes: Complexes, heard: _Flags, censored: _Flags) -> None:
    if reason := blind_spot(probes):
        raise InputError(reason)
    if (lost := (~heard).sum()) and (reason := blind_spot(probes[heard])):
        raise RunError(f"{lost} of {len(probes)} readings are lost. Without them, {reason}")
    if (above := (heard & ~censored).sum()) < (unknowns := 2 * probes.shape[1] - 1):
        raise RunError(
            f"only {above} readings are above the floor, for {unknowns} unknowns. "
            "Raise the power, move the node closer, or use more probes."
        )


def _without_outliers(fit_to: Callable[[_Flags], Retrieval], heard: _Flags, most: int) -> Retrieval:
    """Outliers hide each other, so the worst readings all go, and the innocent then return."""
    found = trimmed = fit_to(heard)
    calm = np.nanmax(np.abs(found.residuals)) < _SUSPECT_DEVIATIONS
    if calm and found.noise_db < _SUSPECT_NOISE_DB:
        return found
    used = heard.copy()
    for _ in range(most):
        used[np.where(used, np.abs(trimmed.residuals), -1).argmax()] = False
        trimmed = fit_to(used)
    outliers = ~used & (np.abs(trimmed.residuals) > _OUTLIER_DEVIATIONS)
    # Trimming makes the noise look smaller than it is, so each is judged again without that.
    while outliers.any():
        cleaned = fit_to(heard & ~outliers)
        confirmed = outliers & (np.abs(cleaned.residuals) > _OUTLIER_DEVIATIONS)
        if (confirmed == outliers).all():
            better = cleaned.error < found.error
            return dataclasses.replace(cleaned, outliers=outliers) if better else found
        outliers = confirmed
    return found


def _fit_to(
    used: _Flags,
    probes: Complexes,
    levels_w: Reals,
    censored: _Flags,
    noise_db: float | None,
    start: Complexes | None,
    start_error: float | None,
) -> Retrieval:
    unit_w, unit_weight = float(np.abs(levels_w[used]).mean()), float(np.abs(probes).max())
    unit = math.sqrt(unit_w) / unit_weight
    antennas = probes.shape[1]
    prior = np.zeros(antennas, complex) if start is None else start / unit
    least_noise, pull = (noise_db or 0.0) / DB_PER_NEPER, 0.0
    if start is not None and start_error:
        least_noise = least_noise or ASSUMED_NOISE
        pull = least_noise * math.sqrt(2 * antennas / start_error) / float(np.linalg.norm(prior))
    whole = PowerFit(probes / unit_weight, levels_w / unit_w, censored, prior, pull)
    fit = PowerFit(whole.probes[used], whole.powers[used], censored[used], prior, pull)
    starts = ([] if start is None else [prior[None]]) + ([] if pull else [fit.starts(_STARTS)])
    best = solve(fit, np.concatenate(starts), least_noise)
    strongest = best.channel[np.abs(best.channel).argmax()]
    return Retrieval(
        downlink=best.channel * np.exp(-1j * np.angle(strongest)) * unit,
        error=best.error,
        gain_loss=best.gain_loss,
        rival_chance=best.rival_chance,
        noise_db=best.noise * math.hypot(1, best.crossover) * DB_PER_NEPER,
        residuals=-whole.residuals(best.channel[None], best.crossover)[0, : len(used)] / best.noise,
        outliers=np.zeros_like(used),
    )
