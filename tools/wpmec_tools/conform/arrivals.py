"""Frames from the link's thread, each with the time at which it came."""

import threading
from collections import deque
from collections.abc import Iterator

from wpmec_bridge.clock import Clock


class Arrivals:
    """When full, it drops the oldest."""

    def __init__(self, clock: Clock, capacity: int = 4096) -> None:
        self._clock = clock
        self._frames: deque[tuple[int, bytes]] = deque(maxlen=capacity)
        self._arrived = threading.Event()

    def deliver(self, frame: bytes) -> None:
        self._frames.append((self._clock.now_us(), frame))
        self._arrived.set()

    def until(self, deadline_us: int) -> Iterator[tuple[int, bytes]]:
        """Each frame that comes by the deadline, however late it is read."""
        while True:
            self._arrived.clear()
            if self._frames and self._frames[0][0] <= deadline_us:
                yield self._frames.popleft()
            elif self._frames or self._clock.now_us() >= deadline_us:
                return
            else:
                self._clock.sleep_until(deadline_us, self._arrived)
