"""Finding bursts of plain carrier in a capture.

A burst reaches antenna n as  a[n] exp(j 2 pi f t + j phi)  for a known duration, on top of noise
and a DC offset. Its start, its exact frequency f and its phase phi are unknown. Under white noise
the most likely start and frequency are those that maximise the matched filter's power summed
over the antennas, and the filter's output there is `a`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from wpmec.arrays import Complexes, Reals

_FALSE_ALARMS_PER_SEARCH = 1e-6
# Trial frequencies round the coarse one, in cycles per burst.
_FINE_CYCLES = np.linspace(-0.6, 0.6, 25)


@dataclass(frozen=True)
class Burst:
    """`amplitudes` (antennas) are in the capture's units, up to one common phase.

    `variance` is that of each amplitude's error.
    """

    amplitudes: Complexes
    variance: float
    frequency_hz: float
    start_s: float

    @property
    def snr(self) -> float:
        """The power of the amplitudes over that of their error."""
        return float(np.mean(np.abs(self.amplitudes) ** 2)) / self.variance


class BurstFinder:
    """Searches captures of one length for one burst in each of several bands."""

    def __init__(
        self,
        samples: int,
        sample_rate_hz: float,
        centres_hz: Sequence[float],
        band_hz: float,
        duration_s: float,
    ) -> None:
        bin_hz = sample_rate_hz / samples
        width = math.floor(band_hz / bin_hz)
        while fft.next_fast_len(width) != width:
            width -= 1
        centres = np.round(np.asarray(centres_hz) / bin_hz).astype(int)
        self._bins = (
            centres[:, None] + fft.fftfreq(width, 1 / width).round().astype(int)
        ) % samples
        self._centres_hz = centres * bin_hz
        self._rate_hz = width * bin_hz
        self._length = math.floor(duration_s * self._rate_hz)
        self._fine_filters = self._tones(_FINE_CYCLES / self._length, self._length).T

    def find(self, capture: Complexes) -> list[Burst | None]:
        """The burst in each band of a capture (antennas x samples), or `None` for no whole one."""
        spectrum = fft.fft(capture, norm="forward")
        spectrum[:, 0] = 0
        # Bands x antennas x time, at the band's own low rate, where searching is cheap.
        bands = fft.ifft(spectrum[:, self._bins].swapaxes(0, 1), norm="forward")
        cycles = self._coarse_frequency(bands)
        bands *= self._tones(cycles, bands.shape[-1])[:, None]
        starts = self._best_start(bands)
        window = starts[:, None, None] + np.arange(self._length)
        bursts = np.take_along_axis(bands, window, axis=-1)
        trials = bursts @ self._fine_filters / self._length
        best = _power(trials).sum(axis=1).argmax(axis=-1)
        amplitudes = trials[np.arange(len(best)), :, best]

        burst_energy = _power(bursts).sum(axis=(1, 2))
        _, antennas, width = bands.shape
        quiet_energy = _power(bands).sum(axis=(1, 2)) - burst_energy
        variance = np.maximum(quiet_energy, 1e-20) / (
            antennas * (width - self._length) * self._length
        )
        tone_power = _power(amplitudes).sum(axis=1)
        # A strong neighbour's edges click in this band too, but are no steady tone.
        unexplained = (burst_energy / self._length - tone_power) / (antennas * self._length)
        threshold = special.gammainccinv(antennas, _FALSE_ALARMS_PER_SEARCH / (4 * width))
        heard = tone_power > threshold * np.maximum(variance, unexplained)
        # A burst that touches an end of the capture may be cut short, and would read low.
        whole = (starts > 1) & (starts < width - self._length - 1)
        cycles = cycles + _FINE_CYCLES[best] / self._length
        frequencies_hz = self._centres_hz + cycles * self._rate_hz
        return [
            Burst(
                amplitudes[band].astype(complex),
                float(variance[band]),
                float(frequencies_hz[band]),
                float(starts[band] / self._rate_hz),
            )
            if heard[band] and whole[band]
            else None
            for band in range(len(bands))
        ]

    def _coarse_frequency(self, bands: Complexes) -> Reals:
        """Each band's strongest cell in a spectrogram, in cycles per sample."""
        frames = np.lib.stride_tricks.sliding_window_view(bands, self._length, axis=-1)
        size = fft.next_fast_len(2 * self._length)
        cells = _power(fft.fft(frames[:, :, :: self._length // 2], size)).sum(axis=1)
        cycles: Reals = fft.fftfreq(size)[cells.max(axis=1).argmax(axis=-1)]
        return cycles

    def _best_start(self, bands: Complexes) -> np.ndarray:
        running = np.cumsum(bands, axis=-1)
        sums = running[..., self._length :] - running[..., : -self._length]
        starts: np.ndarray = 1 + _power(sums).sum(axis=1).argmax(axis=-1)
        return starts

    @staticmethod
    def _tones(cycles_per_sample: Reals, length: int) -> Complexes:
        """Rows that shift each frequency to zero."""
        phase = (-2 * np.pi * np.outer(cycles_per_sample, np.arange(length))).astype(np.float32)
        tones: Complexes = np.cos(phase) + np.complex64(1j) * np.sin(phase)
        return tones


def _power(values: Complexes) -> Reals:
    power: Reals = values.real**2 + values.imag**2
    return power
