"""A simulated node's own time, which runs a little fast or slow."""

import math
from collections.abc import Callable
from functools import partial

from wpmec.twin.timeline import Timeline


class Crystal(Timeline):
    """The lab's timeline as one node sees it. Its counter, CPU and radio all keep this pace."""

    def __init__(self, lab: Timeline, drift_ppm: float) -> None:
        self._lab = lab
        self._origin_us = lab.now_us()
        self._pace = 1 + drift_ppm * 1e-6
        self._ringing_us: int | None = None

    def now_us(self) -> int:
        if self._ringing_us is not None:
            return self._ringing_us
        return self._origin_us + math.floor((self._lab.now_us() - self._origin_us) * self._pace)

    def call_at(self, time_us: int, action: Callable[[], None]) -> None:
        lab_us = self._origin_us + math.ceil((time_us - self._origin_us) / self._pace)
        self._lab.call_at(lab_us, partial(self._ring, time_us, action))

    def _ring(self, time_us: int, action: Callable[[], None]) -> None:
        # The lab's microseconds step over some of a fast crystal's, but its alarms are exact.
        self._ringing_us = time_us if abs(self.now_us() - time_us) <= 1 else None
        try:
            action()
        finally:
            self._ringing_us = None
