"""The lab's time: events in order, each at its exact microsecond."""

import contextlib
import heapq
import itertools
import threading
from collections.abc import Callable, Iterator

from wpmec_bridge.clock import WallClock


class Timeline:
    """Virtual time. As a `Clock`, it jumps to the next event instead of sleeping."""

    def __init__(self, start_us: int = 0) -> None:
        self._now_us = start_us
        self._events: list[tuple[int, int, Callable[[], None]]] = []
        self._order = itertools.count()

    def now_us(self) -> int:
        return self._now_us

    def call_at(self, time_us: int, action: Callable[[], None]) -> None:
        heapq.heappush(self._events, (max(time_us, self._now_us), next(self._order), action))

    def sleep_until(self, deadline_us: int, wake: threading.Event | None = None) -> None:
        while not (wake and wake.is_set()):
            if not self._events or self._events[0][0] > deadline_us:
                self._now_us = max(self._now_us, deadline_us)
                return
            self._now_us, _, action = heapq.heappop(self._events)
            action()

    @contextlib.contextmanager
    def present(self) -> Iterator[None]:
        """Hold the lab still at the present moment, to act on it from outside."""
        yield


class PacedTimeline(Timeline):
    """A timeline that follows the wall clock.

    A late thread only delays messages. Events keep their own times, as they would on a node's
    hardware timer.
    """

    def __init__(self, wall: WallClock) -> None:
        super().__init__(wall.now_us())
        self._wall = wall
        self._lock = threading.Lock()
        self._changed = threading.Event()
        self._stopping = False
        self._failure: Exception | None = None

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        thread = threading.Thread(target=self._follow, name="simulated lab", daemon=True)
        thread.start()
        try:
            yield
        finally:
            self._stopping = True
            self._changed.set()
            thread.join()

    def call_soon(self, action: Callable[[], None]) -> None:
        """Add an event at the present moment, from any thread."""
        with self._lock:
            self.call_at(self._wall.now_us(), action)
        self._changed.set()

    @contextlib.contextmanager
    def present(self) -> Iterator[None]:
        with self._lock:
            self._catch_up()
            yield
            failure, self._failure = self._failure, None
        self._changed.set()
        # Only now, so that a fault in the lab cannot stand in the way of muting it.
        if failure:
            raise failure

    def _catch_up(self) -> None:
        try:
            self.sleep_until(self._wall.now_us())
        except Exception as error:
            # Raised again in the controller, which would otherwise see only silence.
            self._failure = error

    def _follow(self) -> None:
        while True:
            self._changed.clear()
            if self._stopping:
                return
            with self._lock:
                self._catch_up()
                next_us = self._events[0][0] if self._events else self._now_us + 1_000_000
            self._wall.sleep_until(next_us, self._changed)
