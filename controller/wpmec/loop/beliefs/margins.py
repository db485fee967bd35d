"""How far a node's reports have strayed from its plans, and the margins that follow."""

import math

# The weight that a block keeps after each later one.
_MEMORY = 0.97
# Standard deviations. The store absorbs a poor harvest, but nothing saves a lost offload.
_HARVEST_SIGMAS = 2.0
_UPLINK_SIGMAS = 3.5
# A wider margin would overfill the store in one block and leave the next one dark.
_LEAST_HARVEST_SHARE = 0.65
# Until there is evidence: the spread assumed, and how many blocks' worth of it.
_PRIOR_SPREAD = 0.1
_PRIOR_BLOCKS = 3.0
# Beyond these the model is wrong, and more power would only hide that.
LEAST_FACTOR = 0.2
MOST_FACTOR = 5.0


class Ratio:
    """Measured energy over planned, as a ratio of sums so that faint blocks count for little."""

    def __init__(self) -> None:
        self._planned = self._measured = self._planned_squares = self._error_squares = 0.0

    def observe(self, planned_j: float, measured_j: float) -> None:
        if planned_j <= 0:
            return
        if not self._planned:
            self._planned = self._measured = _PRIOR_BLOCKS * planned_j
            self._planned_squares = _PRIOR_BLOCKS * planned_j**2
            self._error_squares = _PRIOR_SPREAD**2 * self._planned_squares
        measured_j = min(measured_j, 2 * MOST_FACTOR * planned_j)
        error_j = measured_j - self.mean * planned_j
        self._planned = _MEMORY * self._planned + planned_j
        self._measured = _MEMORY * self._measured + measured_j
        self._planned_squares = _MEMORY * self._planned_squares + planned_j**2
        self._error_squares = _MEMORY * self._error_squares + error_j**2

    @property
    def mean(self) -> float:
        return bounded(self._measured / self._planned) if self._planned else 1.0

    def low(self, age: int, least_spread: float = 0.0) -> float:
        """A ratio that is seldom undercut on a channel estimate this many blocks old."""
        known = self._planned_squares
        spread = math.sqrt(self._error_squares / known) if known else _PRIOR_SPREAD
        low = self.mean - _HARVEST_SIGMAS * max(spread * math.sqrt(age), least_spread)
        return bounded(max(low, _LEAST_HARVEST_SHARE * self.mean))


class UplinkMargin:
    """Follows how the uplink's amplitude moves between soundings, and backs off after a loss."""

    def __init__(self) -> None:
        self._weight = _PRIOR_BLOCKS
        self._step_squares = _PRIOR_BLOCKS * _PRIOR_SPREAD**2
        self._backoff = 1.0

    def observe(self, old_gain: float, new_gain: float, blocks_apart: int) -> None:
        step = math.log(new_gain / old_gain) / 2
        self._weight = _MEMORY * self._weight + 1
        self._step_squares = _MEMORY * self._step_squares + step**2 / blocks_apart

    def learn(self, carried: bool) -> None:
        self._backoff = min(1.0, self._backoff * 1.01) if carried else bounded(self._backoff * 0.8)

    def factor(self, age: int) -> float:
        """The share of a gain estimated this many blocks ago that can be counted on."""
        spread = math.sqrt(age * self._step_squares / self._weight)
        return self._backoff * math.exp(-2 * _UPLINK_SIGMAS * spread)


def bounded(factor: float) -> float:
    return min(max(factor, LEAST_FACTOR), MOST_FACTOR)
