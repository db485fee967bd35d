"""A node's energy store."""

import math
from collections.abc import Hashable

from wpmec_bridge.clock import MICROSECONDS_PER_S, Clock


class Store:
    """Fills from the harvester and drains into loads, exactly, between changes of either.

    What does not fit is lost. When it empties, every load stops: a brownout.
    """

    def __init__(self, capacity_j: float, level_j: float, clock: Clock) -> None:
        self._capacity_j = capacity_j
        self._clock = clock
        self._settled_us = clock.now_us()
        self._harvest_w = 0.0
        self._loads_w: dict[Hashable, float] = {}
        self.level_j = level_j
        self.harvested_j = 0.0
        self.spent_j = 0.0
        self.brownouts = 0

    def harvest(self, power_w: float) -> None:
        self.settle()
        self._harvest_w = power_w

    def switch_on(self, load: Hashable, power_w: float) -> None:
        self.settle()
        self._loads_w[load] = power_w

    def switch_off(self, load: Hashable) -> bool:
        """Returns whether the load was still powered."""
        self.settle()
        return self._loads_w.pop(load, None) is not None

    @property
    def endurance_s(self) -> float:
        """How long the store lasts, as things were when it last settled."""
        drain_w = sum(self._loads_w.values()) - self._harvest_w
        return self.level_j / drain_w if drain_w > 0 else math.inf

    def settle(self) -> None:
        """Bring the counters up to the present."""
        seconds = (self._clock.now_us() - self._settled_us) / MICROSECONDS_PER_S
        self._settled_us = self._clock.now_us()
        if (endurance_s := self.endurance_s) < seconds:
            self._flow(endurance_s)
            self._loads_w.clear()
            self.brownouts += 1
            seconds -= endurance_s
        self._flow(seconds)

    def _flow(self, seconds: float) -> None:
        harvested_j = self._harvest_w * seconds
        spent_j = sum(self._loads_w.values()) * seconds
        self.harvested_j += harvested_j
        self.spent_j += spent_j
        self.level_j = min(max(self.level_j + harvested_j - spent_j, 0.0), self._capacity_j)
