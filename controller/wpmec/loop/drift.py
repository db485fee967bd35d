"""Noticing from the nodes' harvests that the chains' phases have moved."""

import itertools
import math
from collections import deque
from statistics import median

from wpmec.bench.layout import Layout
from wpmec.bench.schema import Bench
from wpmec.record.events import Block

# In blocks: what is compared, and the least and the most that it is compared with.
_RECENT, _FEWEST_USUAL, _MOST_USUAL = 7, 3, 40
_LEAST_SHIFT_DB = 1.0
_DEVIATIONS = 3.0
# For normal noise: its deviation over the median step between draws, and a median's over a mean's.
_PER_STEP, _PER_MEAN = 1.048, 1.253
_NOTHING_DB = -30.0
# Reports are in whole picojoules.
_FAINTEST_J = 1e-10


class Witness:
    """One node's reported over planned harvest, in decibels.

    What is usual for it is learnt first, so that a weak harvester is no sign of anything.
    """

    def __init__(self) -> None:
        self._usual: list[float] = []
        self._recent: deque[float] = deque(maxlen=_RECENT)
        self._usual_db = 0.0
        self._least_shift_db = math.inf

    def observe(self, ratio_db: float) -> None:
        if len(self._recent) == _RECENT and len(self._usual) < _MOST_USUAL:
            self._learn(self._recent[0])
        self._recent.append(ratio_db)

    @property
    def shift_db(self) -> float | None:
        """How far it has moved: 0 if fading explains that, and `None` if it is too soon to say."""
        if len(self._usual) < _FEWEST_USUAL:
            return None
        shift_db = median(self._recent) - self._usual_db
        return shift_db if abs(shift_db) > self._least_shift_db else 0.0

    def _learn(self, ratio_db: float) -> None:
        self._usual.append(ratio_db)
        self._usual_db = median(self._usual)
        # Steps from block to block show the fading, and hardly notice a lasting shift.
        seen = [*self._usual, *list(self._recent)[1:]]
        step_db = median(abs(new - old) for old, new in itertools.pairwise(seen))
        error_db = _PER_STEP * _PER_MEAN * step_db * math.sqrt(1 / _RECENT + 1 / len(self._usual))
        self._least_shift_db = max(_LEAST_SHIFT_DB, _DEVIATIONS * error_db)


class DriftWatch:
    """Watches the blocks under one calibration. The chains are shared, so several nodes must agree.

    Nodes on power feedback follow the chains by themselves, and are no witnesses.
    """

    def __init__(self, bench: Bench) -> None:
        self._work_s = Layout.of(bench).work_s
        self._witnesses = {
            index: Witness() for index, node in enumerate(bench.nodes) if not node.uses_feedback
        }

    def observe(self, block: Block) -> str | None:
        """The evidence in words, once there is enough."""
        shifts_db = []
        for index, witness in self._witnesses.items():
            node = block.nodes[index]
            planned_j = node.planned_harvest_j * block.beam_s / self._work_s
            if node.reported and planned_j > _FAINTEST_J:
                ratio = max(node.reported.harvested_j / planned_j, 10 ** (_NOTHING_DB / 10))
                witness.observe(10 * math.log10(ratio))
            if (shift_db := witness.shift_db) is not None:
                shifts_db.append(shift_db)
        moved = list(filter(None, shifts_db))
        needed = max(len(shifts_db) / 2, min(len(self._witnesses), 2))
        # A beam that misses may favour some nodes, but on the whole it loses.
        if len(moved) < needed or sum(moved) >= 0:
            return None
        return (
            f"The harvests of {len(moved)} of {len(shifts_db)} nodes have left their plans, by "
            f"{sum(moved) / len(moved):.1f} dB on average."
        )
