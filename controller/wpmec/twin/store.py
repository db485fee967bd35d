"""A node's energy store."""

import math
from collections.abc import Hashable

from wpmec_bridge.clock import MICROSECONDS_PER_S, Clock


class Store:
    """Fills from the harvester and drains into loads, exactly, between changes of either.

    What does not fit is lost. When it empties, every load stops: a brownout. The standing draw and
    the leakage never stop, but take only what there is. The meter does not see the leakage.
    """

    def __init__(
        self,
        capacity_j: float,
        level_j: float,
        clock: Clock,
        standing_w: float = 0.0,
        leakage_w: float = 0.0,
    ) -> None:
        self._capacity_j = capacity_j
        self._clock = clock
        self._standing_w = standing_w
        self._leakage_w = leakage_w
        self._settled_us = clock.now_us()
        self._loads_w: dict[Hashable, float] = {}
        self.harvest_w = 0.0
        self.level_j = level_j
        self.harvested_j = 0.0
        self.spent_j = 0.0
        self.brownouts = 0

    def harvest(self, power_w: float) -> None:
        self.settle()
        self.harvest_w = power_w

    def switch_on(self, load: Hashable, power_w: float) -> None:
        self.settle()
        self._loads_w[load] = power_w

    def switch_off(self, load: Hashable) -> bool:
        """Returns whether the load was still powered."""
        self.settle()
        return self._loads_w.pop(load, None) is not None

    def take(self, energy_j: float) -> None:
        """Spend this at once, or as much of it as there is."""
        self.settle()
        energy_j = min(energy_j, self.level_j)
        self.level_j -= energy_j
        self.spent_j += energy_j

    @property
    def endurance_s(self) -> float:
        """How long the store lasts, as things were when it last settled."""
        drain_w = self._drawn_w + self._leakage_w - self.harvest_w
        return self.level_j / drain_w if drain_w > 0 else math.inf

    def settle(self) -> None:
        """Bring the counters up to the present."""
        seconds = (self._clock.now_us() - self._settled_us) / MICROSECONDS_PER_S
        self._settled_us = self._clock.now_us()
        if self._loads_w and (endurance_s := self.endurance_s) < seconds:
            self._flow(endurance_s)
            self._loads_w.clear()
            self.brownouts += 1
            seconds -= endurance_s
        self._flow(seconds)

    @property
    def _drawn_w(self) -> float:
        return self._standing_w + sum(self._loads_w.values())

    def _flow(self, seconds: float) -> None:
        harvested_j = self.harvest_w * seconds
        available_j = max(self.level_j + harvested_j - self._leakage_w * seconds, 0.0)
        spent_j = min(self._drawn_w * seconds, available_j)
        self.harvested_j += harvested_j
        self.spent_j += spent_j
        self.level_j = min(available_j - spent_j, self._capacity_j)
