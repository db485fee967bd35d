"""The parts of `wpmec node`."""

import math
import threading
from types import SimpleNamespace

import pytest

from bridge.lab_tools import PATIENCE_S, eventually
from bridge.made_up_cpufreq import is_restored, made_up_cpufreq, setting
from wpmec.twin.timeline import Timeline
from wpmec_bridge.agent import AgentError
from wpmec_bridge.agent.board import Board, detector_among
from wpmec_bridge.agent.cpu import FixedCpu, cpufreq
from wpmec_bridge.agent.energy import Costs, Store, store_for
from wpmec_bridge.node import Carrier, Meter
from wpmec_bridge.vibration import Vibration


@pytest.fixture
def root(tmp_path):
    return made_up_cpufreq(tmp_path)


def board_with(**parts):
    usual = {"clock": Timeline(), "cpu": FixedCpu(10**8), "store": Store(), "costs": Costs()}
    return Board(**usual | {"radio": None, "workload": Vibration()} | parts)


@pytest.mark.parametrize(
    ("wanted_hz", "used_khz"),
    [(0, 600_000), (10**9, 1_000_000), (10**9 + 1, 1_500_000), (4 * 10**9, 1_500_000)],
)
def test_the_slowest_allowed_clock_that_is_enough_is_set_then_restored(root, wanted_hz, used_khz):
    with cpufreq(root) as cpu:
        assert cpu.set_hz(wanted_hz) == 1000 * used_khz
        for policy in (0, 4):
            assert setting(root, policy, "governor") == "userspace"
            assert setting(root, policy, "setspeed") == str(used_khz)
    assert is_restored(root)


def test_a_throttled_clock_is_reported_as_it_is(root):
    (root / "policy0/scaling_cur_freq").unlink()
    (root / "policy0/scaling_cur_freq").write_text("750000\n")
    with cpufreq(root) as cpu:
        assert cpu.set_hz(1_500_000_000) == 750_000_000


def test_a_driver_with_no_table_takes_any_clock(root):
    for table in root.glob("*/scaling_available_frequencies"):
        table.unlink()
    with cpufreq(root) as cpu:
        assert [cpu.set_hz(hz) for hz in (0, 700_000_001)] == [600_000_000, 700_001_000]


def test_a_policy_that_cannot_be_used_is_named_and_the_others_restored(root):
    (root / "policy4/scaling_available_governors").write_text("performance powersave\n")
    with pytest.raises(AgentError, match="policy4: has no userspace governor"), cpufreq(root):
        pass
    assert is_restored(root)


def test_a_real_store_has_run_dry_once_each_time_that_it_empties():
    readings = iter([(1e-6, 0, 2e-6), (1e-6, 2e-6, 0), (1e-6, 2e-6, 0), (3e-6, 2e-6, 2e-6)])
    store = store_for(SimpleNamespace(read_energy_j=readings.__next__), None, int)
    assert store.read() == Meter(1_000_000, 0, 2_000_000, 0)
    assert [store.read().brownouts for _ in range(3)] == [1, 1, 1]


@pytest.mark.parametrize("reading", [(0.5, 1, 1), (1, 1, -1), (1, 1, math.nan), (1, 1), None])
def test_nonsense_from_a_meter_is_blamed_on_it(reading):
    readings = iter([(1, 1, 1), reading])
    store = store_for(SimpleNamespace(read_energy_j=readings.__next__), None, int)
    store.read()
    with pytest.raises(AgentError, match="SimpleNamespace failed"):
        store.read()


def test_received_power_comes_from_the_first_plug_in_that_can_read_it():
    meter = SimpleNamespace(read_received_w=iter([1.25e-3, None, 0]).__next__)
    board = board_with(detector=detector_among(None, meter, SimpleNamespace(read_received_w=int)))
    assert [board.read_received_nw() for _ in range(3)] == [1_250_000, None, 0]


def test_with_no_detector_there_are_no_readings_and_one_warning(caplog):
    board = board_with(detector=detector_among(SimpleNamespace(read_power_w=int), None))
    assert [board.read_received_nw() for _ in range(2)] == [None, None]
    assert caplog.text.count("read_received_w") == 1


@pytest.mark.parametrize("power_w", [-1e-9, math.nan, 9.91e37, "high"])
def test_nonsense_from_a_detector_is_blamed_on_it(power_w):
    with pytest.raises(AgentError, match="SimpleNamespace failed"):
        board_with(detector=SimpleNamespace(read_received_w=lambda: power_w)).read_received_nw()


def test_a_virtual_store_pays_for_the_block_refills_and_can_run_dry():
    clock = Timeline()
    store = store_for(SimpleNamespace(read_power_w=lambda: 10e-6), 20e-6, clock.now_us)
    board = board_with(clock=clock, store=store)
    board.send_pilot(Carrier.ENERGY, 0, 100_000, 500)
    board.workload.sample(1, 500)
    board.start_computing(1, 500)
    board.start_offload(1, 400_000)
    clock.sleep_until(10_000)
    board.finish_offload(2)
    clock.sleep_until(100_000)
    # The pilot at 0.2 mW for 0.5 ms, 4e6 cycles at 1 pJ, and the slot at 0.5 mW for 10 ms.
    spent_pj = 100_000 + 4_000_000 + 5_000_000
    assert board.read_meter() == Meter(1_000_000, spent_pj, 21_000_000 - spent_pj, 0)
    clock.sleep_until(10_000_000)
    assert board.read_meter().stored_pj == 20_000_000
    board.start_offload(1, 10**9)
    clock.sleep_until(10_001_000)
    assert board.read_meter()[1:] == (spent_pj + 20_010_000, 0, 1)


def test_a_virtual_store_pays_for_each_clock_of_a_mix(root):
    clock = Timeline()
    store = store_for(SimpleNamespace(read_power_w=int), 1.0, clock.now_us)
    with cpufreq(root) as cpu:
        board = board_with(clock=clock, store=store, cpu=cpu)
        board.workload.sample(1, 500)
        board.start_computing(10**9, 500)
        clock.sleep_until(1000)
        assert board.change_clock(1) == 600_000_000
        clock.sleep_until(6000)
        eventually(lambda: board.workload.finished)
        assert board.change_clock(10**9) == 0
    # Of 4e6 cycles, 1e6 at 100 pJ and the rest at 36 pJ.
    assert board.read_meter().spent_pj == 100_000_000 + 108_000_000


def test_the_share_is_computed_at_its_clock_and_a_slow_one_spoils_no_later_task(root):
    go_on, speeds = threading.Event(), []

    class Slow(Vibration):
        def compute(self, data, offset_bytes):
            speeds.append(setting(root, 0, "setspeed"))
            go_on.wait(PATIENCE_S)
            return super().compute(data, offset_bytes)

    with cpufreq(root) as cpu:
        board = board_with(cpu=cpu, workload=Slow())
        board.workload.sample(1, 100)
        board.start_computing(10**9, 100)
        assert eventually(lambda: speeds) == ["1000000"]
        assert not board.finish_computing()
        board.start_computing(10**9, 100)
        go_on.set()
        eventually(lambda: not board.workload.busy)
        assert not board.finish_computing(), "the thread was still on the first task"
        task = board.workload.sample(2, 100)
        board.start_computing(10**9, 60)
        eventually(lambda: board.workload.finished)
        board.tend()
        assert setting(root, 0, "setspeed") == "600000"
        assert board.workload.compute(task[:60], 0) == Vibration().compute(task[:60], 0)
        assert len(speeds) == 2
