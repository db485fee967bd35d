"""The tasks that arise at the nodes, and whether they were done right."""

import math
from typing import NamedTuple

from wpmec.bench.schema import Bench
from wpmec.record.events import Outcome
from wpmec.seeds import stream
from wpmec_bridge.messages import MAX_UINT32, Ending, Report
from wpmec_bridge.workload import Workload

_FAILURES = {Ending.RAN_DRY: Outcome.RAN_DRY, Ending.TOO_SLOW: Outcome.TOO_SLOW}


class Task(NamedTuple):
    """The node makes its input from the seed, so the controller can work out the right result."""

    seed: int
    bits: int


class Tasks:
    def __init__(self, bench: Bench, workload: Workload, seed: int) -> None:
        self._workload = workload
        self._granule_bits = granule = 8 * workload.granule_bytes
        self._granules = [
            (math.ceil(node.task_bits[0] / granule), math.floor(node.task_bits[1] / granule))
            for node in bench.nodes
        ]
        self._random = stream(seed, "tasks")

    def draw(self) -> list[Task]:
        """One block's tasks, one for each node."""
        fewest, most = zip(*self._granules, strict=True)
        sizes = self._granule_bits * self._random.integers(fewest, most, endpoint=True)
        seeds = self._random.integers(MAX_UINT32, size=len(sizes), endpoint=True)
        return [Task(*pair) for pair in zip(seeds.tolist(), sizes.tolist(), strict=True)]

    def outcome(self, task: Task, report: Report | None, edge_computed: bool) -> Outcome:
        """What came of a task that its node was ordered to do."""
        if report is None:
            return Outcome.NO_REPORT
        if report.ending == Ending.NO_RESULT:
            return Outcome.RESULT_LOST if edge_computed else Outcome.OFFLOAD_LOST
        if report.ending in _FAILURES:
            return _FAILURES[Ending(report.ending)]
        right = self._workload.compute(self._workload.sample(task.seed, task.bits // 8), 0)
        done = report.ending == Ending.DONE and report.data == right
        return Outcome.DONE if done else Outcome.WRONG_RESULT
