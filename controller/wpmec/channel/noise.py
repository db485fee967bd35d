"""The noise in a capture of an empty room."""

import math

import numpy as np
from scipy import fft

from wpmec.arrays import Complexes, Reals, power_of


def noise_densities(capture: Complexes, rate_hz: float, within_hz: float) -> Reals:
    """Each antenna's noise a hertz, this near the carrier. A median, so stray tones do no harm."""
    samples = capture.shape[1]
    near = np.abs(fft.fftfreq(samples, 1 / rate_hz)) <= within_hz
    medians = np.median(power_of(fft.fft(capture)[:, near]), axis=1).astype(float)
    densities: Reals = medians / (math.log(2) * samples * rate_hz)
    return densities
