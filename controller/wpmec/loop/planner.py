"""From what is known of the nodes to one block's beams and orders. It keeps no state."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from wpmec.allocation.answer import Allocation, Infeasible
from wpmec.allocation.physics import spent_j
from wpmec.allocation.problem import Problem, User
from wpmec.allocation.solver import UnprovedError
from wpmec.arrays import Complexes
from wpmec.beams.limits import Ceilings, ceilings
from wpmec.beams.waveform import Dac, TooStrongError
from wpmec.bench.layout import Layout
from wpmec.bench.schema import Bench
from wpmec.loop.admission import Admission, Group
from wpmec.loop.beams import Beam, harvests
from wpmec.loop.flows import Flow, energy_j, loads, runs_dry
from wpmec.loop.guards import guards
from wpmec.loop.orders import round_orders
from wpmec.loop.parts import as_planned
from wpmec.loop.plan import NodePlan, Plan
from wpmec.loop.policy import Policy, ask
from wpmec.loop.problems import problem_of
from wpmec.loop.selection import ROUNDING, Selection
from wpmec.loop.shaping import HELD_DOWN, Shaper
from wpmec.record.events import Order, Outlook


@dataclass(frozen=True, eq=False)
class _Decision:
    """Each node's order or the limit that keeps it out, and what the admitted must harvest."""

    orders: dict[int, Order | str]
    covariance: Complexes
    needs_j: list[tuple[User, float]] = field(default_factory=list)


class Planner:
    def __init__(
        self, bench: Bench, policy: Policy, tx_gains: Complexes, dac: Dac, granule_bits: int
    ) -> None:
        self._bench = bench = as_planned(bench)
        self._layout = Layout.of(bench)
        self._policy = policy
        self._tx_gains = tx_gains
        self._granule_bits = granule_bits
        self._ceilings = ceilings(bench, tx_gains, dac)
        self._selection = Selection(bench)
        self._shaper = Shaper(bench, tx_gains, dac)
        self._in_turn = bench.control.beams == "in-turn"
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
        """The problem limits mean powers. If the peaks pass a limit, it is posed lower."""
        limits = self._ceilings
        with contextlib.suppress(TooStrongError):
            plan = self._plan(outlooks, asked, limits, [])
            amplified = plan.beams if self._bench.radio.compression_point_w else ()
            peak_w = max((beam.waveform.peak_w(self._tx_gains) for beam in amplified), default=0)
            if peak_w <= limits.peak.watts and HELD_DOWN not in plan.notes:
                return plan
        if self._in_turn:
            # A turn may put all of the power on one antenna, and have half of the time.
            safe = limits.antenna._replace(watts=limits.antenna.watts / 2)
            note = "The beams in turn would have passed a limit, so they were planned weaker."
            return self._plan(outlooks, asked, limits._replace(total=safe), [note])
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
        decided = self._decide(asked, limits, wake_w, notes)
        wanted = decided.covariance + wake_w / antennas * np.eye(antennas)
        if self._in_turn:
            beams = self._shaper.in_turn(wanted, decided.needs_j, wake_w > 0, self._ceilings, notes)
        else:
            beams = self._shaper.at_once(wanted, notes)
        nodes = []
        for index, outlook in enumerate(outlooks):
            decision = decided.orders.get(index)
            lessened = asked[index] is not outlook
            if lessened and not (asked[index].task_bits and isinstance(decision, Order)):
                decision = "store"
            sends_pilots = can_sound[index] and outlook.sounds
            nodes.append(self._checked(index, outlook, sends_pilots, decision, beams))
        shares = (beam.lasts_us / self._layout.work_us * beam.covariance for beam in beams)
        return Plan(
            nodes=tuple(nodes),
            covariance=sum(shares, self._silence),
            beams=tuple(beams),
            notes=tuple(notes),
        )

    def _wake_w(self, limits: Ceilings, notes: list[str]) -> float:
        most_w = min(limits.total.watts, self._bench.radio.antennas * limits.antenna.watts) / 2
        if self._bench.control.wake_power_w > most_w:
            notes.append("control.wake_power was cut to half of what the limits allow.")
        return min(self._bench.control.wake_power_w, most_w)

    def _decide(
        self, asked: Sequence[Outlook], limits: Ceilings, wake_w: float, notes: list[str]
    ) -> _Decision:
        total_w = ROUNDING * limits.total.watts - wake_w
        antenna_w = ROUNDING * limits.antenna.watts - wake_w / self._bench.radio.antennas
        clear = guards(self._layout, asked)
        layout = replace(self._layout, airtime_us=clear.airtime_us)
        asked = list(asked)
        for index in sorted(clear.untimed):
            asked[index], name = _computing_alone(asked[index]), self._bench.nodes[index].name
            notes.append(f"The clock of '{name}' is too uncertain for a slot. Check its link.")

        def pose(group: Group) -> Problem:
            return problem_of(self._bench, layout, group.values(), total_w, antenna_w)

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
            return _Decision({**refused}, self._silence)
        notes += filter(None, [getattr(allocation, "note", None)])
        problem, guards_us = (
            pose(admission.admitted),
            [clear.each_us[i] for i in admission.admitted],
        )
        orders = round_orders(problem, allocation, layout, guards_us, self._granule_bits)
        decisions = dict(zip(admission.admitted, orders, strict=True))
        needs_j = _needs_j(problem, allocation) if self._in_turn else []
        return _Decision({**decisions, **refused}, allocation.covariance, needs_j)

    def _checked(
        self,
        index: int,
        outlook: Outlook,
        sends_pilots: bool,
        decision: Order | str | None,
        beams: Sequence[Beam],
    ) -> NodePlan:
        """The rounded order on the real waveforms, if the store never empties under it."""
        node, work_s = self._bench.nodes[index], self._layout.work_s
        gains = harvests(node, outlook.estimate.downlink, beams) if outlook.estimate else []
        pilots_j, upkeep_j = self._selection.pilots_j[index], self._selection.upkeep_j[index]
        idle = NodePlan(
            outlook=outlook,
            sends_pilots=sends_pilots,
            harvest_j=energy_j(gains),
            spend_j=pilots_j * sends_pilots + upkeep_j * outlook.present,
        )
        if not isinstance(decision, Order):
            return replace(idle, limit=(decision or "unheard") if outlook.present else None)
        drawn = loads(node, self._layout, outlook.task_bits, decision)
        standing = Flow(0.0, work_s, (upkeep_j + self._selection.leaked_j[index]) / work_s)
        if runs_dry(
            outlook.stored_j - outlook.spend_factor * pilots_j * sends_pilots,
            node.store_j,
            [gain._replace(watts=outlook.harvest_factor * gain.watts) for gain in gains],
            [*drawn, standing],
            outlook.spend_factor,
        ):
            return replace(idle, limit="store")
        return replace(idle, order=decision, spend_j=idle.spend_j + energy_j(drawn))


def _needs_j(problem: Problem, allocation: Allocation) -> list[tuple[User, float]]:
    shares = zip(problem.users, allocation.offload_bits, allocation.slot_s, strict=True)
    return [(user, spent_j(problem, user, *share) + user.extra_j) for user, *share in shares]


def _computing_alone(outlook: Outlook) -> Outlook:
    return replace(outlook, uplink_factor=0.0)


def _only_charging(outlook: Outlook) -> Outlook:
    return replace(outlook, task_bits=0)
