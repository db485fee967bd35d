"""A simulated node: real node logic on simulated hardware, at the end of a cable."""

from collections.abc import Callable

from wpmec.bench.schema import Bench
from wpmec.bench.sections.links import Mishap
from wpmec.seeds import stream
from wpmec.twin.air import Air
from wpmec.twin.cable import Cable
from wpmec.twin.crystal import Crystal
from wpmec.twin.firmware import Firmware
from wpmec.twin.hardware import SimulatedHardware
from wpmec.twin.timeline import Timeline
from wpmec_bridge.agent.board import Board
from wpmec_bridge.agent.cpu import FixedCpu
from wpmec_bridge.agent.energy import Costs, Store
from wpmec_bridge.clock import wrap
from wpmec_bridge.messages import FrameError, Report, Schedule, decode, kind_of
from wpmec_bridge.node import Node
from wpmec_bridge.workload import Workload

# A counter wraps this soon after its boot, so that every run meets what takes a board 72 minutes.
_WRAPS_WITHIN_US = 10_000_000
_SHORT_CIRCUIT_W = 1e15


class SimulatedNode:
    """It is off until its wiring plugs it in. Nodes with one `line` share a link."""

    def __init__(
        self, bench: Bench, index: int, seed: int, air: Air, timeline: Timeline, workload: Workload
    ) -> None:
        self.settings = settings = bench.nodes[index]
        self.address = settings.address
        self.line = None if settings.link == "mqtt" else settings.port or settings.address
        self._workload, self._store = workload, air.stores[index]
        self._random = random = stream(seed, "link", index)
        drift_ppm = bench.simulation.links.drift_ppm * random.uniform(-1, 1)
        self._crystal = Crystal(timeline, drift_ppm) if drift_ppm else timeline
        self._hardware = SimulatedHardware(bench, index, seed, air, self._crystal)
        self._down = Cable(bench, random, timeline, self._take)
        self._up = Cable(bench, random, timeline, self._give)
        self._send: Callable[[bytes], object] | None = None
        self._logic: Node | Firmware | None = None
        self._clone: Node | None = None
        self._alarm_us: int | None = None
        self.mishap: Mishap | None = None
        self.on_task: Callable[[], None] | None = None

    def plug_in(self, send: Callable[[bytes], object]) -> None:
        self._send = send
        self._boot()

    def unplug(self) -> None:
        self._send = None
        self._halt()

    def receive(self, frame: bytes) -> None:
        if self.on_task and _holds_a_task(frame):
            self.on_task()
        self._down.carry(frame)

    def suffer(self, mishap: Mishap | None) -> None:
        """Start a fault in place of the last, or with `None` only end that."""
        self.mishap = self._down.mishap = self._up.mishap = mishap
        self._clone = self._make_clone() if mishap is Mishap.CLONE else None
        if mishap in (Mishap.REBOOT, Mishap.LATE_JOIN):
            self._halt()
        elif self._logic is None:
            self._boot()
            if self.line is not None:
                self._up.print_boot_text()
        if mishap is Mishap.BROWNOUT:
            self._store.switch_on("short circuit", _SHORT_CIRCUIT_W)

    def _boot(self) -> None:
        if self._send is None or self.mishap in (Mishap.REBOOT, Mishap.LATE_JOIN):
            return
        wraps_at_us = self._crystal.now_us() + int(self._random.integers(_WRAPS_WITHIN_US))
        self._hardware.clock_offset_us = wrap(-wraps_at_us)
        boot = self._boot_id(), self._hardware
        if self.settings.firmware:
            self._logic = Firmware(self.settings, *boot, self._say)
        else:
            self._logic = Node(self.address, *boot, self._workload, self._say)

    def _halt(self) -> None:
        logic, self._logic, self._alarm_us = self._logic, None, None
        if isinstance(logic, Firmware):
            logic.close()
        self._hardware.finish_offload(0)
        self._hardware.finish_computing()

    def _make_clone(self) -> Node:
        """Another node with this address. It has no radio, and only answers."""
        board = Board(
            clock=self._crystal,
            cpu=FixedCpu(1),
            store=Store(),
            costs=Costs(),
            radio=None,
            workload=self._workload,
        )
        return Node(self.address, self._boot_id(), board, self._workload, self._up.carry)

    def _boot_id(self) -> int:
        return int(self._random.integers(2**32))

    def _take(self, frame: bytes) -> None:
        if self._clone:
            self._clone.receive(frame)
        if self._logic:
            self._logic.receive(frame)
            self._set_alarm(self._logic.wake_us)

    def _say(self, frame: bytes) -> None:
        if kind_of(frame) is Report:
            self._hardware.pay_for_report()
        self._up.carry(frame)

    def _give(self, frame: bytes) -> None:
        if self._send:
            self._send(frame)

    def _wake(self) -> None:
        if self._logic:
            self._logic.poll()
            self._set_alarm(self._logic.wake_us)

    def _set_alarm(self, wake_us: int | None) -> None:
        if wake_us is not None and wake_us != self._alarm_us:
            self._crystal.call_at(wake_us - self._hardware.clock_offset_us, self._wake)
        self._alarm_us = wake_us


def _holds_a_task(frame: bytes) -> bool:
    try:
        message = decode(frame).message
    except FrameError:
        return False
    return isinstance(message, Schedule) and message.task_bytes > 0
