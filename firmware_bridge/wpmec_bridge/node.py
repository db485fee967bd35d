"""A node's logic: frames and time go in, frames and calls on its hardware come out."""

import bisect
import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum
from functools import partial
from typing import NamedTuple, Protocol

from wpmec_bridge.clock import elapsed_us, wrap
from wpmec_bridge.messages import (
    MAX_CHUNK_BYTES,
    MAX_PROBES,
    Chunk,
    Ending,
    Envelope,
    FrameError,
    Message,
    Ping,
    Pong,
    Probes,
    Readings,
    Report,
    Result,
    Schedule,
    decode,
    encode,
)
from wpmec_bridge.workload import Workload, workload_id

log = logging.getLogger(__name__)

# The running block and the next. A third may arrive just before the first has ended.
_MAX_JOBS = 3
# So that a node with a 32-bit counter can always tell a step to come from one that has passed.
_MAX_BLOCK_US = 2**30


class Carrier(IntEnum):
    """The carriers, in the order of their pilots and of their bits in `pilot_carriers`."""

    ENERGY = 0
    OFFLOAD = 1


class Meter(NamedTuple):
    """A node's energy counters since it booted."""

    harvested_pj: int
    spent_pj: int
    stored_pj: int
    brownouts: int


class Hardware(Protocol):
    """What a node's logic needs of the board that it runs on."""

    def now_us(self) -> int: ...

    def read_meter(self) -> Meter: ...

    def read_received_nw(self) -> int | None:
        """The RF power that the node receives now, or None if it cannot tell."""

    def send_pilot(self, carrier: Carrier, offset_hz: int, power_nw: int, duration_us: int) -> None:
        """Start a burst of plain carrier, and return at once."""

    def start_computing(self, cpu_hz: int, size_bytes: int) -> int:
        """Set the clock for a share of this size, and return the clock really used."""

    def change_clock(self, cpu_hz: int) -> int:
        """Go on at this clock, and return the one really used, or 0 if the share is done."""

    def finish_computing(self) -> bool:
        """Go back to sleep, and say whether the share was finished."""

    def start_offload(self, rate_bps: int, power_nw: int) -> None: ...

    def finish_offload(self, size_bytes: int) -> bool:
        """Turn the radio off, and say whether the bytes should travel on over the link."""


@dataclass
class _Job:
    """A schedule, and what has come of it so far."""

    schedule: Schedule
    start_us: int
    radio_on: bool = False
    task: bytes = b""
    brownouts_before: int = 0
    cpu_hz: int = 0
    second_hz: int = 0
    edge_result: bytes | None = None
    takes_probes: bool = True
    readings_nw: list[int | None] = field(default_factory=list)

    @property
    def local_bytes(self) -> int:
        return self.schedule.task_bytes - self.schedule.offload_bytes


def _pilot_carriers(schedule: Schedule) -> list[Carrier]:
    return [carrier for carrier in Carrier if schedule.pilot_carriers >> carrier & 1]


class Node:
    """Obeys schedules. Call `receive` with each frame, and `poll` when `wake_us` comes."""

    def __init__(
        self,
        address: int,
        boot_id: int,
        hardware: Hardware,
        workload: Workload,
        send: Callable[[bytes], None],
    ) -> None:
        self._address = address
        self._boot_id = boot_id
        self._hardware = hardware
        self._workload = workload
        self._send_frame = send
        self._run_id: int | None = None
        self._newest_block = -1
        self._jobs: dict[int, _Job] = {}
        self._agenda: list[tuple[int, Callable[[], None]]] = []
        self._reported = hardware.read_meter()

    @property
    def wake_us(self) -> int | None:
        """When something is next due, on the hardware's clock."""
        return self._agenda[0][0] if self._agenda else None

    def poll(self) -> None:
        """Do whatever is due."""
        while self._agenda and self._agenda[0][0] <= self._hardware.now_us():
            _, action = self._agenda.pop(0)
            action()

    def receive(self, frame: bytes) -> None:
        """Take in one frame from the link."""
        try:
            address, run_id, message = decode(frame)
        except FrameError as error:
            log.debug("Node %d dropped a frame: %s.", self._address, error)
            return
        if address != self._address:
            return
        if isinstance(message, Ping):
            self._answer_ping(run_id, message)
        elif run_id != self._run_id:
            log.debug("Node %d dropped a message of another run.", self._address)
        elif isinstance(message, Schedule):
            self._accept(message)
        elif isinstance(message, Probes):
            self._accept_probes(message)
        elif isinstance(message, Result) and message.block in self._jobs:
            self._jobs[message.block].edge_result = message.data

    def _answer_ping(self, run_id: int, ping: Ping) -> None:
        meter = self._hardware.read_meter()
        if run_id != self._run_id:
            self._hardware.finish_offload(0)
            self._hardware.finish_computing()
            self._run_id, self._newest_block, self._reported = run_id, -1, meter
            self._jobs.clear()
            self._agenda.clear()
        clock_us = wrap(self._hardware.now_us())
        kind = workload_id(self._workload)
        self._send(Pong(ping.token, self._boot_id, clock_us, kind, meter.stored_pj))

    def _accept(self, schedule: Schedule) -> None:
        now_us = self._hardware.now_us()
        wait_us = elapsed_us(schedule.start_us, now_us)
        # Another boot's times mean nothing on this clock, and could fall in anyone's slot.
        stale = schedule.boot_id != self._boot_id or wait_us < 0
        stale |= schedule.block <= self._newest_block
        if stale or len(self._jobs) >= _MAX_JOBS or not self._is_consistent(schedule):
            log.debug("Node %d dropped the schedule for block %d.", self._address, schedule.block)
            return
        self._newest_block = schedule.block
        job = self._jobs[schedule.block] = _Job(schedule, now_us + wait_us)
        for at_us, action in self._steps(job):
            bisect.insort(self._agenda, (job.start_us + at_us, action), key=lambda due: due[0])

    def _accept_probes(self, probes: Probes) -> None:
        job = self._jobs.get(probes.block)
        if (
            job is None
            or not job.takes_probes
            or not 0 < probes.count <= MAX_PROBES
            or job.start_us + probes.at_us < self._hardware.now_us()
            or probes.at_us + (probes.count - 1) * probes.period_us > job.schedule.work_at_us
        ):
            log.debug("Node %d dropped the probes for block %d.", self._address, probes.block)
            return
        job.takes_probes = False
        for n in range(probes.count):
            due_us = job.start_us + probes.at_us + n * probes.period_us
            read: Callable[[], None] = partial(self._take_reading, job, probes, due_us)
            # Ahead of any step due at the same time, which could make the reading late.
            bisect.insort_left(self._agenda, (due_us, read), key=lambda due: due[0])

    def _is_consistent(self, schedule: Schedule) -> bool:
        granule = self._workload.granule_bytes
        slot_end_us = schedule.slot_at_us + schedule.slot_us
        work_end_us = schedule.work_at_us + schedule.work_us
        slot_fits = schedule.work_at_us <= schedule.slot_at_us and slot_end_us <= work_end_us
        pilots_end_us = schedule.pilot_at_us + len(_pilot_carriers(schedule)) * schedule.pilot_us
        return (
            schedule.pilot_carriers < 1 << len(Carrier)
            and max(pilots_end_us, work_end_us) <= _MAX_BLOCK_US
            and schedule.offload_bytes <= schedule.task_bytes
            and schedule.task_bytes % granule == schedule.offload_bytes % granule == 0
            and schedule.switch_us <= schedule.work_us
            and (schedule.second_hz > 0 or not schedule.switch_us)
            and (slot_fits or not schedule.offload_bytes)
        )

    def _steps(self, job: _Job) -> list[tuple[int, Callable[[], None]]]:
        """What to do in a block, and how long after its start."""
        order = job.schedule
        steps: list[tuple[int, Callable[[], None]]] = [
            (order.pilot_at_us + n * order.pilot_us, partial(self._send_pilot, job, n, carrier))
            for n, carrier in enumerate(_pilot_carriers(order))
        ]
        steps.append((order.work_at_us, partial(self._start_work, job)))
        if order.switch_us and job.local_bytes:
            steps.append((order.work_at_us + order.switch_us, partial(self._change_clock, job)))
        if order.offload_bytes:
            steps += [
                (order.slot_at_us, partial(self._start_offload, job)),
                (order.slot_at_us + order.slot_us, partial(self._finish_offload, job)),
            ]
        return [*steps, (order.work_at_us + order.work_us, partial(self._report, job))]

    def _send_pilot(self, job: _Job, turn: int, carrier: Carrier) -> None:
        order = job.schedule
        end_us = job.start_us + order.pilot_at_us + (turn + 1) * order.pilot_us
        if (left_us := end_us - self._hardware.now_us()) >= 0:
            self._hardware.send_pilot(carrier, order.pilot_offset_hz, order.pilot_nw, left_us)
        else:
            log.warning(
                "Node %d woke too late for a pilot in block %d.", self._address, order.block
            )

    def _take_reading(self, job: _Job, probes: Probes, due_us: int) -> None:
        # Any later, and the reading might be of the next probe's beam.
        if self._hardware.now_us() - due_us <= probes.period_us // 4:
            job.readings_nw.append(self._hardware.read_received_nw())
        else:
            job.readings_nw.append(None)
            log.warning(
                "Node %d woke too late for a probe in block %d.", self._address, probes.block
            )
        if len(job.readings_nw) == probes.count:
            self._send(Readings.of(probes.block, job.readings_nw))

    def _start_offload(self, job: _Job) -> None:
        order = job.schedule
        # After its slot, the air is another node's.
        job.radio_on = self._hardware.now_us() <= job.start_us + order.slot_at_us + order.slot_us
        if job.radio_on:
            self._hardware.start_offload(order.rate_bps, order.tx_nw)
        else:
            log.warning(
                "Node %d woke too late for its slot in block %d.", self._address, order.block
            )

    def _start_work(self, job: _Job) -> None:
        job.takes_probes = False
        job.brownouts_before = self._hardware.read_meter().brownouts
        if job.schedule.task_bytes:
            job.task = self._workload.sample(job.schedule.task_seed, job.schedule.task_bytes)
        if job.local_bytes:
            job.cpu_hz = self._hardware.start_computing(job.schedule.cpu_hz, job.local_bytes)

    def _change_clock(self, job: _Job) -> None:
        job.second_hz = self._hardware.change_clock(job.schedule.second_hz)

    def _finish_offload(self, job: _Job) -> None:
        share = job.task[job.local_bytes :]
        if job.radio_on and self._hardware.finish_offload(len(share)):
            for offset in range(0, len(share), MAX_CHUNK_BYTES):
                piece = share[offset : offset + MAX_CHUNK_BYTES]
                self._send(Chunk(job.schedule.block, offset, piece))

    def _report(self, job: _Job) -> None:
        computed = not job.local_bytes or self._hardware.finish_computing()
        meter = self._hardware.read_meter()
        ending, result = Ending.IDLE, b""
        if job.task and meter.brownouts != job.brownouts_before:
            ending = Ending.RAN_DRY
        elif not computed:
            ending = Ending.TOO_SLOW
        elif job.task:
            ending, result = self._merged(job)
        self._send(
            Report(
                block=job.schedule.block,
                ending=ending,
                cpu_hz=job.cpu_hz,
                second_hz=job.second_hz,
                harvested_pj=meter.harvested_pj - self._reported.harvested_pj,
                spent_pj=meter.spent_pj - self._reported.spent_pj,
                stored_pj=meter.stored_pj,
                data=result,
            )
        )
        self._reported = meter
        del self._jobs[job.schedule.block]

    def _merged(self, job: _Job) -> tuple[Ending, bytes]:
        if not job.schedule.offload_bytes:
            return Ending.DONE, self._workload.compute(job.task, 0)
        if job.edge_result is None:
            return Ending.NO_RESULT, b""
        if not job.local_bytes:
            return Ending.DONE, job.edge_result
        own = self._workload.compute(job.task[: job.local_bytes], 0)
        try:
            return Ending.DONE, self._workload.merge(own, job.edge_result)
        except Exception as error:
            # The bytes came over the link, and a user's workload may raise anything at them.
            log.warning("Node %d cannot merge the edge server's result: %s.", self._address, error)
            return Ending.NO_RESULT, b""

    def _send(self, message: Message) -> None:
        assert self._run_id is not None, "only a ping, which names the run, starts a node talking"
        self._send_frame(encode(Envelope(self._address, self._run_id, message)))
