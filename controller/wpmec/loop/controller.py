"""The control loop."""

import time
from collections import deque
from collections.abc import Callable, Sequence
from statistics import median

from wpmec.arrays import Complexes
from wpmec.bench.layout import Layout
from wpmec.bench.schema import Bench
from wpmec.calibration.chains import Chains
from wpmec.channel.sounding import Estimator, is_clipped
from wpmec.edge.server import EdgeServer
from wpmec.loop.contact.roster import Roster
from wpmec.loop.dispatcher import Dispatcher
from wpmec.loop.emitter import Emitter
from wpmec.loop.planning.rota import Rota
from wpmec.loop.prober import Prober
from wpmec.loop.rig import Rig
from wpmec.loop.running import RunningBlock
from wpmec.loop.score import Score
from wpmec.loop.tasks import Tasks
from wpmec.radio import CaptureError
from wpmec.radio.transmitter import Transmitter
from wpmec.record.events import Block, Estimate
from wpmec_bridge.clock import to_us
from wpmec_bridge.messages import Chunk
from wpmec_bridge.workload import Workload, workload_id


class Controller:
    """Blocks follow one another on a fixed grid. Each is planned while the one before it runs."""

    def __init__(
        self,
        bench: Bench,
        rig: Rig,
        rota: Rota,
        workload: Workload,
        seed: int,
        score: Score | None,
    ) -> None:
        point = rig.access_point
        self._bench = bench
        self._layout = Layout.of(bench)
        self._radio = point.radio
        self._clock = clock = point.clock
        self._workload = workload
        self._score = score
        self._recorded = 0
        self._deciding_us = deque([0], maxlen=5)
        self.transmitter = Transmitter(point.radio, point.chains.tx, bench, clock)
        self.roster = Roster(bench, rig.links, rig.inbox, clock, workload_id(workload))
        probing = self._layout.probe_count > 0
        self._prober = Prober(bench, point, self.transmitter, seed) if probing else None
        tasks = Tasks(bench, workload, seed)
        self._dispatcher = Dispatcher(bench, rota, tasks, self.roster, clock)

    def start(self, chains: Chains, radiated_j: float = 0.0) -> None:
        """Gather the nodes, and run a block that only sounds, so that the next can be planned.

        Call it again after a pause for calibration, with the energy that this took.
        """
        self._estimator = Estimator(self._bench, chains)
        self._unrecorded_j = 0.0 if self._score else radiated_j
        self._dispatcher.forget_channels()
        self.roster.join()
        soonest_us = self._clock.now_us() + self._layout.block_us // 2
        start_us = soonest_us + -soonest_us % self._layout.block_us
        self._next = self._dispatcher.prepare(self._recorded, start_us, None, time.perf_counter())
        self._dispatcher.send(self._next)
        self._unrecorded_j = self.step().radiated_j

    def step(self) -> Block:
        """Run one block. The radio is silent when this returns, however it returns."""
        block = self._next
        self._edge = EdgeServer(self._workload, block.schedules)
        self._emitter = Emitter(block, self.transmitter, self._clock, self._layout)
        try:
            samples = self._sound(block)
            self._probe(block)
            heard = self._plan_next(block, samples)
            self._emitter.light()
            # Pings that queued behind the schedules would skew the clocks.
            self.roster.ping()
            self._dispatcher.send(self._next)
            ideal_j = self._score.ideal_j(block) if self._score else None
            self._work(block)
        finally:
            self._emitter.mute()
        self._collect_reports(block)
        self._recorded = block.number
        block.notes += self.roster.notices()
        return self._conclude(block, heard, ideal_j)

    def _sound(self, block: RunningBlock) -> Complexes | None:
        self._clock.sleep_until(block.start_us)
        if not any(node.outlook.sounds for node in block.plan.nodes):
            return None
        if self._clock.now_us() > block.start_us + self._layout.pilot_at_us(0):
            block.notes.append("The controller was late for the pilots, so older estimates serve.")
            return None
        try:
            return self._radio.capture(self._estimator.capture_samples)
        except CaptureError as error:
            block.notes.append(str(error))
            return None

    def _probe(self, block: RunningBlock) -> None:
        if self._prober:
            self._prober.send(block)
            self._emitter.light()
            # Readings get as long to arrive as reports do.
            until_us = self._layout.work_at_us + to_us(self._bench.timing.report_s)
            self._listen(block, until_us, lambda: block.probed - block.readings.keys())

    def _plan_next(
        self, block: RunningBlock, samples: Complexes | None
    ) -> Sequence[Estimate | None]:
        """Estimate the channels, and plan the next block from them."""
        in_hand_s, layout = time.perf_counter(), self._layout
        # A quick decision fits in the reload gap. A slow one must not hold up the beam.
        if self._clock.now_us() + median(self._deciding_us) > block.start_us + layout.work_at_us:
            self._emitter.light()
        began_us = self._clock.now_us()
        heard: Sequence[Estimate | None] = [None] * len(self._bench.nodes)
        fed_back = self._prober.downlinks(block) if self._prober else {}
        if samples is not None:
            if is_clipped(samples):
                block.notes.append("The receiver clipped. Lower its gain, or the pilots' power.")
            # In the band of a node that sent nothing, a neighbour's sidelobes can pass for a pilot.
            found = zip(self._estimator.estimate(samples, fed_back), block.plan.nodes, strict=True)
            heard = [estimate if node.sends_pilots else None for estimate, node in found]
        self._dispatcher.hear(heard)
        start_us = block.start_us + layout.block_us
        self._next = self._dispatcher.prepare(block.number + 1, start_us, block, in_hand_s)
        self._deciding_us.append(self._clock.now_us() - began_us)
        return heard

    def _work(self, block: RunningBlock) -> None:
        """Serve the nodes to the work's end, and change the beam at each turn."""
        while (until_us := self._emitter.turn_ends_us) is not None:
            self._listen(block, until_us)
            self._emitter.mute()
            self._emitter.light()
        self._listen(block, self._layout.work_end_us)

    def _collect_reports(self, block: RunningBlock) -> None:
        # A pause that delayed the controller delays reports too, so they keep their full time.
        from_us = max(self._layout.work_end_us, self._clock.now_us() - block.start_us)
        until_us = from_us + to_us(self._bench.timing.report_s)
        self._listen(block, until_us, lambda: block.schedules.keys() - block.reports.keys())

    def _listen(
        self, block: RunningBlock, until_us: int, awaited: Callable[[], object] = lambda: True
    ) -> None:
        """Serve offloads and take in messages, until a time in the block or none is awaited."""
        messages = self.roster.receive(block.start_us + until_us)
        while awaited() and (arrived := next(messages, None)):
            index, message = arrived
            if not isinstance(message, Chunk):
                block.take(index, message)
            elif result := self._edge.receive(index, message):
                block.edge_bytes[index] = block.schedules[index].offload_bytes
                self.roster.send(index, result)

    def _conclude(
        self,
        block: RunningBlock,
        heard: Sequence[Estimate | None],
        ideal_j: float | None,
    ) -> Block:
        nodes = self._dispatcher.settle(block, heard)
        planned_j = block.probing_j + block.beamed_j
        radiated_j = self._score.radiated_j() if self._score else planned_j
        # A block that only sounds is not recorded, so the next carries what its probes took.
        calibration_j, self._unrecorded_j = self._unrecorded_j, 0.0
        return Block(
            number=block.number,
            scheme=block.scheme,
            overrun=block.overrun,
            covariance=block.plan.covariance,
            beam_s=block.beam_share * self._layout.work_s,
            turns=block.turns(self._layout) if self._bench.control.beams == "in-turn" else (),
            radiated_j=radiated_j + calibration_j,
            calibration_j=calibration_j,
            server_j=self._bench.edge.energy_per_bit_j * sum(node.edge_bits for node in nodes),
            ideal_energy_j=ideal_j,
            decision_ms=block.decision_ms,
            notes=tuple(dict.fromkeys([*block.plan.notes, *block.notes])),
            nodes=nodes,
        )
