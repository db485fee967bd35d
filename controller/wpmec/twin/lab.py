"""The simulated lab in one piece."""

from collections.abc import Callable

from wpmec.arrays import Complexes
from wpmec.bench.schema import Bench
from wpmec.twin.air import Air
from wpmec.twin.fading import Fading
from wpmec.twin.front_end import FrontEnd
from wpmec.twin.hardware import SimulatedHardware
from wpmec.twin.radio import SimulatedRadio
from wpmec.twin.timeline import Timeline
from wpmec_bridge.clock import Clock, to_us
from wpmec_bridge.node import Node
from wpmec_bridge.workload import Workload


class SimulatedNode:
    """The real node logic on simulated hardware. Its wiring sets `send`."""

    def __init__(
        self, address: int, hardware: SimulatedHardware, workload: Workload, timeline: Timeline
    ) -> None:
        self.address = address
        self.send: Callable[[bytes], object] = lambda frame: None
        self._timeline = timeline
        self._offset_us = hardware.clock_offset_us
        self._alarm_us: int | None = None
        self._node = Node(address, self._offset_us, hardware, workload, self._send)

    def receive(self, frame: bytes) -> None:
        self._node.receive(frame)
        self._set_alarm()

    def _send(self, frame: bytes) -> None:
        self.send(frame)

    def _wake(self) -> None:
        self._node.poll()
        self._set_alarm()

    def _set_alarm(self) -> None:
        wake_us = self._node.wake_us
        if wake_us is not None and wake_us != self._alarm_us:
            self._timeline.call_at(wake_us - self._offset_us, self._wake)
        self._alarm_us = wake_us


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
            SimulatedNode(
                node.address,
                SimulatedHardware(bench, index, seed, air, timeline),
                workload,
                timeline,
            )
            for index, node in enumerate(bench.nodes)
        ]

    def channels_at(self, time_us: int) -> Complexes:
        """The true physical channels (carriers x nodes x antennas), for the score alone."""
        return self._fading.at((time_us - self._air.origin_us) // self._block_us)

    def radiated_j(self) -> float:
        """All the energy that has truly left the antennas, for the score alone."""
        with self._timeline.present():
            return self._air.radiated_j
