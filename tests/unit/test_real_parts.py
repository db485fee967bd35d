import json
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from problems import CASES, check_answer
from real_parts import SF32LB52X, SMS7630, cpu_w, integer_program_j, random_real_problem
from wpmec import InputError, Problem, solve
from wpmec.allocation import SCHEMES, physics
from wpmec.allocation.parts import interior, stores
from wpmec_tools.benchmark.real_parts import real_problem

TEN = real_problem(0, 0)
KNEE_W, TOP_W = SMS7630[2, 0], SMS7630[-1, 1]


def alone(problem=None, **user):
    """The first node, whose radio has a top rate, with a megacycle to compute."""
    first = replace(TEN.users[0], **{"cycles_per_bit": 200, "extra_j": 0.0} | user)
    return replace(TEN, users=[first], **(problem or {}))


def proved(problem, scheme="joint", method="fast"):
    answer = solve(problem, scheme, method)
    if answer.status == "optimal":
        check_answer(problem.to_dict(), answer.to_dict(), scheme)
        assert answer.note is None
    return answer


def received_w(answer):
    return physics.received_w(answer.problem.users[0].downlink, answer.covariance)


def test_fast_proves_random_problems_alone_and_within_limits():
    found = Counter()
    for seed in range(150):
        problem, scheme, shares = random_real_problem(seed)
        answer = proved(problem, scheme)
        if answer.status == "optimal" and shares.any():
            drawn_w = answer.covariance.diagonal().real
            total_w, antenna_w = shares * [drawn_w.sum(), drawn_w.max()]
            problem = replace(problem, max_total_w=total_w or None, max_antenna_w=antenna_w or None)
            while (answer := proved(problem, scheme)).status == "infeasible" and answer.needed:
                assert answer.needed > getattr(problem, answer.limit)
                problem = replace(problem, **{answer.limit: answer.needed})
                found["raised"] += 1
        found[answer.status] += 1
    assert found["optimal"] > 120
    assert found["raised"] > 20


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_reference_agrees_under_every_scheme(scheme):
    mixed = (random_real_problem(seed)[0] for seed in (1, 7))
    for problem in (replace(TEN, max_antenna_w=0.3, airtime_s=0.05), *mixed):
        fast, reference = (proved(problem, scheme, method) for method in ("fast", "cvxpy"))
        assert fast.status == reference.status
        if fast.status == "optimal":
            assert fast.energy_j == pytest.approx(reference.energy_j, rel=1e-6)


def assert_matches_integer_program(problem, scheme):
    users = [replace(user, downlink=user.downlink[:1]) for user in problem.users]
    problem = problem if scheme == "isotropic" else replace(problem, users=users)
    answer, least_j = proved(problem, scheme), integer_program_j(problem, scheme)
    assert (answer.status == "infeasible") == (least_j is None)
    if least_j is not None:
        assert answer.lower_bound_j <= least_j * (1 + 1e-6)
        assert answer.energy_j == pytest.approx(least_j, rel=1e-3)


def test_an_integer_program_finds_the_same_optimum():
    for problem, scheme, _ in map(random_real_problem, range(30)):
        assert_matches_integer_program(problem, "joint" if scheme == "separate" else scheme)


def in_doubt(server_j_per_bit):
    """Nodes whose stores cover their tasks only if they offload."""
    users = [replace(user, cycles_per_bit=300, extra_j=-1.5e-4) for user in TEN.users[:3]]
    return replace(TEN, users=users, server_j_per_bit=server_j_per_bit)


@pytest.mark.parametrize("server_j_per_bit", [0, 1e-5, 3e-5, 1e-4, 1e-3])
def test_the_choice_between_store_and_knee_is_the_best(server_j_per_bit):
    assert_matches_integer_program(in_doubt(server_j_per_bit), "joint")


def test_a_search_that_is_cut_short_says_so_and_keeps_a_true_bound(monkeypatch):
    problem = in_doubt(5e-6)
    best = proved(problem)
    monkeypatch.setattr(stores, "_SPARE_SOLVES", -1)
    answer = solve(problem)
    assert "cut short" in answer.note
    assert answer.lower_bound_j < best.lower_bound_j <= answer.energy_j


def test_the_reference_takes_over(monkeypatch):
    best = proved(TEN)
    monkeypatch.setattr(interior, "_MAX_ITERATIONS", 2)
    answer = solve(TEN)
    assert (answer.method, "took over" in answer.note) == ("cvxpy", True)
    assert answer.energy_j == pytest.approx(best.energy_j, rel=1e-6)


def test_parts_that_act_like_the_papers_give_its_optimum():
    case = next(case for case in CASES if case["name"] == "paper-ten-users-1")
    paper = Problem.from_dict(case["problem"])
    line = {"efficiency": None, "harvester": [(0, 0), (1, 0.3)], "max_tx_w": 1e3}
    answer = proved(replace(paper, users=[replace(user, **line) for user in paper.users]))
    assert answer.energy_j == pytest.approx(case["expected"]["energy_j"], rel=1e-6)


@pytest.mark.parametrize("method", ["fast", "ellipsoid"])
def test_an_amplifier_acts_as_a_weaker_uplink(method):
    paper = {"harvester": None, "efficiency": 0.3, "cpu_table": None, "kappa": 1e-23}
    paper |= {"max_tx_w": None, "max_rate_bps": None}
    lossy = proved(alone(**paper), method=method)
    weak = alone(**paper, amplifier_efficiency=1, uplink_gain=TEN.users[0].uplink_gain / 4)
    assert lossy.offload_bits[0] > 0
    assert lossy.energy_j == pytest.approx(proved(weak).energy_j, rel=2e-6)
    with pytest.raises(InputError, match="real parts"):
        solve(TEN, method="ellipsoid")


@pytest.mark.parametrize("scheme", ["joint", "separate", "local-only", "isotropic"])
def test_any_need_lifts_a_node_to_its_knee_and_none_leaves_it_dark(scheme):
    assert received_w(proved(alone(task_bits=0), scheme)) == pytest.approx(KNEE_W, rel=1e-6)
    assert not proved(alone({"max_total_w": 0}, extra_j=-1.0), scheme).covariance.any()
    assert proved(alone({"max_total_w": 0}), scheme).limit == "max_total_w"


@pytest.mark.parametrize("corner", range(2, 10))
def test_a_need_on_a_corner_gets_that_corners_input(corner):
    rf_w, dc_w = SMS7630[corner]
    problem = alone(task_bits=0, extra_j=0.2 * (dc_w - SF32LB52X[0, 1]))
    assert received_w(proved(problem)) == pytest.approx(rf_w, rel=1e-6)


def test_the_airtime_that_keeps_a_node_under_saturation_is_found_exactly():
    local_j_per_bit, asleep_j = 1e3 * np.diff(SF32LB52X[[0, 3], 1])[0] / 48e6, 0.2 * SF32LB52X[0, 1]
    user = {"cycles_per_bit": 1e3, "fixed_rate_bps": 1e6, "circuit_w": 0, "uplink_gain": 1e9}
    needed_s = (5e3 - (0.2 * TOP_W - asleep_j) / local_j_per_bit) / 1e6
    assert proved(alone({"airtime_s": needed_s * (1 + 1e-5)}, **user)).status == "optimal"
    assert proved(alone({"airtime_s": needed_s * (1 - 1e-5)}, **user)).limit == "harvester"


STRONG = {"harvester": SMS7630 * [1, 100], "cycles_per_bit": 2e4}


@pytest.mark.parametrize(
    ("user", "scheme", "limit"),
    [
        ({"extra_j": 0.2 * TOP_W}, "joint", "harvester"),
        ({"extra_j": 0.2 * TOP_W}, "separate", "harvester"),
        ({"cycles_per_bit": 1e3}, "local-only", "harvester"),
        (STRONG, "local-only", "cpu_table"),
        (STRONG | {"max_cpu_hz": 1e8, "uplink_gain": 0}, "joint", "max_cpu_hz"),
        (STRONG | {"max_rate_bps": 1e3}, "joint", "max_rate_bps"),
        (STRONG | {"fixed_rate_bps": 1e3}, "equal-time", "fixed_rate_bps"),
        (STRONG | {"max_tx_w": 1e-12}, "joint", "max_tx_w"),
        ({"max_tx_w": 0}, "offload-only", "max_tx_w"),
        ({"max_tx_w": 1e-12, "fixed_rate_bps": 1e6}, "offload-only", "max_tx_w"),
        ({"max_rate_bps": None, "fixed_rate_bps": 1e12}, "offload-only", "fixed_rate_bps"),
        ({"task_bits": 0, "downlink": [0, 0]}, "joint", "downlink"),
    ],
)
def test_what_no_beam_can_mend_is_named(user, scheme, limit):
    answer = solve(alone(**user), scheme)
    assert answer.limit == limit
    assert "'u1'" in answer.reason


def test_a_fixed_rate_beyond_the_top_power_leaves_the_task_local():
    radio = {"cycles_per_bit": 400, "fixed_rate_bps": 1e6}
    sent = proved(alone(**radio)).to_dict()["users"][0]
    assert sent["slot_s"] == pytest.approx(5e3 / 1e6)
    assert not proved(alone(**radio, max_tx_w=0.99 * sent["tx_power_w"])).offload_bits[0]


@pytest.mark.parametrize(
    ("mean_hz", "clocks"),
    [
        (0, []),
        (12e6, [(48e6, 0.05)]),
        (48e6, [(48e6, 0.2)]),
        (120e6, [(144e6, 0.15), (48e6, 0.05)]),
        (240e6, [(240e6, 0.2)]),
    ],
)
def test_a_table_runs_and_sleeps_or_mixes_two_clocks(mean_hz, clocks):
    problem = alone(task_bits=mean_hz * 0.2 / 200)
    user = problem.users[0]
    assert np.array(physics.clocks(problem, user, 0)) == pytest.approx(np.array(clocks))
    assert physics.spent_j(problem, user, 0, 0) == pytest.approx(0.2 * cpu_w(SF32LB52X, mean_hz))


@pytest.mark.parametrize("scheme", ["joint", "equal-time"])
def test_the_physics_balances_where_a_plan_is_tight(scheme):
    problem = alone(cycles_per_bit=300, fixed_rate_bps=1e6, circuit_w=1e-4, extra_j=1e-4)
    answer, user = proved(problem, scheme), problem.users[0]
    spent_j = physics.spent_j(problem, user, answer.offload_bits[0], answer.slot_s[0])
    assert answer.offload_bits[0] > 0
    harvested_j = physics.harvested_j(problem, user, answer.covariance)
    assert harvested_j == pytest.approx(spent_j + 1e-4, rel=1e-6)
    assert [physics.dc_w(user, rf_w) for rf_w in (9e-6, 1.0)] == [0, TOP_W]


def test_real_parts_survive_json():
    data = TEN.to_dict()
    assert Problem.from_dict(json.loads(json.dumps(data))).to_dict() == data


@pytest.mark.parametrize(
    ("user", "message"),
    [
        ({"efficiency": 0.3}, "harvester stands in place of efficiency"),
        ({"cpu_table": None}, "kappa is missing. Add it, or a cpu_table"),
        ({"harvester": []}, r"harvester must be a list of \[rf_w, dc_w\] pairs"),
        ({"harvester": [1e-3, 1e-4]}, "pairs of numbers"),
        ({"harvester": [[1e-3, "1e-4"]]}, "pairs of numbers"),
        ({"harvester": [[1e-3, True]]}, "pairs of numbers"),
        ({"harvester": [[1, 1], [2]]}, "pairs of numbers"),
        ({"harvester": [[-10, 0.4]]}, r"harvester\[0\] is \[-10.0, 0.4\].* SI units"),
        ({"harvester": [[1, 0], [2, float("nan")]]}, r"harvester\[1\] is"),
        ({"harvester": [[2, 1], [1, 1]]}, r"harvester\[1\] has no more rf_w"),
        ({"harvester": [[1, 0.5], [2, 0.4]]}, r"harvester\[1\] has less dc_w"),
        ({"harvester": [[1, 0], [2, 0]]}, "no power at any point"),
        ({"harvester": [[0, 1]]}, "power with no input"),
        ({"cpu_table": [[1e6, 1e-3], [2e6, 2e-3]]}, "needs sleep first"),
        ({"cpu_table": [[0, 1e-6]]}, "at least one clock"),
        ({"amplifier_efficiency": 25}, "amplifier_efficiency is 25"),
        ({"fixed_rate_bps": 3e6}, "fixed_rate_bps is above max_rate_bps"),
    ],
)
def test_bad_parts_are_refused(user, message):
    data = TEN.to_dict()
    with pytest.raises(InputError, match=rf"users\[0\]: .*{message}"):
        Problem.from_dict(data | {"users": [data["users"][0] | user]})
