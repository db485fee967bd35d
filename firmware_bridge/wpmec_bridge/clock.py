"""Time in whole microseconds, and how one clock is read from another."""

import threading
import time
from collections import deque
from typing import NamedTuple, Protocol

MICROSECONDS_PER_S = 1_000_000
_WRAP = 2**32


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


class _Exchange(NamedTuple):
    round_trip_us: int
    offset_us: int


class RemoteClock:
    """A node's clock, as learnt from pings.

    The node is taken to have read its clock halfway through the round trip, which is wrong by at
    most half of it. So the quickest recent exchange is the one to trust.
    """

    def __init__(self, window: int = 16) -> None:
        self._exchanges: deque[_Exchange] = deque(maxlen=window)

    def observe(self, sent_us: int, remote_us: int, received_us: int) -> None:
        """Take in a ping that left and returned at these local times."""
        midpoint_us = (sent_us + received_us) // 2
        self._exchanges.append(_Exchange(received_us - sent_us, wrap(remote_us - midpoint_us)))

    def to_remote(self, local_us: int) -> int:
        """What the node's counter will show at a local time."""
        return wrap(local_us + min(self._exchanges).offset_us)
