"""Confidence intervals for means of correlated series, by batch means."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from wpmec.arrays import Reals

CONFIDENCE = 0.95
FEWEST_BATCHES = 5
_MOST_BATCHES = 20
# Batches this many correlation times long have means that are nearly independent.
_BATCH_SPAN = 5


@dataclass(frozen=True)
class Interval:
    """`short` says that the batches were too brief to be independent, so it may be too narrow."""

    mean: float
    half_width: float
    batches: int
    short: bool

    @property
    def low(self) -> float:
        return self.mean - self.half_width

    @property
    def high(self) -> float:
        return self.mean + self.half_width


def correlation_time(series: Reals) -> float:
    """How many successive values are worth one independent value."""
    if len(series) < 2 or np.ptp(series) == 0:
        return 1.0
    spectrum = np.fft.rfft(series - series.mean(), 2 * len(series))
    covariances = np.fft.irfft(np.abs(spectrum) ** 2)[: len(series) // 2 * 2]
    # Pairs of lags are summed until one is not positive, from where on they are only noise.
    pairs = covariances.reshape(-1, 2).sum(axis=1) / covariances[0]
    return max(1.0, 2 * float(pairs[np.logical_and.accumulate(pairs > 0)].sum()) - 1)


def mean_interval(series: Reals, least_correlation_time: float = 1.0) -> Interval:
    """For a series of at least `FEWEST_BATCHES` values."""
    means, short = _batch_means(series, least_correlation_time)
    variance = float(means.var(ddof=1)) / len(means)
    return Interval(float(series.mean()), _half_width(variance, len(means) - 1), len(means), short)


def unpaired_interval(first: Reals, second: Reals, least_correlation_time: float = 1.0) -> Interval:
    """The mean of `first` less that of `second`, by Welch's rule on their batch means."""
    batched = [_batch_means(series, least_correlation_time) for series in (first, second)]
    counts = np.array([len(means) for means, _ in batched])
    variances = np.array([means.var(ddof=1) for means, _ in batched]) / counts
    variance = float(variances.sum())
    freedom = 1 / float(np.sum((variances / variance) ** 2 / (counts - 1))) if variance else 1.0
    return Interval(
        float(first.mean() - second.mean()),
        _half_width(variance, freedom),
        int(counts.min()),
        any(short for _, short in batched),
    )


def _batch_means(series: Reals, least_correlation_time: float) -> tuple[Reals, bool]:
    fitting = int(len(series) / _BATCH_SPAN / max(correlation_time(series), least_correlation_time))
    batches = np.array_split(series, min(max(fitting, FEWEST_BATCHES), _MOST_BATCHES))
    return np.array([batch.mean() for batch in batches]), fitting < FEWEST_BATCHES


def _half_width(variance: float, freedom: float) -> float:
    return float(stdtrit(freedom, (1 + CONFIDENCE) / 2)) * math.sqrt(variance)
