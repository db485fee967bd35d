"""Where links' threads leave frames for the one thread that acts on them."""

import threading
from collections import deque
from collections.abc import Iterator

from wpmec_bridge.clock import Clock


class Inbox:
    """Frames from every link's thread, stamped as they arrive. When full, it drops the oldest."""

    def __init__(self, clock: Clock, capacity: int = 65536) -> None:
        self._clock = clock
        self._frames: deque[tuple[int, bytes]] = deque(maxlen=capacity)
        self._arrived = threading.Event()

    def deliver(self, frame: bytes) -> None:
        self._frames.append((self._clock.now_us(), frame))
        self._arrived.set()

    def until(self, deadline_us: int, clock: Clock) -> Iterator[tuple[int, bytes]]:
        """Each frame that arrives by the deadline, with its time, however late it is read."""
        while True:
            self._arrived.clear()
            if self._frames and self._frames[0][0] <= deadline_us:
                yield self._frames.popleft()
            elif self._frames or clock.now_us() >= deadline_us:
                return
            else:
                clock.sleep_until(deadline_us, self._arrived)
