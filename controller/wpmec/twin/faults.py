"""Strikes simulated nodes and their links with the faults that a bench asks for."""

from collections.abc import Sequence

from wpmec.bench.sections.links import Mishap, SimulatedLinks, listed
from wpmec.seeds import stream
from wpmec.twin.node import SimulatedNode
from wpmec.twin.timeline import Timeline
from wpmec_bridge.clock import to_us


class Faults:
    """One at a time, each drawn from the seed. Their time counts from the first task."""

    def __init__(
        self, links: SimulatedLinks, seed: int, nodes: Sequence[SimulatedNode], timeline: Timeline
    ) -> None:
        self._links, self._nodes, self._timeline = links, nodes, timeline
        self._random = stream(seed, "faults")
        names = listed(links.faulty)
        self._faulty = [node for node in nodes if not names or node.settings.name in names]
        self._mishaps = [mishap for mishap in links.mishaps if mishap is not Mishap.LATE_JOIN]
        if Mishap.LATE_JOIN in links.mishaps:
            self._strike(Mishap.LATE_JOIN)
        for node in nodes if links.mishaps else ():
            node.on_task = self._begin

    def _begin(self) -> None:
        for node in self._nodes:
            node.on_task = None
        self._wait()

    def _wait(self) -> None:
        now_us = self._timeline.now_us()
        self._timeline.call_at(now_us + to_us(self._links.lasting_s), self._mend)
        if self._mishaps:
            self._timeline.call_at(now_us + to_us(self._links.every_s), self._draw)

    def _draw(self) -> None:
        self._strike(self._mishaps[self._random.integers(len(self._mishaps))])
        self._wait()

    def _strike(self, mishap: Mishap) -> None:
        victim = self._faulty[self._random.integers(len(self._faulty))]
        for node in self._nodes:
            if node is victim or (mishap is Mishap.OUTAGE and node.line == victim.line):
                node.suffer(mishap)

    def _mend(self) -> None:
        for node in self._nodes:
            if node.mishap:
                node.suffer(None)
