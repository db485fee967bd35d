"""The yardstick of a simulated run. Nothing here reaches a plan."""

from typing import Protocol

import numpy as np

from wpmec.allocation.answer import Optimal
from wpmec.allocation.engine import Engine
from wpmec.allocation.solver import Solver, UnprovedError
from wpmec.arrays import Complexes
from wpmec.beams.limits import Ceilings
from wpmec.bench.layout import Layout
from wpmec.bench.schema import Bench
from wpmec.loop.parts import standing_j
from wpmec.loop.planning.problems import problem_of, user_of
from wpmec.loop.running import RunningBlock


class Truth(Protocol):
    """What only a simulated lab can tell."""

    def channels_at(self, time_us: int) -> Complexes: ...

    def radiated_j(self) -> float: ...


class Score:
    def __init__(self, bench: Bench, truth: Truth, engine: Engine, limits: Ceilings) -> None:
        self._bench = bench
        self._layout = Layout.of(bench)
        self._truth = truth
        self._limits_w = limits.total.watts, limits.antenna.watts
        self._standing_j = [standing_j(bench, self._layout, node) for node in bench.nodes]
        self._solve = Solver("joint", "fast", engine)
        self._radiated_j = 0.0

    def radiated_j(self) -> float:
        """What has truly left the antennas since the last call."""
        before_j, self._radiated_j = self._radiated_j, self._truth.radiated_j()
        return self._radiated_j - before_j

    def ideal_j(self, block: RunningBlock) -> float | None:
        """The optimum for all of a block's tasks, with true channels and no margin."""
        bench, channels = self._bench, self._truth.channels_at(block.start_us)
        uplink_gains = np.sum(np.abs(channels[-1]) ** 2, axis=1).tolist()
        tasks_bits = [task.bits for task in block.tasks]
        downlinks = channels[0].conj()
        users = list(
            map(user_of, bench.nodes, tasks_bits, downlinks, uplink_gains, self._standing_j)
        )
        try:
            answer = self._solve(problem_of(bench, self._layout, users, *self._limits_w))
            if not isinstance(answer, Optimal):
                block.notes.append(
                    "No plan fits the power limits, so the ideal energy ignores them."
                )
                answer = self._solve(problem_of(bench, self._layout, users))
        except UnprovedError:
            return None
        return answer.energy_j if isinstance(answer, Optimal) else None
