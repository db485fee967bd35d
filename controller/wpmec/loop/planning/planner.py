"""From what is known of the nodes to one block's beams and orders. It keeps no state."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from wpmec.allocation.solver import Solver
from wpmec.arrays import Complexes
from wpmec.beams.limits import ceilings
from wpmec.beams.waveform import Dac, TooStrongError, TooWeakError, synthesise
from wpmec.bench.layout import Layout
from wpmec.bench.schema import Bench
from wpmec.loop.parts import as_planned, cpu_w
from wpmec.loop.planning.beams import Beam, harvests
from wpmec.loop.planning.decider import Decider, Decision, computing_alone
from wpmec.loop.planning.flows import Flow, energy_j, loads, runs_dry
from wpmec.loop.planning.plan import NodePlan, Plan
from wpmec.loop.planning.policy import Policy
from wpmec.loop.planning.selection import ROUNDING, Ask, Selection
from wpmec.loop.planning.turns import take_turns
from wpmec.record.events import Order, Outlook
from wpmec_bridge.clock import to_us

# How often beams in turn are planned weaker, and by how much more than they passed a limit.
_RETRIES = 3
_SHORT_OF_LIMIT = 0.9


class Planner:
    def __init__(
        self, bench: Bench, policy: Policy, tx_gains: Complexes, dac: Dac, granule_bits: int
    ) -> None:
        self._bench = bench = as_planned(bench)
        self._layout = Layout.of(bench)
        self._tx_gains = tx_gains
        self._dac = dac
        self._ceilings = ceilings(bench, tx_gains, dac)
        self._selection = Selection(bench)
        self._decide = Decider(bench, self._selection, policy, granule_bits).decide
        self._solves = isinstance(policy, Solver)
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
        whole = [Ask(**vars(outlook)) for outlook in outlooks]
        asked, lessened = list(whole), set[int]()
        plan = self._plan(outlooks, asked, lessened)
        # The problem knows nothing of a store too low to carry a burst of computing, or a slot.
        # Such a node is planned again to offload more, then to compute alone, then only to charge.
        lessers: tuple[Callable[[int, Ask], Ask], ...] = (
            self._selection.within_store,
            lambda _, ask: computing_alone(ask),
            lambda _, ask: replace(ask, task_bits=0),
        )
        for lesser in lessers:
            short = [index for index, node in enumerate(plan.nodes) if node.limit == "store"]
            changes = {index: lesser(index, whole[index]) for index in short}
            if any(ask is not asked[index] for index, ask in changes.items()):
                asked = [changes.get(index, ask) for index, ask in enumerate(asked)]
                lessened.update(changes)
                plan = self._plan(outlooks, asked, lessened)
        return plan

    def _plan(self, outlooks: Sequence[Outlook], asked: Sequence[Ask], lessened: set[int]) -> Plan:
        can_sound = [
            outlook.present and outlook.stored_j >= outlook.spend_factor * cost_j
            for outlook, cost_j in zip(outlooks, self._selection.pilots_j, strict=True)
        ]
        stranded = any(
            outlook.present and outlook.estimate is None and not able
            for outlook, able in zip(outlooks, can_sound, strict=True)
        )
        wanted_w = self._bench.control.wake_power_w if stranded else 0.0
        wake_w = min(wanted_w, self._most_wake_w())
        shape = self._in_turn if self._bench.control.beams == "in-turn" else self._at_once
        decided, beams = shape(asked, wake_w)
        if wake_w < wanted_w:
            decided.notes.append("control.wake_power was cut to half of what the limits allow.")
        nodes = []
        for index, outlook in enumerate(outlooks):
            decision = decided.orders.get(index)
            if index in lessened and not (asked[index].task_bits and isinstance(decision, Order)):
                decision = "store"
            sends_pilots = can_sound[index] and outlook.sounds
            nodes.append(self._checked(index, outlook, sends_pilots, decision, beams))
        shares = (beam.lasts_us / self._layout.work_us * beam.covariance for beam in beams)
        return Plan(
            nodes=tuple(nodes),
            covariance=sum(shares, self._silence),
            beams=tuple(beams),
            notes=tuple(decided.notes),
        )

    def _most_wake_w(self) -> float:
        """Half of what the limits allow. Beams in all directions may peak at their total."""
        return min(self._ceilings.total.watts, self._ceilings.peak.watts) / 2

    def _at_once(self, asked: Sequence[Ask], wake_w: float) -> tuple[Decision, list[Beam]]:
        """The problem limits mean powers. If the peaks pass a limit, it is posed again lower."""
        limits, work_us = self._ceilings, self._layout.work_us
        decided = self._decide(asked, limits, wake_w)
        with contextlib.suppress(TooStrongError):
            beams = self._beam(decided.covariance, 0, work_us, decided.notes)
            amplified = beams if self._bench.radio.compression_point_w else []
            if all(beam.waveform.peak_w(self._tx_gains) <= limits.peak.watts for beam in amplified):
                return decided, beams
        # N beams at once can peak at N times their mean power.
        safe = limits.peak._replace(watts=limits.peak.watts / self._bench.radio.antennas)
        decided = self._decide(asked, limits._replace(antenna=min(limits.antenna, safe)), wake_w)
        decided.notes.append(
            "The beams' peaks would have clipped or compressed, so they were planned weaker."
        )
        return decided, self._beam(decided.covariance, 0, work_us, decided.notes)

    def _in_turn(self, asked: Sequence[Ask], wake_w: float) -> tuple[Decision, list[Beam]]:
        """Each turn must keep the limits by itself, which the problem knows nothing of."""
        limits, reload_us = self._ceilings, to_us(self._bench.timing.reload_s)
        for _ in range(1 + _RETRIES):
            decided = self._decide(asked, limits, wake_w)
            if not decided.covariance.any():
                return decided, []
            needs_j = decided.needs_j()
            turns = take_turns(decided.covariance, needs_j, self._layout, reload_us, wake_w > 0)
            if self._solves:
                turns = turns.sufficing(needs_j, may_weaken=not wake_w)
            headroom, limit = turns.headroom(self._ceilings)
            if ROUNDING * headroom >= 1:
                break
            mean_w = float(np.trace(decided.covariance).real)
            lower_w = max(_SHORT_OF_LIMIT * headroom * mean_w, wake_w / _SHORT_OF_LIMIT)
            limits = limits._replace(total=limit._replace(watts=lower_w))
        else:
            turns = turns.scaled(ROUNDING * headroom)
        notes, beams = decided.notes, []
        if limits != self._ceilings:
            notes.append("Beams in turn would have passed a limit, so they were planned weaker.")
        if turns.crowded:
            notes.append("There were more beams than time to load them, so the weakest were cut.")
        for row, at_us, lasts_us in zip(turns.weights, turns.at_us, turns.lasts_us, strict=True):
            beams += self._beam(np.outer(row, row.conj()), at_us, lasts_us, notes)
        return decided, beams

    def _beam(
        self, covariance: Complexes, at_us: int, lasts_us: int, notes: list[str]
    ) -> list[Beam]:
        """One beam, or none if there is nothing to send."""
        if not covariance.any():
            return []
        try:
            waveform = synthesise(covariance, self._tx_gains, self._dac)
        except TooWeakError:
            notes.append("A beam was too faint for the radio to shape, and was not sent.")
            return []
        return [Beam(waveform, waveform.covariance(self._tx_gains), at_us, lasts_us)]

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
        pilots_j = self._selection.pilots_j[index]
        upkeep_j = self._selection.upkeep_j[index] + cpu_w(node, 0) * work_s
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
