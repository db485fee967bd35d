"""The control loop."""

import time
from collections.abc import Sequence

import numpy as np

from wpmec.arrays import Complexes
from wpmec.bench.layout import Layout
from wpmec.bench.schema import Bench
from wpmec.channel.sounding import Estimator
from wpmec.edge.server import EdgeServer
from wpmec.loop.account import Account
from wpmec.loop.planner import Plan, Planner
from wpmec.loop.rig import Rig
from wpmec.loop.roster import Roster
from wpmec.loop.running import RunningBlock
from wpmec.loop.score import Score
from wpmec.loop.tasks import Tasks
from wpmec.radio import CaptureError
from wpmec.radio.transmitter import Transmitter
from wpmec.record.events import Block, Estimate
from wpmec_bridge.clock import to_us
from wpmec_bridge.messages import Chunk
from wpmec_bridge.workload import Workload, workload_id

# A 12-bit converter's top code, with full scale 1.
_CLIPPING = 2047 / 2048


class Controller:
    """Blocks follow one another on a fixed grid. Each is planned while the one before it runs."""

    def __init__(
        self,
        bench: Bench,
        rig: Rig,
        planner: Planner,
        workload: Workload,
        seed: int,
        score: Score | None,
    ) -> None:
        self._bench = bench
        self._layout = Layout.of(bench)
        radio, chains, clock = (
            rig.access_point.radio,
            rig.access_point.chains,
            rig.access_point.clock,
        )
        self._radio, self._clock = radio, clock
        self._planner = planner
        self._workload = workload
        self._score = score
        self._estimator = Estimator(bench, chains)
        self._tasks = Tasks(bench, workload, seed)
        self._accounts = [Account(bench, index) for index in range(len(bench.nodes))]
        self._boot_ids: list[int | None] = [None] * len(bench.nodes)
        self.transmitter = Transmitter(radio, chains.tx, bench, clock)
        self.roster = Roster(bench, rig.links, rig.inbox, clock, workload_id(workload))

    def start(self) -> None:
        """Gather the nodes, and run block 0, which only sounds so that block 1 can be planned."""
        self.roster.join()
        block_us = self._layout.block_us
        soonest_us = self._clock.now_us() + block_us // 2
        self._next = self._prepare(
            0, soonest_us + -soonest_us % block_us, None, time.perf_counter()
        )
        self.step()

    def step(self) -> Block:
        """Run one block. The radio is silent when this returns, however it returns."""
        block, layout = self._next, self._layout
        try:
            samples = self._sound(block)
            self._light(block)
            began = time.perf_counter()
            heard = self._estimate(samples)
            self._next = self._prepare(
                block.number + 1, block.start_us + layout.block_us, block.plan, began
            )
            self.roster.ping()
            ideal_j = self._ideal_j(block)
            self._serve(block, until_us=block.start_us + layout.work_end_us)
        finally:
            beam_s = self.transmitter.mute()
        self._collect_reports(block)
        return self._conclude(block, heard, beam_s, ideal_j)

    def _sound(self, block: RunningBlock) -> Complexes | None:
        self._clock.sleep_until(block.start_us)
        if self._clock.now_us() > block.start_us + self._layout.pilot_at_us(0):
            block.notes.append("The controller was late for the pilots, so older estimates serve.")
            return None
        try:
            samples = self._radio.capture(self._estimator.capture_samples)
        except CaptureError as error:
            block.notes.append(str(error))
            return None
        if np.abs(samples.view(samples.real.dtype)).max() >= _CLIPPING:
            block.notes.append("The receiver clipped. Lower its gain, or the pilots' power.")
        return samples

    def _light(self, block: RunningBlock) -> None:
        if self._clock.now_us() >= block.start_us + self._layout.work_end_us:
            block.overrun = True
        elif block.plan.waveform is not None:
            self.transmitter.load(block.plan.waveform)
            self._clock.sleep_until(block.start_us + self._layout.work_at_us)
            self.transmitter.radiate()

    def _estimate(self, samples: Complexes | None) -> Sequence[Estimate | None]:
        heard = (
            [None] * len(self._accounts) if samples is None else self._estimator.estimate(samples)
        )
        for account, estimate in zip(self._accounts, heard, strict=True):
            account.hear(estimate)
        return heard

    def _prepare(
        self, number: int, start_us: int, running: Plan | None, began: float
    ) -> RunningBlock:
        """Plan a block and send its schedules. If they would come too late, it stays silent."""
        tasks, members = self._tasks.draw(), self.roster.members
        outlooks = []
        for index, (account, member) in enumerate(zip(self._accounts, members, strict=True)):
            if member and member.boot_id != self._boot_ids[index]:
                self._boot_ids[index] = member.boot_id
                account.open(member.stored_j)
            outlooks.append(account.outlook(tasks[index].bits, bool(member), running))
        block = RunningBlock(
            number=number, start_us=start_us, tasks=tasks, plan=self._planner.idle(outlooks)
        )
        idle, due_us = block.plan, start_us - to_us(self._bench.timing.guard_s)
        if self._clock.now_us() < due_us:
            block.plan = self._planner.plan(outlooks)
            block.schedules = {
                index: block.schedule(
                    index, member.clock.to_remote(start_us), self._bench, self._layout
                )
                for index, member in enumerate(members)
                if member
            }
            block.decision_ms = 1e3 * (time.perf_counter() - began)
        if self._clock.now_us() >= due_us:
            block.plan, block.schedules, block.overrun = idle, {}, True
        for index, schedule in block.schedules.items():
            if not self.roster.send(index, schedule):
                block.notes.append(f"The link to '{self._bench.nodes[index].name}' is down.")
        return block

    def _ideal_j(self, block: RunningBlock) -> float | None:
        return (
            self._score.ideal_j(block.start_us, block.tasks, block.notes) if self._score else None
        )

    def _serve(self, block: RunningBlock, until_us: int) -> None:
        edge = EdgeServer(self._workload, block.schedules)
        for index, message in self.roster.receive(until_us):
            if isinstance(message, Chunk):
                if result := edge.receive(index, message):
                    self.roster.send(index, result)
            elif message.block == block.number:
                block.reports.setdefault(index, message)
        block.edge_bytes = edge.computed_bytes

    def _collect_reports(self, block: RunningBlock) -> None:
        if block.reports.keys() >= block.schedules.keys():
            return
        for index, message in self.roster.receive(block.start_us + self._layout.block_us):
            if not isinstance(message, Chunk) and message.block == block.number:
                block.reports.setdefault(index, message)
                if block.reports.keys() >= block.schedules.keys():
                    return

    def _conclude(
        self,
        block: RunningBlock,
        heard: Sequence[Estimate | None],
        beam_s: float,
        ideal_j: float | None,
    ) -> Block:
        nodes = tuple(
            block.node_block(index, node.name, heard[index], self._tasks)
            for index, node in enumerate(self._bench.nodes)
        )
        for account, node in zip(self._accounts, nodes, strict=True):
            block.notes += account.settle(node, beam_s / self._layout.work_s)
        planned_j = beam_s * float(np.trace(block.plan.covariance).real)
        return Block(
            number=block.number,
            scheme=self._bench.control.scheme,
            overrun=block.overrun,
            covariance=block.plan.covariance,
            beam_s=beam_s,
            radiated_j=self._score.radiated_j() if self._score else planned_j,
            server_j=self._bench.edge.energy_per_bit_j * sum(node.edge_bits for node in nodes),
            ideal_energy_j=ideal_j,
            decision_ms=block.decision_ms,
            notes=tuple(dict.fromkeys([*block.plan.notes, *block.notes])),
            nodes=nodes,
        )
