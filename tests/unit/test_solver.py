import dataclasses
import signal
from collections import Counter

import numpy as np
import pytest

from benches import run, share_done
from boards import skip_for_want_of
from problems import CASES, check_answer, random_problem
from wpmec import Infeasible, InputError, Problem, RunError, load_run, solve
from wpmec.allocation import SCHEMES, ellipsoid, engine
from wpmec.allocation.solver import Solver
from wpmec_tools.benchmark.study import run_benchmark

BY_NAME = {case["name"]: case["problem"] for case in CASES}
# Whichever test comes first compiles the solver.
pytestmark = pytest.mark.timeout(900)


@pytest.fixture(autouse=True)
def quickest_engine(monkeypatch):
    monkeypatch.delenv("WPMEC_ENGINE")


def changed(name, user=None, **keys):
    data = BY_NAME[name] | keys
    return Problem.from_dict(
        data | {"users": [data["users"][0] | (user or {}), *data["users"][1:]]}
    )


def assert_right(case, answer):
    assert answer.status == case["expected"]["status"]
    if answer.status == "optimal":
        check_answer(case["problem"], answer.to_dict(), case["scheme"])
        assert answer.energy_j == pytest.approx(case["expected"]["energy_j"], rel=1e-6)
        assert answer.lower_bound_j <= case["expected"]["energy_j"] * (1 + 1e-8)
        assert answer.note is None


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['name']}-{case['scheme']}")
def test_every_case_by_fast_on_both_engines_and_by_cvxpy(case):
    problem, scheme = Problem.from_dict(case["problem"]), case["scheme"]
    assert_right(case, solve(problem, scheme))
    assert_right(case, Solver(scheme, "fast", engine.NUMPY)(problem))
    assert_right(case, solve(problem, scheme, "cvxpy"))


@pytest.mark.parametrize(
    "name",
    [
        "paper-ten-users-1",
        "paper-near-far-1",
        "one-user-1",
        "one-antenna-1",
        "nobody-offloads-1",
        "airtime-is-scarce-1",
        "near-far-50-db-1",
        "no-circuit-power-1",
        "identical-channels-1",
    ],
)
def test_the_papers_algorithm_reaches_the_optimum(name):
    case = next(case for case in CASES if case["name"] == name)
    answer = solve(Problem.from_dict(case["problem"]), method="ellipsoid")
    assert_right(case, answer)
    assert answer.method == "ellipsoid"


@pytest.mark.parametrize(
    ("name", "scheme", "named"),
    [
        ("paper-near-far-1", "isotropic", "isotropic scheme"),
        ("cpu-limit-1", "joint", "max_cpu_hz"),
        ("max-total-w-binds-1", "joint", "max_total_w"),
        ("max-antenna-w-binds-1", "joint", "max_antenna_w"),
    ],
)
def test_the_papers_algorithm_refuses_what_it_does_not_cover(name, scheme, named):
    with pytest.raises(InputError, match=named):
        solve(Problem.from_dict(BY_NAME[name]), scheme, "ellipsoid")


def test_sizes_that_would_seem_to_hang_are_refused():
    one = Problem.from_dict(BY_NAME["one-user-1"])
    with pytest.raises(InputError, match=f"more than {ellipsoid.MAX_USERS} users"):
        solve(dataclasses.replace(one, users=one.users * 33), method="ellipsoid")
    with pytest.raises(InputError, match="at most 32 antennas"):
        solve(changed("one-user-1", {"downlink": [[1e-3, 0]] * 33}), method="cvxpy")


@pytest.mark.parametrize("part", range(4))
def test_fast_proves_ten_thousand_random_problems(part):
    """Where a limit rules a problem out, the limit that the answer names is tried too."""
    # NumPy alone is eight times slower, so without the `fast` extra a tenth must do.
    wanted = 2500 if engine.load_engine().name == "numba" else 250
    counts, seed = Counter(), part
    while counts["fast"] + counts["cvxpy"] < wanted:
        problem, scheme, shares = random_problem(seed)
        answer, seed = solve(problem, scheme), seed + 4
        if shares.any() and answer.status == "optimal" and answer.covariance.trace().real < 1e29:
            drawn_w = answer.covariance.diagonal().real
            limits = {"max_total_w": drawn_w.sum(), "max_antenna_w": drawn_w.max()}
            limits = {key: share * limits[key] for key, share in zip(limits, shares, strict=True)}
            problem = dataclasses.replace(problem, **{key: w for key, w in limits.items() if w})
            answer = solve(problem, scheme)
            while answer.status == "infeasible":
                counts["limited"] += 1
                assert answer.needed > getattr(problem, answer.limit)
                problem = dataclasses.replace(problem, **{answer.limit: answer.needed})
                answer = solve(problem, scheme)
        if answer.status == "optimal":
            check_answer(problem.to_dict(), answer.to_dict(), scheme)
            counts[answer.method] += 1
    print(dict(counts))
    assert counts["cvxpy"] < wanted / 1000
    assert counts["limited"] > wanted / 20


@pytest.mark.parametrize("name", ["paper-ten-users-1", "paper-near-far-1", "unlike-users-1"])
def test_no_scheme_beats_the_joint_one(name):
    problem = Problem.from_dict(BY_NAME[name])
    joint, *others = (solve(problem, scheme) for scheme in SCHEMES)
    assert all(other.energy_j > joint.lower_bound_j for other in others)


@pytest.mark.parametrize("method", ["fast", "cvxpy"])
@pytest.mark.parametrize("key", ["max_total_w", "max_antenna_w"])
@pytest.mark.parametrize("limit_w", [0.0, 0.01])
def test_an_infeasible_answer_gives_the_least_power_that_serves(key, method, limit_w):
    answer = solve(changed("paper-ten-users-1", **{key: limit_w}), method=method)
    assert answer.limit == key
    assert f"{answer.needed:.4g} W" in answer.reason
    assert solve(changed("paper-ten-users-1", **{key: answer.needed})).status == "optimal"
    assert solve(changed("paper-ten-users-1", **{key: 0.998 * answer.needed})).limit == key


@pytest.mark.parametrize(
    ("user", "keys", "scheme", "limit"),
    [
        ({"downlink": [[0, 0]] * 4}, {}, "joint", "downlink"),
        ({"uplink_gain": 0}, {}, "offload-only", "uplink_gain"),
        ({"uplink_gain": 0, "max_cpu_hz": 1e6}, {}, "joint", "max_cpu_hz"),
        ({"max_cpu_hz": 1e6}, {}, "local-only", "max_cpu_hz"),
        ({}, {"bandwidth_hz": 10}, "offload-only", "bandwidth_hz"),
    ],
)
def test_what_no_power_can_mend_is_named(user, keys, scheme, limit):
    answer = solve(changed("paper-near-far-1", user, **keys), scheme)
    assert isinstance(answer, Infeasible)
    assert answer.limit == limit


@pytest.mark.parametrize("method", ["fast", "cvxpy"])
@pytest.mark.parametrize("scheme", ["joint", "isotropic", "separate", "equal-time"])
@pytest.mark.parametrize(
    "user",
    [{"uplink_gain": 0}, {"task_bits": 0}, {"max_cpu_hz": 0}, {"task_bits": 0, "extra_j": 1e-5}],
)
def test_degenerate_users_are_served(user, scheme, method):
    problem = changed("paper-near-far-1", user)
    check_answer(problem.to_dict(), solve(problem, scheme, method).to_dict(), scheme)


@pytest.mark.parametrize("user", [{"extra_j": -1.0}, {"task_bits": 0, "downlink": [[0, 0]] * 4}])
def test_no_beam_is_sent_where_none_is_needed(user):
    answer = solve(changed("one-user-1", user, max_total_w=0))
    assert answer.energy_j == 0
    assert not answer.covariance.any()


@pytest.mark.parametrize("scheme", ["joint", "equal-time"])
def test_the_reference_proves_an_optimum_of_zero(scheme):
    problem = Problem.from_dict(BY_NAME["paper-near-far-1"])
    users = [dataclasses.replace(user, extra_j=-10.0) for user in problem.users]
    assert solve(dataclasses.replace(problem, users=users), scheme, "cvxpy").energy_j == 0


@pytest.mark.parametrize("seed", [37, 72, 77, 91, 125, 373])
def test_the_reference_agrees_where_stores_are_of_very_unlike_sizes(seed):
    (problem, scheme, _), random, users = random_problem(seed), np.random.default_rng(seed), []
    for user in problem.users:
        local_j = user.kappa * (user.cycles_per_bit * user.task_bits) ** 3 / problem.block_s**2
        store_j = local_j * 10 ** random.uniform(-1, 3) * (random.random() < 0.8)
        users.append(dataclasses.replace(user, extra_j=-store_j))
    problem = dataclasses.replace(problem, users=users)
    fast, reference = (solve(problem, scheme, method) for method in ("fast", "cvxpy"))
    assert reference.energy_j == pytest.approx(fast.energy_j, rel=2e-6, abs=0)


def spoilt_engine(spoil):
    def solve_badly(model, guess):
        verdict, iterations = engine.NUMPY.solve(model, guess)
        return spoil(verdict), iterations

    return engine.NUMPY._replace(solve=solve_badly)


def singular(verdict):
    raise np.linalg.LinAlgError


@pytest.mark.parametrize("spoil", [singular, lambda verdict: verdict._replace(bound=0.0)])
def test_the_reference_takes_over_and_the_answer_says_so(spoil):
    problem = Problem.from_dict(CASES[0]["problem"])
    answer = Solver("joint", "fast", spoilt_engine(spoil))(problem).to_dict()
    assert answer["method"] == "cvxpy"
    assert "took over" in answer["note"]
    assert answer["energy_j"] == pytest.approx(CASES[0]["expected"]["energy_j"], rel=1e-6)


def test_an_answer_that_nothing_proves_is_an_error(monkeypatch):
    monkeypatch.setattr("wpmec.allocation.conic.attempt", lambda *_: None)
    with pytest.raises(RunError, match="no answer that could be proved"):
        Solver("joint", "fast", spoilt_engine(singular))(Problem.from_dict(CASES[0]["problem"]))


def test_a_warm_start_saves_iterations_and_keeps_the_answer():
    taken = []

    def counting(model, guess):
        verdict, iterations = engine.NUMPY.solve(model, guess)
        taken.append(iterations)
        return verdict, iterations

    for case in CASES[:3] + CASES[18:24]:
        solver = Solver("joint", "fast", engine.NUMPY._replace(solve=counting), warm=True)
        problem = Problem.from_dict(case["problem"])
        assert solver(problem).energy_j == pytest.approx(solver(problem).energy_j, rel=1e-6)
    assert sum(taken[1::2]) < sum(taken[::2])


def test_the_engine_can_be_chosen(monkeypatch):
    monkeypatch.setenv("WPMEC_ENGINE", "numpy")
    assert engine.load_engine() is engine.NUMPY
    monkeypatch.setenv("WPMEC_ENGINE", "fortran")
    with pytest.raises(InputError, match="numpy or numba"):
        engine.load_engine()


@pytest.fixture
def compiled():
    if not engine.has_numba():
        skip_for_want_of("Install the extra: pip install 'wpmec[fast]'")
    return engine.compiled()


def test_nothing_compiles_after_the_engine_is_loaded(compiled):
    from numba.core.event import install_recorder

    with install_recorder("numba:compile") as compilations:
        for scheme in SCHEMES:
            Solver(scheme, "fast", compiled)(changed("paper-ten-users-1", max_antenna_w=3))
    assert not compilations.buffer


def test_the_loop_closes_on_the_compiled_engine(compiled, tmp_path):
    summary, _ = run(100, out=tmp_path / "run")
    assert load_run(tmp_path / "run").start.engine == compiled.name
    assert share_done(summary) >= 0.99
    assert summary["ap_energy_j"] <= 1.10 * summary["ideal_energy_j"]


@pytest.mark.usefixtures("compiled")
def test_the_benchmark_times_the_compiled_engine():
    found = run_benchmark("10x4", 1, 1, "50x8", 0, 0)
    assert found["sizes"][0]["energy_difference"]["compiled"] < 1e-5
    assert set(found["large"][0]["engines"]) == {"compiled", "numpy"}


def test_an_interrupt_inside_compiled_code_is_an_ordinary_one(compiled):
    solver, problem = Solver("separate", "fast", compiled), changed("thirty-users-1")
    usual = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        for delay_us in range(2000, 3000, 10):
            with pytest.raises(KeyboardInterrupt):  # noqa: PT012
                signal.setitimer(signal.ITIMER_REAL, delay_us / 1e6)
                for _ in range(1000):
                    solver(problem)
    finally:
        signal.signal(signal.SIGALRM, usual)
