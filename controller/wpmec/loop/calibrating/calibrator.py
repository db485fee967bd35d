"""Measuring reciprocity over the air: which node, and for how many blocks."""

import contextlib
import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from wpmec.bench.units import show
from wpmec.calibration.file import Calibration
from wpmec.calibration.reciprocity import Accuracy, Reciprocity, reciprocity_of, uncertainty
from wpmec.channel.reciprocity import ProbedBlock, fit_ratios
from wpmec.errors import RunError, WpmecError
from wpmec.loop.calibrating.survey import Miss, Survey
from wpmec.loop.contact.roster import Roster
from wpmec.loop.rig import Rig
from wpmec.seeds import stream

_MOST_NODES = 3
# A node is given up after this many blocks on end with no readings.
_PATIENCE = 6
_STINT = 8
# For each antenna, before a fit is tried.
_FEWEST_READINGS = 12


class UnmeasuredError(RunError):
    """No node gave the readings. The radio itself is in order."""


@dataclass(frozen=True)
class Headway:
    """`uncertainty` is the latest fit's, in degrees and in decibels."""

    node: str
    blocks: int
    blocks_left: int
    uncertainty: tuple[float, float] | None


class Calibrator:
    """`radiated_j` is all that its probes have taken."""

    def __init__(self, rig: Rig, workload_id: int, seed: int) -> None:
        self._rig = rig
        self._workload_id = workload_id
        self._rng = stream(seed, "reciprocity")
        self.radiated_j = 0.0

    def measure(
        self,
        accuracy: Accuracy,
        indices: Sequence[int],
        watch: Callable[[Headway], None] = lambda headway: None,
    ) -> Calibration[Reciprocity]:
        """Call these nodes out of any run that they are in, and measure with the nearest that can.

        The result may have failed its checks, if no node did better.
        """
        rig, bench = self._rig, self._rig.access_point.bench
        bench = bench.model_copy(update={"nodes": tuple(bench.nodes[index] for index in indices)})
        point, links = replace(rig.access_point, bench=bench), [rig.links[n] for n in indices]
        roster = Roster(bench, links, rig.inbox, point.clock, self._workload_id)
        made, faults = [], []
        try:
            _gather(roster)
            able = [n for n, node in enumerate(bench.nodes) if not node.uses_feedback]
            able = [index for index in able if roster.members[index]]
            for index in sorted(able, key=lambda n: bench.nodes[n].distance_m)[:_MOST_NODES]:
                survey = Survey(point, roster, index, self._rng)
                try:
                    made.append(self._with(survey, accuracy, watch))
                except UnmeasuredError as error:
                    faults.append(str(error))
                finally:
                    self.radiated_j += survey.radiated_j
                if made and made[-1].passed:
                    return made[-1]
        finally:
            roster.release()
        if not made:
            raise UnmeasuredError(" ".join(faults) or "No node that sends pilots has answered.")
        return min(made, key=lambda each: max(check.value / check.limit for check in each.checks))

    def _with(
        self, survey: Survey, accuracy: Accuracy, watch: Callable[[Headway], None]
    ) -> Calibration[Reciprocity]:
        point, name = self._rig.access_point, survey.node.name
        fewest = _FEWEST_READINGS * point.bench.radio.antennas
        blocks: list[ProbedBlock] = []
        misses: list[Miss] = []
        fitted: list[ProbedBlock] = []
        fit, useless = None, 0
        more = max(2, math.ceil(fewest / survey.layout.probe_count))
        while more and useless < _PATIENCE and survey.blocks < accuracy.most_blocks:
            # Short stints, as the fit so far may be a poor guide to what is needed.
            stint = min(more, accuracy.most_blocks - survey.blocks, _STINT)
            for block in survey.run(stint):
                if isinstance(block, Miss):
                    misses.append(block)
                    useless += not block.is_passing
                else:
                    blocks.append(block)
                    useless = 0
            more = 2
            if len(blocks) > len(fitted) and sum(len(each.powers_w) for each in blocks) >= fewest:
                with contextlib.suppress(WpmecError):
                    fit, fitted = fit_ratios(blocks, fit), list(blocks)
                    # Uncertainty falls with the root of the blocks.
                    more = math.ceil(len(blocks) * max(accuracy.excess(fit) ** 2 - 1, 0))
            left = min(more, accuracy.most_blocks - survey.blocks)
            watch(Headway(name, survey.blocks, left, uncertainty(fit) if fit else None))
        if fit is None:
            raise UnmeasuredError(f"'{name}' {_why_unfitted(blocks, misses, fewest)}.")
        source = {
            "node": name,
            "blocks": f"{len(fitted)} of {survey.blocks} gave readings",
            "probes": f"{show(survey.power_w, 'W')} for {show(survey.layout.probe_us / 1e6, 's')}",
            "radiated": show(survey.radiated_j, "J"),
        }
        return reciprocity_of(fit, fitted, accuracy, point.bench, point.serial, source)


def _why_unfitted(blocks: Sequence[ProbedBlock], misses: Sequence[Miss], fewest: int) -> str:
    if len(misses) > len(blocks):
        lasting = [miss for miss in misses if miss is not Miss.RANGING]
        return Counter(lasting or misses).most_common(1)[0][0]
    if (count := sum(len(block.powers_w) for block in blocks)) < fewest:
        return (
            f"gave {count} readings in {len(blocks)} blocks, and a fit needs {fewest}. "
            "Shorten probes.period, or lengthen timing.block"
        )
    return "gives readings that fit no ratios. Keep the room still, and check its detector"


def _gather(roster: Roster) -> None:
    """That no node answers, as while a broker restarts, is no reason to end a run."""
    try:
        roster.join()
    except RunError as error:
        if any(roster.members):
            raise
        raise UnmeasuredError(str(error)) from None
