import json

import pytest

from wpmec.errors import InputError, RunError
from wpmec_tools.benchmark import methods
from wpmec_tools.benchmark.study import run_benchmark
from wpmec_tools.benchmark.timing import engines, paper_problems, race
from wpmec_tools.benchmark.view import show_benchmark


def test_every_method_is_timed_and_they_agree(quick_cli, capsys):
    options = "--sizes 10x4,40x2 --problems 1 --rounds 1 --large 50x8 --blocks 8 --json"
    found = json.loads(quick_cli("benchmark", *options.split()).stdout)
    small, wide, real = found["sizes"]
    assert list(small["median_s"]) == [*engines(), "clarabel", "cvxpy", "ellipsoid"]
    assert "ellipsoid" not in wide["median_s"]
    assert max(small["energy_difference"].values()) < 1e-5
    for entry in small["ratios"]:
        times = small["median_s"]
        assert entry["ratio"] == times[entry["against"]] / times[entry["method"]]
        assert entry["target"] == methods.TARGETS.get(((10, 4), entry["method"], entry["against"]))
    assert all(entry["met"] is None for entry in wide["ratios"])
    assert (real["parts"], real["ratios"][0]["target"]) == ("real", 3)
    assert real["ratios"][0]["ratio"] == real["median_s"]["cvxpy"] / real["median_s"]["numpy"]
    assert 1e7 < found["large"][0]["engines"]["numpy"]["peak_bytes"] < 1e9
    warm = found["warm_starts"]
    assert warm["problems"] >= 7
    assert all(3 < mean < 12 for mean in warm["mean_iterations"].values())

    show_benchmark(found)
    shown = capsys.readouterr().out
    assert all(word in shown for word in ("Target", "real parts", "Peak memory", "Mean iterations"))


def test_it_says_when_numba_is_absent(monkeypatch, capsys):
    monkeypatch.delenv("WPMEC_ENGINE", raising=False)
    for module in ("wpmec.allocation.engine", "wpmec_tools.benchmark.study"):
        monkeypatch.setattr(f"{module}.has_numba", lambda: False)
    found = run_benchmark("2x40", 1, 1, "none", 0, 0)
    assert list(found["sizes"][0]["median_s"]) == ["numpy"]
    show_benchmark(found)
    assert "Numba is missing" in capsys.readouterr().out


def test_methods_take_turns_and_one_slow_round_does_not_count():
    calls = []

    def timer(name, seconds):
        def timed(problem):
            calls.append(name)
            return (99 if len(calls) < 6 else seconds), 1.0

        return timed

    timers = {"a": timer("a", 1), "b": timer("b", 2)}
    seconds, _ = race("test", lambda: timers, paper_problems((1, 1), 2, 0), 3)
    assert "".join(calls[2:]) == "aabb" + "bbaa" + "aabb"
    assert seconds == {"a": 1, "b": 2}


def test_a_method_with_another_energy_stops_the_benchmark():
    timers = {"right": lambda _: (1, 1.0), "wrong": lambda _: (1, 1.0001)}
    with pytest.raises(RunError, match="wrong and right differ"):
        race("test", lambda: timers, paper_problems((1, 1), 1, 0), 1)


@pytest.mark.parametrize("typed", ["10", "0x4", "10x4,", "3000x4", "4x200", "axb"])
def test_bad_sizes_are_refused(typed):
    with pytest.raises(InputError, match=r"--large: .* users x antennas"):
        run_benchmark("10x4", 1, 1, typed, 0, 0)
