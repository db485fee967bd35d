"""What each node asks of a block, and the order in which they are admitted."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from wpmec.allocation.problem import User
from wpmec.bench.layout import Layout
from wpmec.bench.schema import Bench
from wpmec.loop.parts import best_efficiency, leaked_j, local_j, pilots_j, upkeep_j
from wpmec.loop.planning.admission import Admission
from wpmec.loop.planning.problems import user_of
from wpmec.record.events import Outlook

# Plans stop this far short of each power limit and each harvest, to leave room for rounding.
ROUNDING = 0.997
_CHARGE_HALVINGS = 8
_SLOW_REFILL = 0.25


@dataclass(frozen=True, kw_only=True, eq=False)
class Ask(Outlook):
    """What a node asks of a block, which may be less than its outlook allows."""

    most_mean_clock_hz: float | None = None


class Selection:
    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self._layout = Layout.of(bench)
        self.pilots_j = [pilots_j(bench, self._layout, node) for node in bench.nodes]
        self.upkeep_j = [upkeep_j(bench, self._layout, node) for node in bench.nodes]
        self._most_refill_j = [
            local_j(node, self._layout, node.task_bits[1]) if node.harvester else math.inf
            for node in bench.nodes
        ]
        self.leaked_j = [leaked_j(bench, node) for node in bench.nodes]

    def admit(self, outlooks: Sequence[Ask], admission: Admission) -> Admission:
        """Everyone, with their reserves. Failing that, as many as fit when reserves are spent."""
        ready = {
            index: seen for index, seen in enumerate(outlooks) if seen.present and seen.estimate
        }
        full = {index: self._refilling_user(index, seen, 1.0) for index, seen in ready.items()}
        if not ready or admission.take(full) is None:
            return admission
        lean = {index: self._lean_user(index, seen) for index, seen in ready.items()}
        queue = sorted(ready, key=lambda index: self._rank(index, ready[index], lean[index]))
        starving = [index for index in queue if ready[index].waited >= self._bench.control.patience]
        admission.offer([(index, lean[index]) for index in starving])
        for index in starving:
            if index in admission.refused and self._charge(index, ready[index], admission):
                break
        admission.offer([(index, lean[index]) for index in queue[len(starving) :]])
        served = admission.admitted.keys() - admission.refused.keys()
        # What power is left goes to the reserves, lest they stay spent.
        for share in (1.0, _SLOW_REFILL) if admission.refused else (_SLOW_REFILL,):
            users = {index: self._refilling_user(index, ready[index], share) for index in served}
            if not users or admission.take(users) is None:
                break
        return admission

    def _rank(self, index: int, outlook: Ask, user: User) -> tuple[float, ...]:
        """Those who have waited too long, longest first. Then by priority, the cheapest first."""
        starved = outlook.waited if outlook.waited >= self._bench.control.patience else 0
        node = self._bench.nodes[index]
        demand_j = local_j(node, self._layout, user.task_bits) + user.extra_j
        reach = best_efficiency(node) * float(np.vdot(user.downlink, user.downlink).real)
        return -starved, -node.priority, demand_j / reach

    def _charge(self, index: int, outlook: Ask, admission: Admission) -> bool:
        """Fill the store of a starving node whose task will fit only once it is full."""
        store_j = self._bench.nodes[index].store_j
        when_full = self._lean_user(index, replace(outlook, stored_j=store_j))
        if not admission.would_fit({index: when_full}):
            return False
        idle, room_j = replace(outlook, task_bits=0), store_j - outlook.stored_j
        return any(
            admission.take({index: self._user(index, idle, idle.stored_j + room_j / 2**halvings)})
            is None
            for halvings in range(_CHARGE_HALVINGS)
        )

    def _refilling_user(self, index: int, outlook: Ask, share: float) -> User:
        """A block puts back one task's worth at most, as a real harvester's efficiency falls."""
        short_j = min(outlook.reserve_j - outlook.stored_j, self._most_refill_j[index])
        return self._user(index, outlook, outlook.stored_j + min(short_j, share * short_j))

    def _lean_user(self, index: int, outlook: Ask) -> User:
        return self._user(index, outlook, min(outlook.stored_j, outlook.reserve_j / 2))

    def _user(self, index: int, outlook: Ask, target_j: float) -> User:
        """The node with its margins, asked to end the block with `target_j` in its store."""
        assert outlook.estimate is not None
        refill_j = target_j - outlook.stored_j if self._bench.control.feedback else 0.0
        beside_j = self.pilots_j[index] * outlook.sounds + self.upkeep_j[index]
        user = user_of(
            self._bench.nodes[index],
            outlook.task_bits,
            outlook.estimate.downlink,
            outlook.estimate.uplink_gain * outlook.uplink_factor,
            beside_j + (self.leaked_j[index] + refill_j) / outlook.spend_factor,
            worth=ROUNDING * outlook.harvest_factor / outlook.spend_factor,
        )
        most_hz = outlook.most_mean_clock_hz
        return user if most_hz is None else replace(user, max_cpu_hz=most_hz)

    def within_store(self, index: int, ask: Ask) -> Ask:
        """A table's CPU works in a burst as the block starts. The rest must then be offloaded."""
        if not (table := self._bench.nodes[index].cpu):
            return ask
        cycle_j = max(power_w / clock_hz for clock_hz, power_w in table[1:])
        spare_j = max(ask.stored_j / ask.spend_factor - self.pilots_j[index], 0.0)
        return replace(ask, most_mean_clock_hz=spare_j / cycle_j / self._layout.work_s)
