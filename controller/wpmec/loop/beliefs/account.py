"""What the controller believes about one node, from its pilots and its reports."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wpmec.bench.layout import Layout
from wpmec.bench.schema import Bench
from wpmec.loop.beliefs.forecast import Forecast
from wpmec.loop.beliefs.margins import LEAST_FACTOR, MOST_FACTOR, Ratio, UplinkMargin
from wpmec.loop.contact.presence import Member
from wpmec.loop.parts import dc_w, leaked_j, local_j, pilots_j
from wpmec.loop.planning.beams import harvests
from wpmec.loop.planning.flows import energy_j
from wpmec.loop.planning.plan import Plan
from wpmec.record.events import Estimate, NodeBlock, Outcome, Outlook
from wpmec_bridge.clock import MICROSECONDS_PER_S

# An estimate whose next sounding is this many blocks overdue is no basis for a plan.
_MOST_OVERDUE = 9
# A fall to this share of the last gain may be a silent node and a neighbour's sidelobes.
_SUSPECT_FALL = 0.01
_UNHEARD_BLOCKS = 10
_EMPTY_SHARE = 0.01


class Coming(NamedTuple):
    """The block to be planned, and a node's task in it."""

    number: int
    start_us: int
    task_bits: int


class Account:
    def __init__(self, bench: Bench, index: int) -> None:
        self._index = index
        self._node = bench.nodes[index]
        self._layout = Layout.of(bench)
        self._probes = bench.probes
        self._pilots_j = pilots_j(bench, self._layout, self._node)
        self._leaked_j = leaked_j(bench, self._node)
        self._harvest = Ratio()
        self._spending = Ratio()
        self._uplink = UplinkMargin()
        self._estimate: Estimate | None = None
        self._forecast: Forecast | None = None
        self._age = self._unheard = 0
        self._doubted = False
        self._boot_id: int | None = None
        self._waited = 0
        self._stored_j = 0.0
        self._reserve_j: float | None = None
        self._reported_last = True

    def forget_channel(self) -> None:
        """What was learnt under one calibration does not hold under the next."""
        self._estimate, self._harvest = None, Ratio()

    def hear(self, estimate: Estimate | None) -> None:
        """Take in a block's sounding. A steep fall is believed only when it is seen again."""
        known, doubted = self._estimate, self._doubted
        if estimate:
            self._doubted = bool(known and estimate.uplink_gain < _SUSPECT_FALL * known.uplink_gain)
            estimate = None if self._doubted and not doubted else estimate
        if estimate is None:
            self._age += 1
            if self._age > self._node.sound_every + _MOST_OVERDUE:
                self._estimate = None
            return
        if self._estimate and self._forecast:
            self._uplink.observe(self._estimate.uplink_gain, estimate.uplink_gain, self._age)
            self._forecast.hear(estimate)
        else:
            self._forecast = Forecast(estimate)
        self._estimate, self._age = self._forecast.next, 1

    def outlook(
        self, coming: Coming, member: Member | None, running: Plan | None, probed: bool
    ) -> Outlook:
        """For the next block. The running one's harvest is forecast from its own sounding."""
        if member and member.boot_id != self._boot_id:
            self._open(member)
        own = running.nodes[self._index] if running else None
        harvest_j = doubt = 0.0
        if self._estimate:
            # What the estimate's own error does to a beam aimed along it.
            doubt = math.sqrt(2 / (self._estimate.snr * self._estimate.downlink.size))
        if running and self._estimate and self._forecast:
            gains = harvests(self._node, self._forecast.last.downlink, running.beams)
            harvest_j = energy_j(gains) + self._from_probes_j(probed)
        # A sounding that was missed is made up at once.
        overdue = self._estimate is None or self._age > self._node.sound_every
        error_us = member.clock.error_us(coming.start_us, self._layout.work_end_us) if member else 0
        return Outlook(
            task_bits=coming.task_bits,
            present=member is not None,
            estimate=self._estimate,
            harvest_factor=self._harvest.low(self._age, doubt),
            uplink_factor=self._uplink.factor(self._age),
            spend_factor=self._spending.mean,
            stored_j=self._forecast_j(harvest_j, own.spend_j if own else 0.0),
            reserve_j=self._reserve_j or 0.0,
            waited=0 if own is None or own.order else self._waited + 1,
            sounds=overdue or coming.number % self._node.sound_every == 0,
            clock_error_s=error_us / MICROSECONDS_PER_S,
        )

    def settle(self, block: NodeBlock, beam_share: float, probed: bool) -> Iterator[str]:
        """Correct the beliefs from a finished block, and yield what the user should know."""
        name, reported = self._node.name, block.reported
        harvest_j = block.planned_harvest_j * beam_share
        self._waited = 0 if block.order else self._waited + 1
        if block.order and block.order.offload_bits and reported:
            self._uplink.learn(carried=block.outcome != Outcome.OFFLOAD_LOST)
        self._unheard = self._unheard + 1 if block.limit == "unheard" else 0
        if self._unheard >= _UNHEARD_BLOCKS:
            yield f"'{name}' {self._why_unheard(block)}."
        # After a gap, a report's energies may cover more than one block.
        covers_one_block, self._reported_last = self._reported_last, reported is not None
        if reported is None:
            self._stored_j = self._forecast_j(harvest_j, block.planned_spend_j)
            return
        before_j, self._stored_j = self._stored_j, self._after_report_j(reported.stored_j)
        if reported.stored_j > 1.1 * self._node.store_j:
            yield f"'{name}' reports more energy than its store holds, and is taken to be full."
        if covers_one_block:
            # What the probes give is known only on average, and would drown a faint beam.
            if harvest_j > (from_probes_j := self._from_probes_j(probed)):
                self._harvest.observe(harvest_j + from_probes_j, reported.harvested_j)
            # An empty node spends only what it gets.
            was_empty = min(before_j, self._stored_j) < _EMPTY_SHARE * self._node.store_j
            if block.outcome != Outcome.RAN_DRY and not was_empty:
                self._spending.observe(block.planned_spend_j, reported.spent_j)
        if self._harvest.low(age=1) in (LEAST_FACTOR, MOST_FACTOR):
            yield (
                f"'{name}' harvests so unlike its plans that its margin is at its bound. "
                "Check the calibration, the antennas' order and its efficiency."
            )
        if self._spending.mean in (LEAST_FACTOR, MOST_FACTOR):
            yield (
                f"'{name}' spends so unlike its plans that its margin is at its bound. "
                "Check its CPU's and its radio's figures."
            )

    def _open(self, member: Member) -> None:
        """Start from what the node held when it joined, or when it came back from a reboot."""
        node, stored_j, self._boot_id = self._node, member.stored_j, member.boot_id
        self._stored_j = min(stored_j, node.store_j)
        if self._reserve_j is None:
            # Plans steer back to this level, so a run neither lives on the stores nor pays to fill
            # them. It keeps clear of empty, and of full, where a good harvest is wasted.
            buffer_j = min(0.4 * node.store_j, 2 * local_j(node, self._layout, node.task_bits[1]))
            self._reserve_j = min(max(stored_j, buffer_j), node.store_j - buffer_j)

    def _from_probes_j(self, probed: bool) -> float:
        if not (probed and self._estimate):
            return 0.0
        mean_gain = float(np.mean(np.abs(self._estimate.downlink) ** 2))
        seconds = self._probes.period_s * self._layout.probe_count
        return float(dc_w(self._node, mean_gain * self._probes.power_w)) * seconds

    def _forecast_j(self, harvest_j: float, spend_j: float) -> float:
        level_j = self._stored_j + self._harvest.mean * harvest_j - self._spending.mean * spend_j
        full_j = self._after_report_j(self._node.store_j)
        return min(max(level_j - self._leaked_j, 0.0), full_j)

    def _after_report_j(self, stored_j: float) -> float:
        """A node reads its store before it pays for the report that tells of it."""
        return max(min(stored_j, self._node.store_j) - self._node.report_energy_j, 0.0)

    def _why_unheard(self, block: NodeBlock) -> str:
        if block.outlook.stored_j < block.outlook.spend_factor * self._pilots_j:
            return "stays too dry to send a pilot. Raise control.wake_power, or move it closer"
        if self._node.uses_feedback:
            return "gives readings that show no channel. Raise probes.power, or check its pilots"
        return "sends pilots that are not heard. Raise pilots.power, or check pilots.tolerance"
