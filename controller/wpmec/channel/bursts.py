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

from wpmec.arrays import Complexes, Reals, power_of

FALSE_ALARMS_PER_SEARCH = 1e-6
# Trial frequencies round the coarse one, in cycles per burst.
_FINE_CYCLES = np.linspace(-0.6, 0.6, 25)
# Only the loudest stretches of a band are searched for a tone, which saves most of the work.
_FRAMES_SEARCHED = 6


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
        return float(np.vdot(self.amplitudes, self.amplitudes).real) / (
            self.amplitudes.size * self.variance
        )


class BurstFinder:
    """Searches captures of one length for one burst in each of several bands.

    A capture must last at least three bursts.
    """

    def __init__(
        self,
        samples: int,
        sample_rate_hz: float,
        centres_hz: Sequence[float],
        band_hz: float,
        duration_s: float,
    ) -> None:
        bin_hz = sample_rate_hz / samples
        width = fft.prev_fast_len(math.floor(band_hz / bin_hz), real=True)
        centres = np.round(np.asarray(centres_hz) / bin_hz).astype(int)
        offsets = fft.fftfreq(width, 1 / width).round().astype(int)
        self._bins = (centres[:, None] + offsets) % samples
        self._centres_hz = centres * bin_hz
        self._rate_hz = width * bin_hz
        self._length = length = math.floor(duration_s * self._rate_hz)
        self._frame_starts = np.arange(0, width - length + 1, length // 2)
        self._coarse_cycles = fft.fftfreq(2 * length)
        self._coarse_tones = _tones(self._coarse_cycles, 3 * length)
        self._fine_filters = _tones(_FINE_CYCLES / length, length).T / np.float32(length)

    def find(self, capture: Complexes) -> list[Burst | None]:
        """The burst in each band of a capture (antennas x samples), or `None` for no whole one.

        The capture is overwritten: fresh memory for its spectrum costs more than the transform.
        """
        spectrum = fft.fft(capture, norm="forward", overwrite_x=True)
        spectrum[:, 0] = 0
        # Antennas x bands x time, at the band's own low rate, where searching is cheap.
        bands = fft.ifft(spectrum.take(self._bins, axis=1), norm="forward", overwrite_x=True)
        (antennas, count, width), length = bands.shape, self._length
        energy = np.zeros((count, width + 1))
        np.cumsum(power_of(bands).sum(axis=0), axis=-1, dtype=float, out=energy[:, 1:])
        rough_starts, coarse = self._strongest_cell(bands, energy)

        firsts = np.clip(rough_starts - length, 0, width - 3 * length)
        nearby = _stretches(bands, firsts, 3 * length) * self._coarse_tones[coarse]
        running = np.cumsum(nearby, axis=-1)
        lags = 1 + power_of(running[..., length:] - running[..., :-length]).sum(axis=0).argmax(
            axis=-1
        )
        trials = _stretches(nearby, lags, length) @ self._fine_filters
        fine = power_of(trials).sum(axis=0).argmax(axis=-1)
        each, starts = np.arange(count), firsts + lags
        amplitudes = trials[:, each, fine].T.astype(complex)

        burst_energy = energy[each, starts + length] - energy[each, starts]
        quiet_energy = np.maximum(energy[:, -1] - burst_energy, 1e-20)
        variance = quiet_energy / (antennas * (width - length) * length)
        tone_power = power_of(amplitudes).sum(axis=1)
        # A strong neighbour's edges click in this band too, but are no steady tone.
        unexplained = (burst_energy / length - tone_power) / (antennas * length)
        threshold = special.gammainccinv(antennas, FALSE_ALARMS_PER_SEARCH / (4 * width))
        heard = tone_power > threshold * np.maximum(variance, unexplained)
        # A burst that touches an end of the capture may be cut short, and would read low.
        heard &= (starts > 1) & (starts < width - length - 1)
        cycles = self._coarse_cycles[coarse] + _FINE_CYCLES[fine] / length
        frequencies_hz = self._centres_hz + cycles * self._rate_hz
        figures = np.stack([variance, frequencies_hz, starts / self._rate_hz], axis=1).tolist()
        return [Burst(amplitudes[n], *figures[n]) if heard[n] else None for n in range(count)]

    def _strongest_cell(self, bands: Complexes, energy: Reals) -> tuple[np.ndarray, np.ndarray]:
        """Each band's peak in a spectrogram: its frame's start, and its frequency's index."""
        starts, length = self._frame_starts, self._length
        loudest = starts[np.argsort(energy[:, starts] - energy[:, starts + length])]
        loudest = loudest[:, :_FRAMES_SEARCHED]
        cells = power_of(fft.fft(_stretches(bands, loudest, length), 2 * length)).sum(axis=0)
        frame, frequency = np.divmod(cells.reshape(len(cells), -1).argmax(axis=1), 2 * length)
        return loudest[np.arange(len(cells)), frame], frequency


def _stretches(bands: Complexes, starts: np.ndarray, length: int) -> Complexes:
    """From each band, `length` samples from each of its starts (bands, or bands x several)."""
    antennas, count, width = bands.shape
    flat_starts = (starts.T + width * np.arange(count)).T
    places = flat_starts[..., None] + np.arange(length)
    stretches: Complexes = bands.reshape(antennas, -1).take(places, axis=1)
    return stretches


def _tones(cycles_per_sample: Reals, length: int) -> Complexes:
    """Rows that shift each frequency to zero."""
    turns = np.outer(cycles_per_sample, np.arange(length))
    return np.asarray(np.exp(-2j * np.pi * turns), np.complex64)
