"""What warm starts save in the loop."""

from collections.abc import Sequence
from typing import Any

from wpmec.allocation.answer import Answer
from wpmec.allocation.engine import load_engine
from wpmec.allocation.model import Model
from wpmec.allocation.problem import Problem
from wpmec.allocation.proof import Verdict
from wpmec.allocation.solver import Solver
from wpmec.arrays import Reals
from wpmec.bench.loader import load_bench
from wpmec.bench.templates import template_path
from wpmec.experiment import Experiment
from wpmec_tools.benchmark.timing import Timer, engines, race, timer_of


def measure_warm_starts(blocks: int, rounds: int, seed: int) -> dict[str, Any]:
    """The problems of a `sim-demo` run, solved again in order: cold, and each from the last."""
    problems = _demo_problems(blocks, seed)

    def fresh_timers() -> dict[str, Timer]:
        return {
            f"{name} {start}": timer_of(Solver("joint", "fast", engine, warm=start == "warm"))
            for name, engine in engines().items()
            for start in ("cold", "warm")
        }

    seconds, _ = race("Warm starts", fresh_timers, problems, rounds)
    return {
        "blocks": blocks,
        "problems": len(problems),
        "mean_iterations": {
            start: _mean_iterations(problems, warm=start == "warm") for start in ("cold", "warm")
        },
        "median_s": {
            name: {start: seconds[f"{name} {start}"] for start in ("cold", "warm")}
            for name in engines()
        },
    }


def _demo_problems(blocks: int, seed: int) -> list[Problem]:
    problems, solver = [], Solver("joint", "fast")

    def collect(problem: Problem) -> Answer:
        problems.append(problem)
        return solver(problem)

    bench = load_bench(template_path("sim-demo"))
    with Experiment(bench, seed=seed, virtual_time=True, policy=collect) as experiment:
        for _ in range(blocks):
            experiment.step()
    return problems


def _mean_iterations(problems: Sequence[Problem], warm: bool) -> float:
    engine, counts = load_engine(), []

    def counting(model: Model, guess: Reals) -> tuple[Verdict, int]:
        verdict, iterations = engine.solve(model, guess)
        counts.append(iterations)
        return verdict, iterations

    solver = Solver("joint", "fast", engine._replace(solve=counting), warm=warm)
    for problem in problems:
        solver(problem)
    return sum(counts) / len(problems)
