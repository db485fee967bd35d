"""From what is known of the nodes to one block's beam and orders. It keeps no state."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from wpmec.allocation.answer import Allocation, Infeasible
from wpmec.allocation.physics import received_w
from wpmec.allocation.problem import Problem
from wpmec.allocation.solver import UnprovedError
from wpmec.arrays import Complexes
from wpmec.beams.limits import Ceilings, ceilings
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
from wpmec.loop.problems import problem_of
from wpmec.loop.selection import ROUNDING, Selection
from wpmec.record.events import Order, Outlook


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
        self._selection = Selection(bench)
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
        # The paper's problem knows nothing of a store too low to carry a slot. Such a node is
        # planned again to compute alone, and failing that only to charge.
        asked = list(outlooks)
        plan = self._within_peaks(outlooks, asked)
        for lesser in (_computing_alone, _only_charging):
            short = [index for index, node in enumerate(plan.nodes) if node.limit == "store"]
            if not short:
                break
            for index in short:
                asked[index] = lesser(asked[index])
            plan = self._within_peaks(outlooks, asked)
        return plan

    def _within_peaks(self, outlooks: Sequence[Outlook], asked: Sequence[Outlook]) -> Plan:
        limits = self._ceilings
        with contextlib.suppress(TooStrongError):
            plan = self._plan(outlooks, asked, limits, [])
            amplified = plan.waveform if self._bench.radio.compression_point_w else None
            if amplified is None or amplified.peak_w(self._tx_gains) <= limits.peak.watts:
                return plan
        # N beams at once can peak at N times their mean power.
        safe = limits.peak._replace(watts=limits.peak.watts / self._bench.radio.antennas)
        note = "The beams' peaks would have clipped or compressed, so they were planned weaker."
        return self._plan(
            outlooks, asked, limits._replace(antenna=min(limits.antenna, safe)), [note]
        )

    def _plan(
        self,
        outlooks: Sequence[Outlook],
        asked: Sequence[Outlook],
        limits: Ceilings,
        notes: list[str],
    ) -> Plan:
        antennas = self._bench.radio.antennas
        can_sound = [
            outlook.present and outlook.stored_j >= outlook.spend_factor * cost_j
            for outlook, cost_j in zip(outlooks, self._selection.pilots_j, strict=True)
        ]
        stranded = any(
            outlook.present and outlook.estimate is None and not able
            for outlook, able in zip(outlooks, can_sound, strict=True)
        )
        wake_w = self._wake_w(limits, notes) if stranded else 0.0
        decisions, beams = self._decide(asked, limits, wake_w, notes)
        waveform = self._synthesise(beams + wake_w / antennas * np.eye(antennas), notes)
        covariance = waveform.covariance(self._tx_gains) if waveform else self._silence
        nodes = []
        for index, outlook in enumerate(outlooks):
            decision = decisions.get(index)
            lessened = asked[index] is not outlook
            if lessened and not (asked[index].task_bits and isinstance(decision, Order)):
                decision = "store"
            nodes.append(self._checked(index, outlook, can_sound[index], decision, covariance))
        return Plan(
            nodes=tuple(nodes), covariance=covariance, waveform=waveform, notes=tuple(notes)
        )

    def _wake_w(self, limits: Ceilings, notes: list[str]) -> float:
        most_w = min(limits.total.watts, self._bench.radio.antennas * limits.antenna.watts) / 2
        if self._bench.control.wake_power_w > most_w:
            notes.append("control.wake_power was cut to half of what the limits allow.")
        return min(self._bench.control.wake_power_w, most_w)

    def _decide(
        self, asked: Sequence[Outlook], limits: Ceilings, wake_w: float, notes: list[str]
    ) -> tuple[dict[int, Order | str], Complexes]:
        """Each node's order or the limit that keeps it out, and the beams that they need."""
        total_w = ROUNDING * limits.total.watts - wake_w
        antenna_w = ROUNDING * limits.antenna.watts - wake_w / self._bench.radio.antennas

        def pose(group: Group) -> Problem:
            return problem_of(self._bench, self._layout, group.values(), total_w, antenna_w)

        def allocate(group: Group) -> Allocation | Infeasible:
            try:
                return ask(self._policy, pose(group))
            except UnprovedError as error:
                notes.append(str(error))
                return Infeasible(str(error), "solver")

        admission = self._selection.admit(asked, Admission(allocate))
        keys = {"max_total_w": limits.total.key, "max_antenna_w": limits.antenna.key}
        refused = {index: keys.get(limit, limit) for index, limit in admission.refused.items()}
        if (allocation := admission.allocation) is None:
            return {**refused}, self._silence
        notes += filter(None, [getattr(allocation, "note", None)])
        orders = round_orders(
            pose(admission.admitted), allocation, self._layout, self._granule_bits
        )
        decisions = dict(zip(admission.admitted, orders, strict=True))
        return {**decisions, **refused}, allocation.covariance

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
            spend_j=self._selection.pilots_j[index] * sends_pilots,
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


def _computing_alone(outlook: Outlook) -> Outlook:
    return replace(outlook, uplink_factor=0.0)


def _only_charging(outlook: Outlook) -> Outlook:
    return replace(outlook, task_bits=0)
