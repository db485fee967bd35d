"""From what is known of the nodes to one block's beam and orders. It keeps no state."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from wpmec.allocation.answer import Allocation, Infeasible
from wpmec.allocation.physics import received_w
from wpmec.allocation.problem import Problem, User
from wpmec.allocation.solver import UnprovedError
from wpmec.arrays import Complexes
from wpmec.beams.limits import ceilings
from wpmec.beams.waveform import (
    Dac,
    TooStrongError,
    TooWeakError,
    Waveform,
    synthesise,
)
from wpmec.bench.layout import Layout
from wpmec.bench.schema import Bench
from wpmec.loop.admission import Admission, Group
from wpmec.loop.orders import loads, round_orders
from wpmec.loop.policy import Policy, ask
from wpmec.loop.problems import pilots_j, problem_of, user_of
from wpmec.record.events import Order, Outlook

# Plans stop this far short of each power limit and each harvest, to leave room for rounding.
_ROUNDING = 0.997
_CHARGE_HALVINGS = 8


@dataclass(frozen=True, kw_only=True)
class NodePlan:
    """A task has an `order`, or the `limit` that kept it out. The energies are with no margin."""

    outlook: Outlook
    sends_pilots: bool = False
    order: Order | None = None
    limit: str | None = None
    harvest_j: float = 0.0
    spend_j: float = 0.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Plan:
    """`covariance` is what the `waveform` radiates."""

    nodes: tuple[NodePlan, ...]
    covariance: Complexes
    waveform: Waveform | None = None
    notes: tuple[str, ...] = ()


class Planner:
    def __init__(
        self, bench: Bench, policy: Policy, tx_gains: Complexes, dac: Dac, granule_bits: int
    ) -> None:
        self._bench = bench
        self._layout = Layout.of(bench)
        self._policy = policy
        self._tx_gains = tx_gains
        self._dac = dac
        self._granule_bits = granule_bits
        self._ceilings = ceilings(bench, tx_gains, dac)
        self._pilots_j = [pilots_j(bench, node) for node in bench.nodes]
        self._silence = np.zeros((bench.radio.antennas,) * 2, complex)

    def idle(self, outlooks: Sequence[Outlook]) -> Plan:
        """A block in which nothing is sent."""
        nodes = tuple(NodePlan(outlook=outlook) for outlook in outlooks)
        return Plan(nodes=nodes, covariance=self._silence)

    def plan(self, outlooks: Sequence[Outlook]) -> Plan:
        if not self._bench.control.feedback:
            outlooks = [
                replace(outlook, harvest_factor=1.0, uplink_factor=1.0, spend_factor=1.0)
                for outlook in outlooks
            ]
        _, antenna_w, peak_w = self._ceilings
        with contextlib.suppress(TooStrongError):
            plan = self._plan(outlooks, antenna_w, [])
            amplified = plan.waveform if self._bench.radio.compression_point_w else None
            if amplified is None or amplified.peak_w(self._tx_gains) <= peak_w:
                return plan
        # N beams at once can peak at N times their mean power.
        note = "The beams' peaks would have clipped or compressed, so they were planned weaker."
        return self._plan(outlooks, min(antenna_w, peak_w / self._bench.radio.antennas), [note])

    def _plan(self, outlooks: Sequence[Outlook], antenna_w: float, notes: list[str]) -> Plan:
        bench, antennas = self._bench, self._bench.radio.antennas
        can_sound = [
            outlook.present and outlook.stored_j >= outlook.spend_factor * cost_j
            for outlook, cost_j in zip(outlooks, self._pilots_j, strict=True)
        ]
        wake_w, total_w = 0.0, self._ceilings.total_w
        if any(
            outlook.present and outlook.estimate is None and not able
            for outlook, able in zip(outlooks, can_sound, strict=True)
        ):
            wake_w = min(bench.control.wake_power_w, antennas * antenna_w / 2, total_w / 2)
            if wake_w < bench.control.wake_power_w:
                notes.append("control.wake_power was cut to half of what the limits allow.")
        total_w = _ROUNDING * total_w - wake_w
        pose = partial(self._pose, total_w, _ROUNDING * antenna_w - wake_w / antennas)

        def allocate(group: Group) -> Allocation | Infeasible:
            try:
                return ask(self._policy, pose(group))
            except UnprovedError as error:
                notes.append(str(error))
                return Infeasible(str(error), "solver")

        admission = self._admit(outlooks, Admission(allocate))
        decisions: dict[int, Order | str] = {}
        covariance: Complexes = np.diag(np.full(antennas, wake_w / antennas, complex))
        if (allocation := admission.allocation) is not None:
            orders = round_orders(
                pose(admission.admitted), allocation, self._layout, self._granule_bits
            )
            decisions = dict(zip(admission.admitted, orders, strict=True))
            covariance += allocation.covariance
            notes += filter(None, [getattr(allocation, "note", None)])
        decisions |= admission.refused
        waveform = self._synthesise(covariance, notes)
        covariance = waveform.covariance(self._tx_gains) if waveform else self._silence
        nodes = tuple(
            self._checked(index, outlook, can_sound[index], decisions.get(index), covariance)
            for index, outlook in enumerate(outlooks)
        )
        return Plan(nodes=nodes, covariance=covariance, waveform=waveform, notes=tuple(notes))

    def _pose(self, total_w: float, antenna_w: float, group: Group) -> Problem:
        return problem_of(self._bench, self._layout, group.values(), total_w, antenna_w)

    def _admit(self, outlooks: Sequence[Outlook], admission: Admission) -> Admission:
        """Everyone, with their reserves. Failing that, as many as fit when reserves are spent."""
        ready = {
            index: seen for index, seen in enumerate(outlooks) if seen.present and seen.estimate
        }
        full = {index: self._user(index, seen, seen.reserve_j) for index, seen in ready.items()}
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
        if admission.refused and served:
            admission.take({index: full[index] for index in served})
        return admission

    def _rank(self, index: int, outlook: Outlook, user: User) -> tuple[float, ...]:
        """Those who have waited too long, longest first. Then by priority, the cheapest first."""
        starved = outlook.waited if outlook.waited >= self._bench.control.patience else 0
        local_j = user.kappa * (user.cycles_per_bit * user.task_bits) ** 3 / self._layout.work_s**2
        reach = user.efficiency * float(np.vdot(user.downlink, user.downlink).real)
        return -starved, -self._bench.nodes[index].priority, (local_j + user.extra_j) / reach

    def _charge(self, index: int, outlook: Outlook, admission: Admission) -> bool:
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

    def _lean_user(self, index: int, outlook: Outlook) -> User:
        return self._user(index, outlook, min(outlook.stored_j, outlook.reserve_j / 2))

    def _user(self, index: int, outlook: Outlook, target_j: float) -> User:
        """The node with its margins, asked to end the block with `target_j` in its store."""
        assert outlook.estimate is not None
        refill_j = target_j - outlook.stored_j if self._bench.control.feedback else 0.0
        worth = _ROUNDING * outlook.harvest_factor / outlook.spend_factor
        return user_of(
            self._bench.nodes[index],
            outlook.task_bits,
            outlook.estimate.downlink * math.sqrt(worth),
            outlook.estimate.uplink_gain * outlook.uplink_factor,
            self._pilots_j[index] + refill_j / outlook.spend_factor,
        )

    def _synthesise(self, covariance: Complexes, notes: list[str]) -> Waveform | None:
        if not covariance.any():
            return None
        try:
            return synthesise(covariance, self._tx_gains, self._dac)
        except TooWeakError:
            notes.append("A beam was too faint for the radio to shape, and was not sent.")
            return None

    def _checked(
        self,
        index: int,
        outlook: Outlook,
        sends_pilots: bool,
        decision: Order | str | None,
        covariance: Complexes,
    ) -> NodePlan:
        """The rounded order on the real waveform, if the store never empties under it."""
        node = self._bench.nodes[index]
        harvest_w = 0.0
        if outlook.estimate is not None:
            harvest_w = node.efficiency * received_w(outlook.estimate.downlink, covariance)
        idle = NodePlan(
            outlook=outlook,
            sends_pilots=sends_pilots,
            harvest_j=harvest_w * self._layout.work_s,
            spend_j=self._pilots_j[index] * sends_pilots,
        )
        if not isinstance(decision, Order):
            return replace(idle, limit=(decision or "unheard") if outlook.present else None)
        spend_j = idle.spend_j
        level_j = outlook.stored_j - outlook.spend_factor * spend_j
        for load_w, seconds in loads(node, decision, self._layout):
            net_w = outlook.harvest_factor * harvest_w - outlook.spend_factor * load_w
            level_j = min(level_j + net_w * seconds, node.store_j)
            spend_j += load_w * seconds
            if level_j < 0:
                return replace(idle, limit="store")
        return replace(idle, order=decision, spend_j=spend_j)
