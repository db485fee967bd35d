"""The closest curve through some readings that never falls."""

import numpy as np
from scipy import optimize

from wpmec.arrays import Reals


def rising_fit(x: Reals, y: Reals, *, relative_to_x: bool = False) -> tuple[Reals, Reals]:
    """Each distinct x and its fitted y. Repeats count as their median, so one bad one does not."""
    order = np.argsort(x)
    levels, firsts, counts = np.unique(x[order], return_index=True, return_counts=True)
    medians = np.array([np.median(some) for some in np.split(y[order], firsts[1:])])
    weights = counts * (levels[0] / levels) ** 2 if relative_to_x else counts
    return levels, optimize.isotonic_regression(medians, weights=weights).x
