"""Stretches of time over which one node says what it received, harvested and spent."""

import contextlib
import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wpmec.arrays import Reals
from wpmec.assembly import open_rig
from wpmec.bench.schema import Bench, NodeSettings
from wpmec.calibration.checks import BadReadingError
from wpmec.errors import InputError
from wpmec.loop.contact.roster import Roster
from wpmec.loop.rig import AccessPoint
from wpmec.process import StopSignals
from wpmec.radio.choice import not_transmitting, radio_uri
from wpmec.radio.guarded import claim
from wpmec.textfile import suggest
from wpmec_bridge.clock import MICROSECONDS_PER_S, to_us
from wpmec_bridge.messages import (
    NANOWATTS_PER_W,
    PICOJOULES_PER_J,
    Probes,
    Readings,
    Report,
    Schedule,
)
from wpmec_bridge.workload import load_workload, workload_id
from wpmec_tools.cli.calibrate_options import RadioOptions

_PATIENCE_US = 2_000_000


@dataclass(frozen=True)
class Window:
    """`received_w` holds the readings that the node could take."""

    seconds: float
    harvested_j: float
    spent_j: float
    received_w: Reals
    cpu_hz: int
    ending: int


class MeasuredNode:
    """`stored_j` is what the node last said that it holds."""

    def __init__(
        self, settings: NodeSettings, point: AccessPoint, roster: Roster, granule_bytes: int
    ) -> None:
        self.settings = settings
        self.point = point
        self._roster = roster
        self._blocks = itertools.count()
        self.task_bytes = int(settings.task_bits[1] // (8 * granule_bytes)) * granule_bytes
        roster.join()
        assert roster.members[0], "the one node has joined"
        self.stored_j = roster.members[0].stored_j

    def listen(self, readings: int) -> Window:
        """The node sleeps, and reads its received power at even steps."""
        period_us = to_us(self.point.bench.timing.guard_s)
        return self._window(readings * period_us, 0, 0, readings)

    def work(self, cpu_hz: int, seconds: float) -> Window:
        """The node computes its largest task at this clock, or sleeps if that is 0."""
        return self._window(0, to_us(seconds), cpu_hz, 0)

    def _window(self, wait_us: int, work_us: int, cpu_hz: int, readings: int) -> Window:
        """A report counts from the one before it, so an empty block marks the start."""
        roster, timing = self._roster, self.point.bench.timing
        member = roster.members[0]
        assert member, "a node that has joined stays"
        begins_us = self.point.clock.now_us() + to_us(timing.report_s + timing.turnaround_s)
        start_us = member.clock.to_remote(begins_us)
        mark, block = next(self._blocks), next(self._blocks)
        roster.send(0, Schedule(block=mark, start_us=start_us))
        order = Schedule(
            block=block,
            start_us=start_us,
            work_at_us=wait_us,
            work_us=work_us,
            cpu_hz=cpu_hz,
            task_bytes=self.task_bytes if cpu_hz else 0,
        )
        roster.send(0, order)
        if readings:
            period_us = wait_us // readings
            roster.send(0, Probes(block, period_us // 2, period_us, readings))
        marked, powers_nw = False, []
        for _, message in roster.receive(begins_us + wait_us + work_us + _PATIENCE_US):
            if isinstance(message, Readings) and message.block == block:
                powers_nw = [nw for nw in message.powers_nw if nw is not None]
            elif isinstance(message, Report) and message.block == mark:
                marked = True
            elif isinstance(message, Report) and message.block == block and marked:
                roster.ping()
                self.stored_j = message.stored_pj / PICOJOULES_PER_J
                return Window(
                    (wait_us + work_us) / MICROSECONDS_PER_S,
                    message.harvested_pj / PICOJOULES_PER_J,
                    message.spent_pj / PICOJOULES_PER_J,
                    np.array(powers_nw) / NANOWATTS_PER_W,
                    message.cpu_hz,
                    message.ending,
                )
        roster.join()
        raise BadReadingError("no report came. Check the node's link, or lengthen timing.report")


@contextlib.contextmanager
def open_node(bench: Bench, name: str, radio: RadioOptions, what: str) -> Iterator[MeasuredNode]:
    """`what` would be radiated. A simulated bench runs in virtual time."""
    names = [node.name for node in bench.nodes]
    if name not in names:
        raise InputError(f"--node: the bench has no node '{name}'. {suggest(name, names)}")
    uri = radio_uri(bench, radio.uri)
    if uri and not radio.transmit:
        raise not_transmitting(bench, uri, what)
    node, workload = bench.nodes[names.index(name)], load_workload(bench.edge.workload)
    alone = bench.model_copy(update={"nodes": (node,)})
    # The other nodes need not be plugged in, but a simulated lab is drawn with them all.
    opened = alone if uri else bench
    with (
        StopSignals().installed(),
        claim(uri) as lock,
        open_rig(opened, radio.seed, workload, lock, virtual_time=uri is None) as rig,
    ):
        point, link = rig.access_point, rig.links[opened.nodes.index(node)]
        roster = Roster(alone, [link], rig.inbox, point.clock, workload_id(workload))
        try:
            yield MeasuredNode(node, point, roster, workload.granule_bytes)
        finally:
            roster.release()
