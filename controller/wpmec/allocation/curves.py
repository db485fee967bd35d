"""The convex shapes of measured parts, on which a plan can be optimal."""

import bisect
import functools
from collections.abc import Iterable
from typing import TypeAlias

import numpy as np

from wpmec.arrays import Reals

Point: TypeAlias = tuple[float, float]
Points: TypeAlias = tuple[Point, ...]

# A dip below the hull counts as noise up to the first share, and as a dead zone past the second.
_NOISE = 0.1
_DEAD_ZONE = 0.5
_KEPT_BITS = 40


def lower_hull(points: Iterable[Point], straight: float = 1e-12) -> list[Point]:
    """The corners of the lower convex hull of points with rising x."""

    def slope(left: Point, right: Point) -> float:
        return (right[1] - left[1]) / (right[0] - left[0])

    hull: list[Point] = []
    for point in points:
        while len(hull) > 1:
            chord = slope(hull[-2], point)
            # A point on a straight edge adds nothing, whichever way it was rounded.
            if slope(hull[-2], hull[-1]) < chord - straight * abs(chord):
                break
            hull.pop()
        hull.append(point)
    return hull


@functools.lru_cache(maxsize=1024)
def useful_clocks(cpu_table: Points) -> tuple[Reals, Reals]:
    """The clocks and powers on a table's hull. Mixing two neighbours beats any other row."""
    clocks_hz, powers_w = np.transpose(lower_hull(cpu_table))
    return clocks_hz, powers_w


@functools.lru_cache(maxsize=1024)
def concave_part(harvester: Points) -> tuple[Reals, Reals]:
    """The corners of a concave curve from the knee to saturation, nowhere above the given one."""
    rf_w, dc_w = np.transpose(harvester)
    # Rounded, so that a curve is known again when its output has only been rescaled.
    mantissas, exponents = np.frexp(dc_w / dc_w[-1])
    shape = np.ldexp(np.rint(np.ldexp(mantissas, _KEPT_BITS)), exponents - _KEPT_BITS)
    corners_w, shares = _concave_shape(rf_w.tobytes(), shape.tobytes())
    return corners_w, shares * (dc_w[-1] * (1 - 2.0 ** (1 - _KEPT_BITS)))


@functools.lru_cache(maxsize=1024)
def _concave_shape(inputs: bytes, outputs: bytes) -> tuple[Reals, Reals]:
    rf, dc = np.frombuffer(inputs), np.frombuffer(outputs)
    top = int(dc.argmax()) + 1
    knee = _knee(rf[:top], dc[:top])
    rf, dc = rf[knee:top], dc[knee:top]
    # Each edge of the hull sinks until it clears the points that it spans. The least of any set of
    # lines is concave, so a dip costs only its neighbourhood.
    corners, heights = _upper_hull(rf, dc)
    lowest, kept = np.interp(rf, corners, heights), _shares_of_hull(rf, dc)
    ends = np.searchsorted(rf, corners)
    for edge, slope in enumerate(np.diff(heights) / np.diff(corners)):
        line = heights[edge] + slope * (rf - corners[edge])
        lowest = np.minimum(lowest, line * kept[ends[edge] : ends[edge + 1]].min())
    corners, heights = _upper_hull(rf, lowest)
    return corners, heights * _shares(dc, np.interp(rf, corners, heights)).min()


def _knee(rf: Reals, dc: Reals) -> int:
    """The first point from which the curve is about as concave as above its best efficiency."""
    efficiencies, first = dc / np.where(rf > 0, rf, np.inf), 0
    while True:
        best = first + int(efficiencies[first:].argmax())
        dips = 1 - _shares_of_hull(rf[best:], dc[best:])
        if dips.max() <= _DEAD_ZONE:
            break
        first = best + int(dips.argmax())
    # The steep part is the noisier, and a knee set too high wastes the beam on small tasks.
    allowed = min(3 * dips.max(), _NOISE) + 1e-9

    def is_concave_from(point: int) -> bool:
        span = slice(point, best + 1)
        return bool(1 - _shares_of_hull(rf[span], dc[span]).min() <= allowed)

    return bisect.bisect_left(range(best), True, lo=first, key=is_concave_from)


def _upper_hull(rf: Reals, dc: Reals) -> tuple[Reals, Reals]:
    corners, depths = np.transpose(lower_hull(zip(rf.tolist(), (-dc).tolist(), strict=True), 1e-9))
    return corners, -depths


def _shares_of_hull(rf: Reals, dc: Reals) -> Reals:
    return _shares(dc, np.interp(rf, *_upper_hull(rf, dc)))


def _shares(given: Reals, promised: Reals) -> Reals:
    shares: Reals = np.divide(given, promised, out=np.ones_like(given), where=promised > given)
    return shares
