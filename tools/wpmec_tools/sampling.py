"""The mean of random draws, and how far to trust it."""

import math
from typing import NamedTuple

from scipy.special import stdtrit

from wpmec.arrays import Reals


class Mean(NamedTuple):
    """`error` is the standard error, and `low` to `high` Student's confidence interval."""

    value: float
    error: float
    low: float
    high: float


def mean_of(draws: Reals, risk: float = 0.05) -> Mean:
    """From two draws or more. The interval misses the true mean with probability `risk`."""
    value, error = float(draws.mean()), float(draws.std(ddof=1)) / math.sqrt(draws.size)
    reach = float(stdtrit(draws.size - 1, 1 - risk / 2)) * error
    return Mean(value, error, value - reach, value + reach)
