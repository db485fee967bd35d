"""Measuring one burst of carrier whose start, length and frequency are all unknown."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from wpmec.arrays import Complexes, Reals, power_of
from wpmec.channel.bursts import FALSE_ALARMS_PER_SEARCH, Burst
from wpmec.channel.tone_search import Span, distinct_samples, strongest_span

MIN_CAPTURE_SAMPLES = 128
# Rounding to 32-bit floats leaves about this share of a capture's power as noise.
_LEAST_NOISE = 1e-15
_BLOCKS = 64
_SAMPLES_FOR_CORRELATION = 16_384


@dataclass(frozen=True)
class Tone(Burst):
    """A burst, with what else had to be learnt to find it.

    `noise_power` is per sample, as a mean over the antennas. `level_error_db` is one standard
    deviation of the amplitudes' norm. `unsteady` is the power near the carrier that neither it nor
    noise explains, over its own: drift, fading or a second burst.
    """

    duration_s: float
    dc_offsets: Complexes
    noise_power: float
    level_error_db: float
    unsteady: float

    @property
    def sample_snr(self) -> float:
        return float(power_of(self.amplitudes).mean()) / self.noise_power


def find_tone(capture: Complexes, sample_rate_hz: float) -> Tone | None:
    """The strongest burst in a capture (antennas x samples), or `None` if noise explains it."""
    antennas, total = capture.shape
    means = capture.mean(axis=1, dtype=complex)
    spreads = np.array([np.std(row.astype(complex)) for row in capture])
    live = (capture != capture[:, :1]).any(axis=1)
    if not live.any():
        return None
    # Equal power on each antenna keeps one noisy chain from deciding the search.
    centred = np.empty((live.sum(), total), np.complex64)
    for row, antenna in zip(centred, np.flatnonzero(live), strict=True):
        row[:] = (capture[antenna] - means[antenna]) / spreads[antenna]

    span = strongest_span(centred)
    fit = _Fit(centred, span)
    trials = total * math.log2(total) ** 2
    threshold = special.gammainccinv(live.sum(), FALSE_ALARMS_PER_SEARCH / trials)
    # Coloured noise raises the floor in one band, and a click only for a moment.
    floor = np.max([fit.noise, fit.noise_nearby, fit.noise_in_band], axis=0)
    if (power_of(fit.amplitudes) * fit.distinct / floor).sum() < threshold * fit.antennas_in_step:
        return None

    amplitudes = np.zeros(antennas, complex)
    amplitudes[live] = fit.amplitudes * spreads[live]
    scale = spreads[live] ** 2
    excess = ((fit.noise_nearby - 2 * fit.noise) * scale).sum() * fit.blocks / span.samples
    return Tone(
        amplitudes=amplitudes * np.exp(-1j * np.angle(amplitudes[np.abs(amplitudes).argmax()])),
        variance=float((floor * scale).mean() / fit.distinct),
        frequency_hz=span.cycles_per_sample * sample_rate_hz,
        start_s=span.start / sample_rate_hz,
        duration_s=span.samples / sample_rate_hz,
        dc_offsets=means - amplitudes * fit.carrier_mean,
        noise_power=float((fit.noise * scale).sum() / antennas),
        level_error_db=20 / math.log(10) * fit.level_error(floor, scale),
        unsteady=max(0.0, float(excess / power_of(amplitudes).sum())),
    )


class _Fit:
    """The least-squares amplitudes for one span, and the noise that they leave on each antenna.

    The noise is measured three ways, which agree if it is white and steady: everywhere, at the
    carrier's frequency (`noise_in_band`), and there during the burst (`noise_nearby`).
    """

    def __init__(self, centred: Complexes, span: Span) -> None:
        self._total = total = centred.shape[1]
        inside = slice(span.start, span.stop)
        throughout = span._replace(start=0, stop=total).carrier()
        self._carrier = carrier = throughout[inside]
        self.carrier_mean = carrier.sum() / total
        self.distinct = float(distinct_samples(span.samples, carrier.sum(), total))
        self.amplitudes = np.array([np.vdot(carrier, row[inside]) for row in centred])
        self.amplitudes /= self.distinct
        edges = span.blocks(_BLOCKS)
        self.blocks = len(edges) - 1
        step = min(span.samples, total // _BLOCKS)
        noise, nearby, in_band, changes = [], [], [], []
        for row, amplitude in zip(centred, self.amplitudes, strict=True):
            rest = row + amplitude * self.carrier_mean
            rest[inside] -= amplitude * carrier
            rest *= throughout.conj()
            sums = np.add.reduceat(rest[inside], edges[:-1])
            steps = rest[total % step :].reshape(-1, step).sum(axis=1)
            in_band.append(np.median(power_of(steps)) / (step * math.log(2)))
            changes.append(np.diff(rest[:_SAMPLES_FOR_CORRELATION]))
            noise.append(power_of(rest).sum() / (total - 2))
            nearby.append((power_of(sums) / np.diff(edges)).sum() / (self.blocks - 1))
        self.noise: Reals = np.maximum(noise, _LEAST_NOISE)
        self.noise_nearby: Reals = np.array(nearby)
        self.noise_in_band: Reals = np.array(in_band)
        self.antennas_in_step = _rows_in_step(np.array(changes))

    def level_error(self, noise: Reals, scale: Reals) -> float:
        """The relative error of the amplitudes' norm, with each antenna's power times `scale`."""
        powers = power_of(self.amplitudes)
        direct = (powers * noise * scale**2).sum() / (powers * scale).sum() ** 2 / self.distinct
        # Near DC, an error of frequency can pass for one of level.
        times = np.linspace(-1, 1, len(self._carrier))
        slope_sum = 1j * (times @ self._carrier)
        shared = -self.carrier_mean.conjugate() * slope_sum
        own = times @ times - abs(slope_sum) ** 2 / self._total - abs(shared) ** 2 / self.distinct
        by_frequency = (shared.real / self.distinct) ** 2 / max(own, 1e-12) / (powers / noise).sum()
        return math.sqrt((direct + by_frequency) / 2)


def _rows_in_step(rows: Complexes) -> float:
    """1 for independent noise, up to the number of rows for an interferer that they all share."""
    rows = rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-30)
    return max(1.0, float(np.linalg.eigvalsh(rows @ rows.conj().T)[-1]))
