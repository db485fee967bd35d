import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benches import demo, run
from wpmec import Allocation, Infeasible, InputError, solve
from wpmec.allocation import SCHEMES
from wpmec.allocation.solver import Solver, UnprovedError
from wpmec.beams.limits import breaches
from wpmec.bench.layout import Layout
from wpmec.loop.planning.admission import Admission
from wpmec.loop.planning.planner import Planner
from wpmec.record.events import Estimate, Outlook
from wpmec.twin.radio import SimulatedRadio

TX_GAINS = np.full(4, 14 + 0j)


def outlooks(seed, stored_j=1e-5):
    random = np.random.default_rng(seed)
    channels = random.normal(0, 1.6e-3, (6, 4, 2)).view(complex)[..., 0]
    return [
        Outlook(
            task_bits=16 * int(random.integers(900, 1600)),
            present=True,
            estimate=Estimate(downlink=channel, uplink_gain=2e-5, snr=1e3),
            harvest_factor=0.8,
            uplink_factor=0.8,
            spend_factor=1.0,
            stored_j=stored_j,
            reserve_j=1e-5,
            waited=0,
            sounds=True,
            clock_error_s=0.0,
        )
        for channel in channels
    ]


def plan(bench, seen, policy=None):
    policy = policy or Solver(bench.control.scheme, "fast")
    return Planner(bench, policy, TX_GAINS, SimulatedRadio.dac, 16).plan(seen)


@settings(max_examples=60)
@given(
    st.integers(0, 1000),
    st.sampled_from(SCHEMES),
    st.sampled_from(
        [
            {},
            {"limits.total_power": "6 W"},
            {"limits.antenna_power": "2 W"},
            {"limits.eirp": "30 W"},
            {"radio.compression_point": "8 W"},
            {"nodes.*.max_cpu": "20 MHz", "timing.turnaround": "135 ms"},
        ]
    ),
)
def test_what_goes_out_is_executable(seed, scheme, changes):
    bench = demo(changes | {"control.scheme": scheme})
    layout, made = Layout.of(bench), plan(bench, outlooks(seed))
    assert not [each for beam in made.beams for each in breaches(bench, beam.waveform, TX_GAINS)]
    slots_us = [(layout.work_at_us - layout.guard_us,) * 2]
    for settings_, node in zip(bench.nodes, made.nodes, strict=True):
        order, seen = node.order, node.outlook
        assert (order is None) != (node.limit is None)
        if order is None:
            continue
        assert order.offload_bits % 16 == 0
        cycles = 1000 * (seen.task_bits - order.offload_bits)
        assert 0 <= cycles <= order.cpu_hz * layout.work_s <= settings_.max_cpu_hz * layout.work_s
        assert node.spend_j <= 0.8 * node.harvest_j + seen.stored_j
        if order.offload_bits:
            start_us, slot_us = round(order.slot_at_s * 1e6), round(order.slot_s * 1e6)
            assert (start_us / 1e6, slot_us / 1e6) == (order.slot_at_s, order.slot_s)
            assert order.rate_bps * slot_us >= order.offload_bits * 10**6
            assert order.rate_bps <= 2e6 * np.log2(1 + order.tx_power_w * 0.8 * 2e-5 / 1e-9)
            slots_us.append((start_us, start_us + slot_us))
    assert all(b[0] - a[1] >= layout.guard_us for a, b in itertools.pairwise(slots_us))
    assert slots_us[-1][1] <= layout.work_at_us + layout.slots_us


@given(st.lists(st.integers(1, 9), max_size=20), st.integers(0, 60))
def test_halving_admits_the_same_nodes_as_trying_each(sizes, room):
    def allocate(group):
        return "plan" if sum(group.values()) <= room else Infeasible("", "room")

    admission, expected = Admission(allocate), {}
    admission.offer(list(enumerate(sizes)))
    for index, size in enumerate(sizes):
        if sum(expected.values()) + size <= room:
            expected[index] = size
    assert admission.admitted == expected
    assert admission.refused == dict.fromkeys(set(range(len(sizes))) - set(expected), "room")


def test_priority_decides_who_is_left_out_until_patience_runs_out():
    seen, scarce = outlooks(0, stored_j=4e-6), {"limits.total_power": "4 W"}
    limits = [node.limit for node in plan(demo(scarce), seen).nodes]
    assert set(limits) == {None, "limits.total_power"}
    last, first = limits.index("limits.total_power"), limits.index(None)
    favoured = demo(scarce | {f"nodes.{demo().nodes[last].name}.priority": 1})
    assert plan(favoured, seen).nodes[last].order
    seen[last] = replace(seen[last], waited=5)
    outranked = demo(scarce | {f"nodes.{demo().nodes[first].name}.priority": 1})
    assert plan(outranked, seen).nodes[last].order


def test_no_node_starves_under_a_limit_that_serves_about_one():
    changes = {"limits.antenna_power": "0.4 W", "nodes.pump.priority": 9}
    summary, blocks = run(120, changes)
    assert summary["left_out_by"]["limits.antenna_power"] > 300
    for index in range(6):
        assert any(block.nodes[index].outcome == "done" for block in blocks[60:]), index


def test_a_store_too_small_for_a_slot_makes_its_node_compute_alone():
    _, blocks = run(12, {"nodes.motor.store": "0.5 uJ"})
    motors = [block.nodes[2] for block in blocks]
    assert any(node.outcome == "done" and not node.edge_bits for node in motors)


def test_a_node_is_left_out_by_the_key_that_set_the_limit():
    made = plan(demo({"limits.eirp": "16 W"}), outlooks(0, stored_j=4e-6))
    assert {node.limit for node in made.nodes} == {None, "limits.eirp"}


def test_a_solver_that_fails_costs_the_block_and_says_so():
    def failing(problem):
        raise UnprovedError("No proof.")

    made = plan(demo(), outlooks(0), failing)
    assert not made.beams
    assert {node.limit for node in made.nodes} == {"solver"}
    assert "No proof." in made.notes


def test_a_policy_that_starves_a_node_has_it_left_out():
    def no_beam(problem):
        none = np.zeros(len(problem.users))
        return Allocation(covariance=np.zeros((4, 4)), offload_bits=none, slot_s=none)

    assert {node.limit for node in plan(demo(), outlooks(0), no_beam).nodes} == {"store"}


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"covariance": -np.eye(4)}, "semidefinite"),
        ({"covariance": np.eye(3)}, "4 x 4"),
        ({"covariance": np.full((4, 4), np.nan)}, "semidefinite"),
        ({"offload_bits": [1e9] * 6}, "task_bits"),
        ({"slot_s": [0.1] * 6}, "airtime_s"),
    ],
)
def test_a_malformed_allocation_is_an_error(keys, named):
    with pytest.raises(InputError, match=named):
        plan(demo(), outlooks(0), lambda problem: replace(solve(problem), **keys))
