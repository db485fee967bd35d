"""Each receive chain's gain and noise. A power at the ADC is a share of its full scale."""

import math

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, PositiveFloat

from wpmec.arrays import Complexes, Reals
from wpmec.calibration.checks import BadReadingError, Check, Fit, Record

# A 12-bit converter's top code, with full scale 1.
_CLIPPING = 2047 / 2048
# A carrier's power is summed over the wider of these, which takes in its phase noise.
_LINE_BINS, _LINE_HZ = 33, 2e3
_LEAST_SNR = 30


class RxChain(Record):
    """Watts at one antenna: those that fill the ADC, and the noise over the offload band."""

    full_scale_w: PositiveFloat
    noise_w: PositiveFloat


class RxLevels(Fit):
    KIND = "rx"
    antennas: list[RxChain] = Field(min_length=1)


class Spectrum:
    """One antenna's capture, without its DC offset."""

    def __init__(self, samples: Complexes, rate_hz: float) -> None:
        if max(np.abs(samples.real).max(), np.abs(samples.imag).max()) >= _CLIPPING:
            raise BadReadingError("the receiver clipped. Check --loss, or lower radio.rx_gain")
        if (samples == samples[0]).all():
            raise BadReadingError("the receiver's samples never change. Raise radio.rx_gain")
        window = np.hanning(len(samples))
        lines = np.fft.fft((samples - np.average(samples, weights=window)) * window)
        self._powers = np.abs(lines) ** 2 / (len(samples) * np.sum(window**2))
        self._step = float(np.diff(np.unique([samples.real, samples.imag])).min())
        self._rate_hz = rate_hz
        self._bin_hz = rate_hz / len(samples)
        self._offsets_hz = np.fft.fftfreq(len(samples), 1 / rate_hz)

    def carrier(self, centre_hz: float, width_hz: float) -> float:
        """The power of the strongest carrier in a band, less the noise under it."""
        band = self._band(centre_hz, width_hz)
        peak_hz = self._offsets_hz[band][self._powers[band].argmax()]
        line = self._band(peak_hz, max(_LINE_BINS * self._bin_hz, _LINE_HZ))
        noise = _floor(self._powers[band]) * len(line)
        if not (power := float(self._powers[line].sum()) - noise) > _LEAST_SNR * noise:
            raise BadReadingError("no carrier arrives. Check the generator, its cable and --loss")
        return power

    def noise(self, centre_hz: float, width_hz: float) -> tuple[float, float]:
        """The power in a band, with and without its carriers. What is sampled stands for it all."""
        powers, bins = self._powers[self._band(centre_hz, width_hz)], width_hz / self._bin_hz
        return float(powers.mean()) * bins, _floor(powers) * bins

    def rounding(self, width_hz: float) -> float:
        """The noise that the ADC's steps add in a band."""
        return self._step**2 / 6 * width_hz / self._rate_hz

    def _band(self, centre_hz: float, width_hz: float) -> NDArray[np.intp]:
        return np.flatnonzero(np.abs(self._offsets_hz - centre_hz) <= width_hz / 2)


def _floor(powers: Reals) -> float:
    """The mean of the noise in some bins, which is exponential. Carriers hardly move it."""
    return float(np.median(powers)) / math.log(2)


def fit_rx(
    antenna: Reals, input_w: Reals, adc: Reals, floor: Reals, rounding: Reals, nominal_w: float
) -> tuple[RxLevels, Reals, list[Check]]:
    """The chains, each reading's decibels above its chain's fit, and the checks.

    A reading with no input is of noise. `floor` is what it would be with no carriers in it, and
    `rounding` is the ADC's part of it.
    """
    chains, fitted, quiet = [], np.empty(len(antenna)), input_w == 0
    for number in np.unique(antenna):
        fed, idle = (antenna == number) & ~quiet, (antenna == number) & quiet
        full_scale_w, noise = np.median(input_w[fed] / adc[fed]), adc[idle].mean()
        fitted[fed], fitted[idle] = input_w[fed] / full_scale_w, noise
        chains.append(RxChain(full_scale_w=full_scale_w, noise_w=noise * full_scale_w))
    residuals_db = 10 * np.log10(adc / fitted)
    busy = "Something is on the air. Switch off the generator, the nodes and other transmitters."
    checks = [
        Check.at_most(
            0.3,
            "Largest residual",
            np.abs(residuals_db[~quiet]).max(),
            "dB",
            "The gain changes with level or time. Tighten the cables, or lower radio.rx_gain.",
        ),
        Check.at_most(1, "Change in the noise", np.abs(residuals_db[quiet]).max(), "dB", busy),
        Check.at_most(
            1, "Carriers in the noise", 10 * np.log10(max(adc[quiet] / floor[quiet])), "dB", busy
        ),
        Check.at_most(
            0.25,
            "The ADC's share of the noise",
            max(rounding[quiet] / adc[quiet]),
            "fraction",
            "The noise is too near one step of the ADC to be measured. Raise radio.rx_gain, and "
            "lower radio.rx_full_scale by as much.",
        ),
        Check.at_most(
            6,
            "Full scale from the bench's",
            max(abs(10 * np.log10(chain.full_scale_w / nominal_w)) for chain in chains),
            "dB",
            "Check the generator's level and --loss. If they are right, mend radio.rx_full_scale.",
        ),
    ]
    return RxLevels(antennas=chains), residuals_db, checks
