"""`wpmec conform` catches broken nodes. These run in virtual time."""

from dataclasses import replace

import pytest

from bridge.scripted import ADDRESS, BOOT_US, ScriptedBoard
from wpmec.twin.timeline import Timeline
from wpmec_bridge.clock import wrap
from wpmec_bridge.links.inbox import Inbox
from wpmec_bridge.messages import (
    Chunk,
    Envelope,
    FrameError,
    Ping,
    Pong,
    Probes,
    Readings,
    Report,
    Result,
    Schedule,
    crc16,
    decode,
    encode,
)
from wpmec_bridge.node import Node
from wpmec_bridge.vibration import Vibration
from wpmec_tools.conform.session import Subject
from wpmec_tools.conform.suite import CHECKS, run_checks


class Wire:
    """A link to a good node. `down` and `up` turn each frame into those that arrive."""

    def __init__(self, down=None, up=None, latency_us=1000, workload=None):
        self.workload = workload or Vibration()
        self.timeline = Timeline(BOOT_US - 2_000_000)
        self.inbox, self.board = Inbox(self.timeline), ScriptedBoard()
        self.board.now_us = self.timeline.now_us
        self.node = Node(ADDRESS, 1, self.board, self.workload, self._reply)
        self._down, self._up, self._latency_us = down, up, latency_us

    def verdicts(self):
        subject = Subject(self, self.inbox, self.timeline, ADDRESS, self.workload)
        return {verdict.check: verdict for verdict in run_checks(subject, 250_000)}

    def send(self, address, frame):
        self._carry(self._arrive, self._down, frame)

    def _reply(self, frame):
        self._carry(self.inbox.deliver, self._up, frame)

    def _carry(self, deliver, tamper, frame):
        def arrive():
            for changed in tamper(self, frame) if tamper else [frame]:
                deliver(changed)

        self.timeline.call_at(self.timeline.now_us() + self._latency_us, arrive)

    def _arrive(self, frame):
        self.node.receive(frame)
        self._poll()

    def _poll(self):
        self.node.poll()
        if self.node.wake_us is not None:
            self.timeline.call_at(self.node.wake_us, self._poll)


def editing(kind, **edits):
    """Tampers with one kind of message. Each edit is a value, or a function of wire and message."""

    def tamper(wire, frame):
        try:
            address, run_id, message = decode(frame)
        except FrameError:
            return [frame]
        if not isinstance(message, kind):
            return [frame]
        changes = {k: edit(wire, message) if callable(edit) else edit for k, edit in edits.items()}
        address, run_id = changes.pop("address", address), changes.pop("run_id", run_id)
        return [encode(Envelope(address, run_id, replace(message, **changes)))]

    return tamper


def resealed(body):
    return [body + crc16(body).to_bytes(2, "little")]


def present_run(wire, _):
    return wire.node._run_id


def never_expired(wire, order):
    return wrap(wire.board.now_us() + 2000) if order.block == 1 else order.start_us


def forgetful(wire, frame):
    if frame[1:2] == b"\3" and decode(frame).message.block not in wire.node._jobs:
        wire.node._newest_block = -1
    return [frame]


def clinging(wire, frame):
    if frame[:2] == b"\1\1" and len(frame) == 14 and wire.node._jobs:
        wire.node._run_id = decode(frame).run_id
    return [frame]


def one_at_a_time(wire, frame):
    is_second = frame[1:2] == b"\3" and decode(frame).message.block == 2
    return [] if is_second else [frame]


def hanging(wire, frame):
    wire.hung = getattr(wire, "hung", False) or len(frame) > 500
    return [] if wire.hung else [frame]


PINGS, FRAMES, TASK, OFFLOAD = (list(CHECKS)[index] for index in (0, 2, 4, 6))
IDLE, PROBING = "reports an idle block", "measures probes"
BROKEN_GOING_UP = [
    (lambda _, frame: [], PINGS, "No Pong answered"),
    (lambda _, frame: [frame[:-2] + bytes([frame[-2] ^ 1, 0])], PINGS, "checksum is wrong"),
    (lambda _, frame: [frame, frame], PINGS, "no other node has this address"),
    (editing(Pong, token=0), PINGS, "Copy the Ping's"),
    (editing(Pong, address=9), PINGS, "from address 9"),
    (editing(Pong, run_id=0), PINGS, "run_id 0x0"),
    (editing(Pong, workload_id=1), PINGS, "workload_id is 0x0001"),
    (editing(Pong, boot_id=lambda _, pong: pong.token), PINGS, "boot_id changed"),
    (editing(Pong, clock_us=lambda _, p: p.clock_us // 1000), "counts microseconds", "moved by"),
    (editing(Report, ending=9), IDLE, "ending is 9"),
    (editing(Report, block=lambda _, report: report.block % 2**16), TASK, "No Report for block"),
    (editing(Report, data=lambda _, report: report.data[::-1]), TASK, "Report's data is"),
    (editing(Report, cpu_hz=0), TASK, "clock really used"),
    (editing(Report, second_hz=1), TASK, "switch_us was 0"),
    (editing(Chunk, offset=lambda _, chunk: chunk.offset + 204), OFFLOAD, "wrong bytes"),
    (editing(Chunk, data=lambda _, chunk: chunk.data[:10]), OFFLOAD, "came in no Chunk"),
    (lambda _, frame: [frame] * (frame[1] != 8), PROBING, "No Readings came"),
    (lambda _, frame: [frame] * (1 + (frame[1] == 8)), PROBING, "2 Readings came"),
    (editing(Readings, block=0), PROBING, "are of block 0"),
    (editing(Readings, data=bytes(124)), PROBING, "31 readings for 32 probes"),
]
BROKEN_GOING_DOWN = [
    (lambda _, frame: resealed(frame[:-2]), FRAMES, "a wrong CRC"),
    (editing(Ping, address=ADDRESS), FRAMES, "another node's address"),
    (hanging, FRAMES, "stopped answering after a Ping with the length"),
    (editing(Schedule, work_at_us=0), IDLE, "ms early"),
    (editing(Schedule, second_hz=0), "takes a second clock", "No Report for block"),
    (editing(Schedule, slot_us=0), OFFLOAD, "Chunk came early"),
    (editing(Result, block=0), "offloads a whole task", "ending is NO_RESULT"),
    (editing(Result, run_id=present_run), "drops stray results", "reported DONE"),
    (editing(Probes, period_us=0), PROBING, "Readings came early"),
    (editing(Probes, at_us=100_000, period_us=1), "drops stale probes", "reading was past"),
    (editing(Probes, block=70_000), "drops stale probes", "it did not hold"),
    (one_at_a_time, "holds three schedules", "No Report for block 2"),
    (editing(Schedule, start_us=never_expired), "drops an expired schedule", "had passed"),
    (editing(Schedule, run_id=present_run), "drops another run's schedule", "another run_id"),
    (editing(Schedule, boot_id=1), "drops another boot's schedule", "another boot_id"),
    (forgetful, "drops old blocks", "earlier block"),
    (editing(Schedule, pilot_carriers=0), "drops nonsense", "pilot_carriers of 4"),
    (clinging, "forgets the old run", "the run before"),
]
BROKEN = [("up", *case) for case in BROKEN_GOING_UP]
BROKEN += [("down", *case) for case in BROKEN_GOING_DOWN]


@pytest.mark.parametrize("latency_us", [0, 1000, 50_000])
def test_a_good_node_passes_at_once_across_its_counters_wrap_and_is_released(latency_us):
    wire = Wire(latency_us=latency_us)
    assert {verdict[1:] for verdict in wire.verdicts().values()} == {("pass", "")}
    wire.timeline.sleep_until(wire.timeline.now_us() + 100_000)
    assert wire.node._run_id == 0


@pytest.mark.parametrize("granule_bytes", [4, 1000])
def test_a_node_with_another_workload_passes(granule_bytes):
    workload = Vibration()
    workload.name, workload.granule_bytes = "coarse", granule_bytes
    assert {verdict[1:] for verdict in Wire(workload=workload).verdicts().values()} == {
        ("pass", "")
    }


def test_a_slow_link_passes_only_with_a_remark():
    verdicts = Wire(latency_us=200_000).verdicts()
    assert {verdict.outcome for verdict in verdicts.values()} == {"pass"}
    assert "4 times the slack" in verdicts[TASK].detail


@pytest.mark.parametrize(
    ("way", "tamper", "check", "complaint"), BROKEN, ids=[c[3] for c in BROKEN]
)
def test_a_broken_node_is_told_what_is_wrong(way, tamper, check, complaint):
    verdict = Wire(**{way: tamper}).verdicts()[check]
    assert verdict.outcome == "fail"
    assert complaint in verdict.detail


def test_every_check_is_shown_to_fail():
    assert {check for _, _, check, _ in BROKEN} == set(CHECKS)
