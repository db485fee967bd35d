"""The simulated lab in one piece."""

from wpmec.arrays import Complexes
from wpmec.bench.schema import Bench
from wpmec.twin.air import Air
from wpmec.twin.fading import Fading
from wpmec.twin.faults import Faults
from wpmec.twin.front_end import FrontEnd
from wpmec.twin.node import SimulatedNode
from wpmec.twin.radio import SimulatedRadio
from wpmec.twin.timeline import Timeline
from wpmec_bridge.clock import Clock, to_us
from wpmec_bridge.workload import Workload


class Lab:
    """A radio, the air and the nodes. `clock` is the controller's."""

    def __init__(
        self, bench: Bench, seed: int, workload: Workload, timeline: Timeline, clock: Clock
    ) -> None:
        self._timeline = timeline
        self._block_us = to_us(bench.timing.block_s)
        self._air = air = Air(bench, seed, timeline)
        # The score reads its own copy of the fading, so it may lag the lab by any time.
        self._fading = Fading(bench, seed)
        self.front_end = FrontEnd(bench, seed, air, SimulatedRadio.dac.bits)
        self.radio = SimulatedRadio(self.front_end, bench.radio.sample_rate_hz, timeline, clock)
        self.nodes = [
            SimulatedNode(bench, index, seed, air, timeline, workload)
            for index in range(len(bench.nodes))
        ]
        Faults(bench.simulation.links, seed, self.nodes, timeline)

    def channels_at(self, time_us: int) -> Complexes:
        """The true physical channels (carriers x nodes x antennas), for the score alone."""
        return self._fading.at((time_us - self._air.origin_us) // self._block_us)

    def radiated_j(self) -> float:
        """All the energy that has truly left the antennas, for the score alone."""
        with self._timeline.present():
            return self._air.radiated_j
