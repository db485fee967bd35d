"""Noticing from the nodes' harvests that the chains' phases have moved."""

import math
from collections import deque
from statistics import median

from wpmec.allocation.physics import received_w
from wpmec.bench.layout import Layout
from wpmec.bench.schema import Bench
from wpmec.loop.parts import dc_w
from wpmec.record.events import Block

# In blocks: what is compared, and the least and the most that it is compared with.
_RECENT, _FEWEST_USUAL, _MOST_USUAL = 7, 5, 40
# A node has moved when it strays by this much, and by this many times what it usually does.
_LEAST_STRAY_DB, _TIMES_USUAL = 1.0, 4.0
# Reports are in whole picojoules.
_FAINTEST_J = 1e-10
_NOTHING = 1e-3


class Witness:
    """One node's reported over expected harvest, in decibels.

    What is usual for it is learnt first, so that a weak harvester is no sign of anything.
    """

    def __init__(self) -> None:
        self._usual: list[float] = []
        self._recent: deque[float] = deque(maxlen=_RECENT)
        self._usual_db = self._usual_stray_db = 0.0

    def observe(self, ratio_db: float) -> None:
        if len(self._usual) < _FEWEST_USUAL:
            self._learn(ratio_db)
            return
        if len(self._recent) == _RECENT and len(self._usual) < _MOST_USUAL:
            self._learn(self._recent[0])
        self._recent.append(ratio_db)

    @property
    def stray_db(self) -> float | None:
        """How far it has moved: 0 if that is usual, and `None` if it is too soon to say."""
        if len(self._recent) < _RECENT:
            return None
        stray_db = median(abs(each - self._usual_db) for each in self._recent)
        has_moved = stray_db > max(_LEAST_STRAY_DB, _TIMES_USUAL * self._usual_stray_db)
        return stray_db if has_moved else 0.0

    def _learn(self, ratio_db: float) -> None:
        self._usual.append(ratio_db)
        self._usual_db = median(self._usual)
        self._usual_stray_db = median(abs(each - self._usual_db) for each in self._usual)


class DriftWatch:
    """Watches the blocks under one calibration. The chains are shared, so several nodes must agree.

    Nodes on power feedback follow the chains by themselves, and are no witnesses.
    """

    def __init__(self, bench: Bench) -> None:
        self._nodes = bench.nodes
        self._work_s = Layout.of(bench).work_s
        self._witnesses = {
            index: Witness() for index, node in enumerate(bench.nodes) if not node.uses_feedback
        }

    def observe(self, block: Block) -> str | None:
        """The evidence in words, once there is enough."""
        strays_db = []
        for index, witness in self._witnesses.items():
            reported = block.nodes[index].reported
            if reported and (expected_j := self._expected_j(block, index)) > _FAINTEST_J:
                ratio = max(reported.harvested_j / expected_j, _NOTHING)
                witness.observe(10 * math.log10(ratio))
            if (stray_db := witness.stray_db) is not None:
                strays_db.append(stray_db)
        moved = list(filter(None, strays_db))
        if len(moved) < max(len(strays_db) / 2, min(len(self._witnesses), 2)):
            return None
        return (
            f"The harvests of {len(moved)} of {len(strays_db)} nodes have moved from their plans, "
            f"by {sum(moved) / len(moved):.1f} dB on average."
        )

    def _expected_j(self, block: Block, index: int) -> float:
        """The harvest that the block's own sounding implies, which takes the fading out."""
        if not (heard := block.nodes[index].heard):
            return 0.0
        beams = [(turn.covariance, turn.lasts_s) for turn in block.turns]
        whole_j = sum(
            seconds * float(dc_w(self._nodes[index], received_w(heard.downlink, covariance)))
            for covariance, seconds in beams or [(block.covariance, self._work_s)]
        )
        return whole_j * block.beam_s / self._work_s
