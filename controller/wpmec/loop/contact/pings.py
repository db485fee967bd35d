"""Whom to ping, and when. No I/O.

A ping that queues behind others says little of a clock, so many nodes take turns.
"""

from collections import deque
from collections.abc import Iterable

_MOST_AT_ONCE = 8
_SPACING_US = 2000
# A round must be answered well within its block.
_MOST_OF_BLOCK = 1 / 3
# A silent node is called this often in a block, so that it is planned for soon after it returns.
_CALLS_PER_BLOCK = 4


class Pings:
    """A round pings every node once. It began at `began_us`, and ended at `ended_us` if it has."""

    def __init__(self, nodes: int, block_us: int) -> None:
        self._order = deque(range(nodes))
        self._at_once = nodes if nodes <= _MOST_AT_ONCE else 1
        self._spacing_us = max(1, min(_SPACING_US, int(_MOST_OF_BLOCK * block_us / nodes)))
        self._call_every_us = block_us // _CALLS_PER_BLOCK
        self._waiting: deque[int] = deque()
        self.round_us = (nodes - self._at_once) * self._spacing_us
        self.began_us = self._last_us = 0
        self.ended_us: int | None = None

    def begin_round(self, now_us: int) -> None:
        """Those that the last round did not reach go first."""
        self._waiting = deque(dict.fromkeys([*self._waiting, *self._order]))
        if self._at_once == 1:
            # So that no node's turn always comes while the schedules fill the link.
            self._order.rotate(len(self._order) // 3)
        self.began_us, self.ended_us = now_us, None

    def due_us(self, any_silent: bool) -> int | None:
        if self._waiting:
            return self._last_us + self._spacing_us
        return self._last_us + self._call_every_us if any_silent else None

    def take(self, now_us: int, silent: Iterable[int] = ()) -> list[int]:
        """The nodes to ping now: the next of the round, or after it of those that are silent."""
        waiting = self._waiting = self._waiting or deque(silent)
        taken = [waiting.popleft() for _ in range(min(self._at_once, len(waiting)))]
        self._last_us = now_us
        if not waiting and self.ended_us is None:
            self.ended_us = now_us
        return taken
