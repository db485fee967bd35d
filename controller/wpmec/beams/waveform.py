"""A transmit covariance as integer DAC samples and gain steps.

With Q = W W^H, column k of W rides on its own whole number of cycles per buffer. Such tones are
orthogonal over the buffer, so the samples' covariance is W W^H at any rank, and the buffer loops
without a seam.
"""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wpmec.arrays import Complexes, Reals
from wpmec.errors import InputError

FULL_SCALE = 32768
BUFFER_SAMPLES = 1024
TOLERANCE = 0.01
# Peaks stop short of full scale, so that neither rounding nor a radio's filters clip them.
PEAK = 0.95
# DC carries the LO's leakage, so the tones keep away from it.
_FIRST_BIN = 4


@dataclass(frozen=True)
class Dac:
    """What a radio's transmit side can be set to."""

    bits: int
    min_gain_db: float
    max_gain_db: float
    gain_step_db: float


@dataclass(frozen=True)
class Waveform:
    """`samples` (antennas x time x [I, Q]) are 16-bit, with the DAC's bits at the top."""

    samples: NDArray[np.int16]
    gains_db: Reals

    def covariance(self, tx_gains: Complexes) -> Complexes:
        """What these very samples radiate through chains with these gains, in watts."""
        scale = tx_gains * 10 ** (self.gains_db / 20) / FULL_SCALE
        covariance: Complexes = np.outer(scale, scale.conj()) * self._mean_products
        return covariance

    @functools.cached_property
    def _mean_products(self) -> Complexes:
        signal = self.samples.astype(float).view(complex)[..., 0]
        products: Complexes = signal @ signal.conj().T / signal.shape[1]
        return products

    def peak_w(self, tx_gains: Complexes) -> float:
        """The highest instantaneous power at any antenna."""
        peaks = np.square(self.samples, dtype=float).sum(axis=2).max(axis=1) / FULL_SCALE**2
        return float(np.max(peaks * np.abs(tx_gains) ** 2 * 10 ** (self.gains_db / 10)))


class TooStrongError(InputError):
    """A beam whose peaks the radio cannot reach."""


class TooWeakError(InputError):
    """A beam so faint that the DAC's steps would spoil it."""


def is_covariance(matrix: Complexes) -> bool:
    """Whether a square matrix is Hermitian and positive semidefinite, to within rounding."""
    if not np.isfinite(matrix).all():
        return False
    rounding = 1e-6 * np.abs(matrix).max()
    hermitian = np.abs(matrix - matrix.conj().T).max() <= rounding
    return bool(hermitian and np.linalg.eigvalsh(matrix)[0] >= -rounding)


def peak_power_w(tx_gains: Complexes, dac: Dac) -> float:
    """The highest instantaneous power that every antenna can give."""
    return float(np.min(np.abs(tx_gains)) * PEAK) ** 2 * float(10 ** (dac.max_gain_db / 10))


def synthesise(covariance: Complexes, tx_gains: Complexes, dac: Dac) -> Waveform:
    """A waveform that radiates `covariance` to within 1%, in the Frobenius norm."""
    powers_w, directions = np.linalg.eigh(covariance)
    if powers_w[-1] < np.finfo(float).tiny:
        raise TooWeakError("The covariance holds no power. Leave the radio silent instead.")
    used = np.flatnonzero(powers_w > 1e-9 * powers_w[-1])[::-1]
    weights = directions[:, used] * np.sqrt(powers_w[used]) / tx_gains[:, None]
    signal = weights @ _tones(len(used))
    gains_db = _gain_steps_db(np.abs(signal).max(axis=1), dac)
    step = 2 ** (16 - dac.bits)
    signal *= (FULL_SCALE / step * 10 ** (-gains_db / 20))[:, None]
    codes = np.rint(signal.view(float)).astype(np.int16) * np.int16(step)
    waveform = Waveform(codes.reshape(len(signal), BUFFER_SAMPLES, 2), gains_db)
    # Scaled first, as the squares of a faint beam's entries would vanish.
    misfit, wanted = (
        (waveform.covariance(tx_gains) - covariance) / powers_w[-1],
        powers_w / powers_w[-1],
    )
    error = np.linalg.norm(misfit) / np.linalg.norm(wanted)
    if not error <= TOLERANCE:
        raise TooWeakError(
            f"A beam of {powers_w.sum():.3g} W would be {error:.0%} off, as it is below what the "
            "radio's lowest gain can shape. Raise its power, or fit an attenuator."
        )
    return waveform


def beam_powers_w(covariance: Complexes) -> Reals:
    """The power of each beam that carries at least 1% of the total, strongest first."""
    powers_w = np.linalg.eigvalsh(covariance)[::-1]
    strong: Reals = powers_w[powers_w > 0.01 * powers_w.sum()]
    return strong


def _gain_steps_db(peaks: Reals, dac: Dac) -> Reals:
    """The lowest gains that reach the peaks: LO leakage follows the gain, not the data."""
    needed_db = 20 * np.log10(np.maximum(peaks, 1e-30) / PEAK)
    if (excess_db := needed_db.max() - dac.max_gain_db) > 0:
        raise TooStrongError(
            f"The beam's peaks on antenna {needed_db.argmax() + 1} are {excess_db:.2f} dB above "
            "the radio's full scale. Lower its power by that much."
        )
    steps_down = np.floor((dac.max_gain_db - needed_db) / dac.gain_step_db)
    gains_db: Reals = np.maximum(dac.max_gain_db - steps_down * dac.gain_step_db, dac.min_gain_db)
    return gains_db


@functools.cache
def _tones(count: int) -> Complexes:
    beam = np.arange(count)
    bins = (_FIRST_BIN + beam // 2) * (-1) ** beam
    tones: Complexes = np.exp(
        2j * np.pi * np.outer(bins, np.arange(BUFFER_SAMPLES)) / BUFFER_SAMPLES
    )
    return tones
