"""A node's logic in virtual time, in Python and in C."""

from dataclasses import replace

import pytest

from bridge.scripted import BOOT_ID, BOOT_US, PROBES, RUN_ID, SCHEDULE, TOP_CPU_HZ, ScriptedNode
from bridge.vectors import VECTORS
from wpmec_bridge.clock import wrap
from wpmec_bridge.messages import Chunk, Ending, Ping, Pong, Readings, Report, Result, crc16
from wpmec_bridge.node import Meter, Node
from wpmec_bridge.vibration import Vibration

TASK = Vibration().sample(SCHEDULE.task_seed, SCHEDULE.task_bytes)
WHOLE_RESULT = Vibration().compute(TASK, 0)


@pytest.fixture(params=["python", "c"])
def make(request):
    return Node if request.param == "python" else request.getfixturevalue("c_node")


@pytest.fixture
def node(make):
    return ScriptedNode(make).joined()


def assert_did_nothing(node):
    node.run_until()
    assert (node.board.calls, node.frames) == ([], [])


def test_the_conversation_of_the_vectors(make):
    node = ScriptedNode(make)
    node.board.received_nw = iter([1_250_000, 0, None, 5 * 10**9])
    for vector in VECTORS["conversation"]:
        if vector["kind"] == "Report":
            node.board.meter = Meter(5_000_000_000, 4_999_000_000, 21_000_000, 0)
        node.run_until(wrap(vector["clock_us"] - BOOT_US))
        if vector["direction"] == "down":
            node.node.receive(bytes.fromhex(vector["frame"]))
        else:
            assert node.frames.pop(0).hex() == vector["frame"]
    assert not node.frames


def test_a_ping_is_answered_with_the_wrapped_clock(node):
    node.run_until(50_007)
    node.tell(Ping(99))
    assert node.said() == [Pong(99, BOOT_ID, 7, crc16(b"vibration"), 20_000_000)]


def test_each_step_comes_on_time_across_the_wrap_and_then_the_node_idles(node):
    node.order()
    node.run_until(185_999)
    assert node.board.calls == [
        (11_000, "pilot", 0, -75_000, 100_000, 500),
        (11_500, "pilot", 1, -75_000, 100_000, 500),
        (26_000, "compute", 80_000_000),
        (60_000, "radio on", 250_000, 2_000_000),
        (80_000, "radio off", 40),
    ]
    assert not node.said(Report)
    node.run_until(186_000)
    assert [report.cpu_hz for report in node.said(Report)] == [TOP_CPU_HZ]
    assert node.node.wake_us is None


@pytest.mark.parametrize(("mask", "carriers"), [(0, []), (1, [0]), (2, [1]), (3, [0, 1])])
def test_the_pilots_that_are_asked_for_go_back_to_back(node, mask, carriers):
    node.order(pilot_carriers=mask)
    node.run_until(20_000)
    assert node.board.calls == [
        (11_000 + 500 * turn, "pilot", carrier, -75_000, 100_000, 500)
        for turn, carrier in enumerate(carriers)
    ]


@pytest.mark.parametrize("offload_bytes", [0, 2, 494, 496, 1998, 2000])
def test_any_split_gives_the_whole_result(node, offload_bytes):
    node.order(offload_bytes=offload_bytes)
    node.run_until(90_000)
    cut, share = len(TASK) - offload_bytes, b""
    for chunk in node.said(Chunk):
        assert chunk.offset == len(share)
        share += chunk.data
    assert share == TASK[cut:]
    if share:
        node.tell(Result(SCHEDULE.block, Vibration().compute(share, cut)))
    node.run_until()
    [report] = node.said(Report)
    assert (report.ending, report.data) == (Ending.DONE, WHOLE_RESULT)


@pytest.mark.parametrize("late_us", [1, 1000, 2**31])
def test_an_expired_schedule_is_never_acted_on(node, late_us):
    node.order(start_us=wrap(BOOT_US - late_us))
    assert_did_nothing(node)


@pytest.mark.parametrize("stranger", [{"run_id": RUN_ID + 1}, {"run_id": 0}, {"address": 7}])
def test_a_schedule_for_another_run_or_node_is_never_acted_on(node, stranger):
    node.tell(SCHEDULE, **stranger)
    assert_did_nothing(node)


def test_a_schedule_for_another_boots_clock_is_never_acted_on(node):
    node.order(boot_id=BOOT_ID + 1)
    assert_did_nothing(node)


@pytest.mark.parametrize("run_id", [0, RUN_ID])
def test_a_node_that_was_never_pinged_belongs_to_no_run(make, run_id):
    node = ScriptedNode(make)
    node.tell(SCHEDULE, run_id)
    assert_did_nothing(node)


@pytest.mark.parametrize(
    "nonsense",
    [
        {"pilot_carriers": 4},
        {"offload_bytes": 2002},
        {"offload_bytes": 41},
        {"task_bytes": 2001},
        {"slot_at_us": 15_999},
        {"slot_us": 126_001},
        {"slot_us": 2**32 - 1},
        {"work_us": 2**30},
        {"work_at_us": 2**32 - 1, "offload_bytes": 0},
        {"pilot_us": 2**31},
        {"switch_us": 160_001},
        {"second_hz": 0},
    ],
    ids=str,
)
def test_an_inconsistent_schedule_is_dropped(node, nonsense):
    node.order(**nonsense)
    assert_did_nothing(node)


def test_a_new_run_ends_the_old_one_in_mid_slot(node):
    node.order()
    node.run_until(70_000)
    node.tell(Ping(1), RUN_ID + 1)
    node.frames.clear()
    node.board.calls.clear()
    assert_did_nothing(node)


def test_repeated_older_and_surplus_schedules_are_dropped(node):
    for block in (5, 5, 4, 6, 7, 8):
        node.order(block=block, start_us=wrap(BOOT_US + block * 200_000))
    node.run_until()
    assert [report.block for report in node.said(Report)] == [5, 6, 7]


@pytest.mark.parametrize(
    ("result", "run_id"),
    [(Result(6, bytes(56)), RUN_ID), (Result(5, bytes(56)), 1), (Result(5, b"short"), RUN_ID)],
    ids=["another block's", "another run's", "malformed"],
)
def test_a_wrong_result_counts_as_none(node, result, run_id):
    node.order()
    node.run_until(90_000)
    node.tell(result, run_id)
    node.run_until()
    assert [(r.ending, r.data) for r in node.said(Report)] == [(Ending.NO_RESULT, b"")]


def test_nothing_travels_that_the_radio_did_not_carry(node):
    node.board.carries = False
    node.order()
    node.run_until()
    assert [report.ending for report in node.said()] == [Ending.NO_RESULT]


def test_a_node_that_wakes_late_keeps_out_of_the_others_air_time(node):
    node.order()
    node.board.time_us = BOOT_US + 11_600
    node.run_until(30_000)
    node.board.time_us = BOOT_US + 80_001
    node.run_until()
    assert node.board.calls == [
        (11_600, "pilot", 1, -75_000, 100_000, 400),
        (26_000, "compute", 80_000_000),
    ]
    assert [report.ending for report in node.said()] == [Ending.NO_RESULT]


def test_a_brownout_spoils_the_task(node):
    node.order(offload_bytes=0)
    node.run_until(90_000)
    node.board.meter = Meter(0, 0, 0, 1)
    node.run_until()
    assert [(r.ending, r.data) for r in node.said()] == [(Ending.RAN_DRY, b"")]


def test_an_unfinished_share_is_too_slow(node):
    node.board.finishes = False
    node.order(offload_bytes=0, work_us=0, switch_us=0)
    node.run_until()
    assert [(r.ending, r.data) for r in node.said()] == [(Ending.TOO_SLOW, b"")]


@pytest.mark.parametrize(("switch_us", "second_hz"), [(0, 0), (1000, 16_000_000)])
def test_a_share_that_is_not_done_goes_on_at_the_second_clock(node, switch_us, second_hz):
    node.board.finishes = False
    node.order(offload_bytes=0, pilot_carriers=0, switch_us=switch_us)
    node.run_until()
    changes = [(27_000, "compute", second_hz)] if switch_us else []
    assert node.board.calls == [(26_000, "compute", 80_000_000), *changes]
    assert [(r.cpu_hz, r.second_hz) for r in node.said()] == [(TOP_CPU_HZ, second_hz)]


def test_energies_count_from_joining_and_then_from_each_report(make):
    node = ScriptedNode(make)
    node.board.meter = Meter(100, 10, 90, 0)
    node.joined()
    for block, meter in enumerate([Meter(150, 30, 120, 0), Meter(151, 35, 116, 0)]):
        node.board.meter = meter
        node.order(block=block, start_us=wrap(node.board.time_us), task_bytes=0, offload_bytes=0)
        node.run_until((block + 1) * 200_000)
    assert [(r.ending, r.cpu_hz, r.harvested_pj, r.spent_pj, r.stored_pj) for r in node.said()] == [
        (Ending.IDLE, 0, 50, 20, 120),
        (Ending.IDLE, 0, 1, 5, 116),
    ]


def read_times_us(node):
    return [at_us for at_us, call, *_ in node.board.calls if call == "read"]


def test_probes_are_read_on_time_across_the_wrap_and_sent_before_the_work(node):
    powers_nw = [3**n % 2**32 for n in range(32)]
    node.board.received_nw = iter(powers_nw)
    node.order(start_us=wrap(BOOT_US + 40_000), offload_bytes=0)
    node.tell(replace(PROBES, at_us=3600, period_us=400, count=32))
    node.run_until(55_999)
    assert not node.frames
    node.run_until(56_000)
    assert node.said() == [Readings.of(5, powers_nw)]
    assert read_times_us(node) == list(range(43_600, 56_001, 400))
    assert node.board.calls[-2:] == [(56_000, "read"), (56_000, "compute", 80_000_000)]
    node.run_until()
    assert [(r.ending, r.data) for r in node.said()[1:]] == [(Ending.DONE, WHOLE_RESULT)]


@pytest.mark.parametrize(
    ("now_us", "flaw"),
    [
        (0, {"block": 4}),
        (0, {"count": 0}),
        (0, {"count": 33, "period_us": 1}),
        (14_001, {}),
        (0, {"at_us": 10_001}),
        (0, {"at_us": 16_001, "count": 1}),
        (0, {"at_us": 2**32 - 1}),
        (0, {"period_us": 2**31, "count": 3}),
        (26_000, {"at_us": 16_000, "count": 1}),
    ],
    ids=str,
)
def test_stale_or_senseless_probes_are_dropped_and_the_block_goes_on(node, now_us, flaw):
    node.order(offload_bytes=0)
    node.run_until(now_us)
    node.tell(replace(PROBES, **flaw))
    node.run_until()
    assert not read_times_us(node)
    assert [report.data for report in node.said()] == [WHOLE_RESULT]


def test_only_the_first_sound_probes_of_this_run_count(node):
    node.order()
    node.run_until(14_000)
    node.tell(replace(PROBES, count=2), RUN_ID + 1)
    for count in (0, 1, 3):
        node.tell(replace(PROBES, count=count))
    node.run_until(15_000)
    node.tell(replace(PROBES, at_us=8000))
    node.run_until()
    assert read_times_us(node) == [14_000]
    assert node.said(Readings) == [Readings.of(5, [None])]


@pytest.mark.parametrize(
    ("late_us", "powers_nw"),
    [(500, [1, 2, 3, 4]), (501, [1, None, 2, 3]), (50_000, [1, None, None, None])],
)
def test_a_reading_over_a_quarter_period_late_is_none(node, late_us, powers_nw):
    node.board.received_nw = iter([1, 2, 3, 4])
    node.order()
    node.tell(PROBES)
    node.run_until(15_000)
    node.board.time_us = BOOT_US + 16_000 + late_us
    node.run_until()
    assert node.said(Readings) == [Readings.of(5, powers_nw)]


def test_each_held_block_keeps_its_own_readings(node):
    node.board.received_nw = iter(range(12))
    for turn in range(3):
        node.order(block=5 + turn, start_us=wrap(BOOT_US + 10_000 + 100 * turn))
        node.tell(replace(PROBES, block=5 + turn))
    node.run_until()
    assert node.said(Readings) == [Readings.of(5 + n, range(n, 12, 3)) for n in range(3)]


def test_a_reading_goes_before_the_last_blocks_report(node):
    node.order(offload_bytes=0)
    node.order(block=6, start_us=wrap(BOOT_US + 186_000))
    node.tell(replace(PROBES, block=6, at_us=0, count=1))
    node.run_until(186_000)
    assert [type(message) for message in node.said()] == [Readings, Report]


def test_probes_do_not_outlive_their_run(node):
    node.order()
    node.tell(PROBES)
    node.run_until(15_000)
    node.tell(Ping(1), RUN_ID + 1)
    node.tell(replace(SCHEDULE, start_us=wrap(BOOT_US + 20_000)), RUN_ID + 1)
    node.run_until()
    assert (read_times_us(node), node.said(Readings)) == ([14_000], [])
