"""What the controller believes about one node, from its pilots and its reports."""

import math
from collections.abc import Iterator

import numpy as np

from wpmec.allocation.physics import received_w
from wpmec.bench.layout import Layout
from wpmec.bench.schema import Bench
from wpmec.loop.margins import LEAST_FACTOR, MOST_FACTOR, Ratio, UplinkMargin
from wpmec.loop.planner import Plan
from wpmec.loop.roster import Member
from wpmec.record.events import Estimate, NodeBlock, Outcome, Outlook

# An estimate older than this many blocks is no basis for a plan.
_OLDEST_ESTIMATE = 10


class Account:
    def __init__(self, bench: Bench, index: int) -> None:
        self._index = index
        self._node = bench.nodes[index]
        layout = Layout.of(bench)
        self._work_s = layout.work_s
        self._probes_j = bench.probes.power_w * bench.probes.period_s * layout.probe_count
        self._harvest = Ratio()
        self._spending = Ratio()
        self._uplink = UplinkMargin()
        self._estimate: Estimate | None = None
        self._age = 0
        self._boot_id: int | None = None
        self._waited = 0
        self._stored_j = 0.0
        self._reserve_j: float | None = None
        self._reported_last = True

    def forget_channel(self) -> None:
        """What was learnt under one calibration does not hold under the next."""
        self._estimate, self._harvest = None, Ratio()

    def hear(self, estimate: Estimate | None) -> None:
        """Take in a block's sounding."""
        if estimate is None:
            self._age += 1
            if self._age > _OLDEST_ESTIMATE:
                self._estimate = None
            return
        if self._estimate is not None:
            self._uplink.observe(self._estimate.uplink_gain, estimate.uplink_gain, self._age)
        self._estimate, self._age = estimate, 1

    def outlook(self, task_bits: int, member: Member | None, running: Plan | None) -> Outlook:
        """For the next block. The running one's harvest is forecast from its own sounding."""
        if member and member.boot_id != self._boot_id:
            self._open(member)
        own = running.nodes[self._index] if running else None
        harvest_j = doubt = 0.0
        if self._estimate:
            # What the estimate's own error does to a beam aimed along it.
            doubt = math.sqrt(2 / (self._estimate.snr * self._estimate.downlink.size))
        if running and self._estimate:
            power_w = received_w(self._estimate.downlink, running.covariance)
            harvest_j = self._node.efficiency * power_w * self._work_s + self._from_probes_j()
        return Outlook(
            task_bits=task_bits,
            present=member is not None,
            estimate=self._estimate,
            harvest_factor=self._harvest.low(self._age, doubt),
            uplink_factor=self._uplink.factor(self._age),
            spend_factor=self._spending.mean,
            stored_j=self._forecast_j(harvest_j, own.spend_j if own else 0.0),
            reserve_j=self._reserve_j or 0.0,
            waited=0 if own is None or own.order else self._waited + 1,
        )

    def settle(self, block: NodeBlock, beam_share: float) -> Iterator[str]:
        """Correct the beliefs from a finished block, and yield what the user should know."""
        name, reported = self._node.name, block.reported
        harvest_j = block.planned_harvest_j * beam_share
        self._waited = 0 if block.order else self._waited + 1
        if block.order and block.order.offload_bits and reported:
            self._uplink.learn(carried=block.outcome != Outcome.OFFLOAD_LOST)
        # After a gap, a report's energies may cover more than one block.
        covers_one_block, self._reported_last = self._reported_last, reported is not None
        if reported is None:
            self._stored_j = self._forecast_j(harvest_j, block.planned_spend_j)
            return
        self._stored_j = min(reported.stored_j, self._node.store_j)
        if reported.stored_j > 1.1 * self._node.store_j:
            yield f"'{name}' reports more energy than its store holds, and is taken to be full."
        if covers_one_block:
            # What the probes give is known only on average, and would drown a faint beam.
            if harvest_j > (from_probes_j := self._from_probes_j()):
                self._harvest.observe(harvest_j + from_probes_j, reported.harvested_j)
            if block.outcome != Outcome.RAN_DRY:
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
            cycles = node.cycles_per_bit * node.task_bits[1]
            buffer_j = min(0.4 * node.store_j, 2 * node.kappa * cycles**3 / self._work_s**2)
            self._reserve_j = min(max(stored_j, buffer_j), node.store_j - buffer_j)

    def _from_probes_j(self) -> float:
        if not (self._probes_j and self._estimate):
            return 0.0
        mean_gain = float(np.mean(np.abs(self._estimate.downlink) ** 2))
        return self._node.efficiency * mean_gain * self._probes_j

    def _forecast_j(self, harvest_j: float, spend_j: float) -> float:
        level_j = self._stored_j + self._harvest.mean * harvest_j - self._spending.mean * spend_j
        return min(max(level_j, 0.0), self._node.store_j)
