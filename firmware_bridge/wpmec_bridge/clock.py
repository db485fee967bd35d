"""Time in whole microseconds, and how one clock is read from another."""

import logging
import math
import threading
import time
from typing import Protocol

log = logging.getLogger(__name__)

MICROSECONDS_PER_S = 1_000_000
_WRAP = 2**32
# A crystal's drift changes with its temperature, so old pings are forgotten after 1 to 2 of these.
_MEMORY_US = 30_000_000
# How far a clock may stray from a straight line over that memory, rounding included.
_WANDER_US = 20
_WORST_DRIFT = 0.05


class Clock(Protocol):
    """The wall clock, or a simulation's."""

    def now_us(self) -> int: ...

    def sleep_until(self, deadline_us: int, wake: threading.Event | None = None) -> None:
        """Return at the deadline, or as soon as `wake` is set."""


class WallClock:
    """The system's monotonic clock, which every process on a machine shares."""

    def now_us(self) -> int:
        return time.monotonic_ns() // 1000

    def sleep_until(self, deadline_us: int, wake: threading.Event | None = None) -> None:
        seconds = max(0, deadline_us - self.now_us()) / MICROSECONDS_PER_S
        (wake or threading.Event()).wait(seconds)


def to_us(seconds: float) -> int:
    """The nearest whole number of microseconds."""
    return round(seconds * MICROSECONDS_PER_S)


def wrap(time_us: int) -> int:
    """A time as a node's 32-bit counter shows it."""
    return time_us % _WRAP


def elapsed_us(later_us: int, earlier_us: int) -> int:
    """The signed difference of two counter readings under 35 minutes apart."""
    return (later_us - earlier_us + _WRAP // 2) % _WRAP - _WRAP // 2


class _Lines:
    """Every straight line that could be a clock's lead over ours, given some pings.

    A line is a point (lead at the origin, drift). The node read its clock after a ping left and
    before it returned, which gives two half-planes. So the lines are a convex polygon.
    """

    def __init__(self, sent_us: int, remote_us: int, received_us: int, max_drift: float) -> None:
        self.origin_us, self.pings = received_us, 0
        self._base_us = remote_us - received_us
        reach_us = 2 * (received_us - sent_us + _WANDER_US)
        signs = (-1, -1), (1, -1), (1, 1), (-1, 1)
        self.corners: list[tuple[float, float]] = [(x * reach_us, y * max_drift) for x, y in signs]
        self.narrow(sent_us, remote_us, received_us)

    def narrow(self, sent_us: int, remote_us: int, received_us: int) -> None:
        self.pings += 1
        self._cut(sent_us, remote_us + _WANDER_US, 1)
        self._cut(received_us, remote_us - _WANDER_US, -1)

    def reading(self, local_us: int) -> tuple[int, float]:
        """The middle of what the clock may show at a local time, and how far off that may be."""
        leads_us = [lead + drift * (local_us - self.origin_us) for lead, drift in self.corners]
        least_us, most_us = min(leads_us), max(leads_us)
        return local_us + self._base_us + round((least_us + most_us) / 2), (most_us - least_us) / 2

    def _cut(self, local_us: int, remote_us: int, side: int) -> None:
        """Keep the lines that show at most (`side` 1) or at least (-1) `remote_us` then."""
        limit_us = elapsed_us(remote_us, local_us + self._base_us)
        age_us = local_us - self.origin_us
        excesses = [side * (lead + drift * age_us - limit_us) for lead, drift in self.corners]
        kept = []
        for index, (lead, drift) in enumerate(self.corners):
            before, here = excesses[index - 1], excesses[index]
            if before * here < 0:
                last_lead, last_drift = self.corners[index - 1]
                back = here / (here - before)
                kept.append((lead + back * (last_lead - lead), drift + back * (last_drift - drift)))
            if here <= 0:
                kept.append((lead, drift))
        self.corners = kept


class RemoteClock:
    """A node's clock, as learnt from the last minute's pings, and at least `window` of them.

    It assumes nothing of the link's delays, so its bound holds however uneven they are. The drift
    is taken to be within `max_drift_ppm` until the pings prove otherwise.
    """

    def __init__(self, window: int = 16, max_drift_ppm: float = 500) -> None:
        self._window = window
        self._max_drift = max_drift_ppm * 1e-6
        # The first has seen the most pings. The second is learning, to take its place.
        self._fits: list[_Lines] = []

    def observe(self, sent_us: int, remote_us: int, received_us: int) -> None:
        """Take in a ping that left and returned at these local times."""
        if received_us < sent_us:
            log.warning("A node answered a ping that has not been sent. Check its Pong's token.")
            if self._fits:
                return
            sent_us = received_us
        for fit in self._fits:
            fit.narrow(sent_us, remote_us, received_us)
        fits = [fit for fit in self._fits if fit.corners]
        if self._fits and not fits:
            self._max_drift = min(4 * self._max_drift, _WORST_DRIFT)
            log.warning(
                "A node's clock jumped or changed pace. Learning it again, with up to %.0f ppm.",
                self._max_drift * 1e6,
            )
        if not fits or (
            fits[-1].pings >= self._window and received_us - fits[-1].origin_us >= _MEMORY_US
        ):
            fits.append(_Lines(sent_us, remote_us, received_us, self._max_drift))
        self._fits = fits[-2:]

    def to_remote(self, local_us: int) -> int:
        """What the node's counter will show at a local time."""
        return wrap(self._fits[0].reading(local_us)[0])

    def error_us(self, local_us: int, lasting_us: int = 0) -> int:
        """How early or late the node may be, at worst, in a block that starts at `local_us`.

        The node is told `to_remote(local_us)` and counts `lasting_us` on from it at its own pace.
        Two nodes' slots cannot overlap if the gap between them is the sum of their errors.
        """
        fit = self._fits[0]
        drift = max(abs(drift) for _, drift in fit.corners)
        start_error_us = fit.reading(local_us)[1] + _WANDER_US
        return math.ceil((start_error_us + drift * lasting_us) / (1 - drift))

    @property
    def drift_ppm(self) -> float:
        """How much faster the node's clock runs than ours."""
        drifts = [drift for _, drift in self._fits[0].corners]
        return (min(drifts) + max(drifts)) / 2 * 1e6
