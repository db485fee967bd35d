"""Blocks in which one node sends a pilot and reads probes, and does nothing else."""

import logging
from collections import deque
from collections.abc import Iterator
from enum import StrEnum
from statistics import median_low

import numpy as np

from wpmec.arrays import Complexes
from wpmec.bench.layout import Layout
from wpmec.bench.units import show
from wpmec.channel.bursts import Burst
from wpmec.channel.reciprocity import ProbedBlock
from wpmec.channel.sounding import Estimator, is_clipped
from wpmec.loop.calibrating.reference_node import ReferenceNode
from wpmec.loop.contact.roster import Roster
from wpmec.loop.probe_beams import ProbeBeams, Sent, all_probes, most_probe_w
from wpmec.loop.readings import floor_w, received_w
from wpmec.loop.rig import AccessPoint
from wpmec.radio import CaptureError
from wpmec.radio.transmitter import Transmitter

log = logging.getLogger(__name__)

# Where the bench states no power, probes start at this share of what the limits allow.
_FIRST_SHARE = 1 / 16
_POWER_STEP = 4
_MOST_USELESS = 1 / 3
# Readings are whole nanowatts, so the first few are too coarse.
_COARSE_NW = 10
# The period follows the last few switches, so that one pause of the computer does not set it.
_SWITCHES_KEPT = 12


class Miss(StrEnum):
    """Why a block gave no readings."""

    CHARGING = "is still too dry to send a pilot. Charge it, or move it closer"
    DRY = "is too dry to send a pilot, and does not charge. Move it closer"
    SILENT = "sends no readings. Check its link, and that it can measure the power it receives"
    UNHEARD = (
        "sends pilots that are not heard. Raise pilots.power, move it closer or, on a busy "
        "computer, lengthen timing.sounding"
    )
    CLIPPED = "sends pilots that clip the receiver. Lower radio.rx_gain, or pilots.power"
    RANGING = "has yet to read a power within its range. Set probes.power nearer to one that does"
    OUT_OF_RANGE = "reads no power within its range. Move it closer, or check the antennas"
    LATE = "got no probe in time. Lengthen timing.block, or free the computer of other work"

    @property
    def is_passing(self) -> bool:
        """Whether the survey is already mending it."""
        return self in (Miss.CHARGING, Miss.RANGING)


class Survey:
    """Finds the probes' power and period for itself, starting from the bench's."""

    def __init__(
        self, point: AccessPoint, roster: Roster, index: int, rng: np.random.Generator
    ) -> None:
        self.node = node = point.bench.nodes[index]
        # With one carrier, the node pays for no pilot on the other.
        carriers = point.bench.carriers.model_copy(update={"offload_hz": None})
        bench = point.bench.model_copy(update={"nodes": (node,), "carriers": carriers})
        self._bench, self._point, self._rng = bench, point, rng
        self._reference = ReferenceNode(bench, roster, index)
        self._estimator = Estimator(bench, point.chains)
        self._transmitter = Transmitter(point.radio, point.chains.tx, bench, point.clock)
        self._most_w = most_probe_w(bench, point.chains.tx, point.radio.dac)
        stated_w = bench.probes.power_w or bench.control.wake_power_w or 0.0
        if stated_w > self._most_w:
            log.info("The limits hold calibration's probes to %s.", show(self._most_w, "W"))
        self._beams = self._beams_of(stated_w or _FIRST_SHARE * self._most_w)
        self.layout = all_probes(self._bench, 0)
        self._switching_us: deque[int] = deque(maxlen=_SWITCHES_KEPT)
        self.blocks = 0
        self.radiated_j = 0.0

    @property
    def power_w(self) -> float:
        return self._beams.power_w

    def run(self, count: int) -> Iterator[ProbedBlock | Miss]:
        """That many blocks on end. The radio is silent whenever this yields."""
        block_us = self.layout.block_us
        soonest_us = self._point.clock.now_us() + block_us // 2
        first_us = soonest_us + -soonest_us % block_us
        ordered = deque([self._order(self.blocks + 1, first_us)])
        for turn in range(count):
            self.blocks += 1
            start_us = first_us + turn * block_us
            if turn + 1 < count:
                ordered.append(self._order(self.blocks + 1, start_us + block_us))
            yield self._block(start_us, *ordered.popleft())

    def _order(self, number: int, start_us: int) -> tuple[Layout, bool]:
        """Send a block's schedule. Returns its layout, and whether it has a pilot."""
        return self.layout, self._reference.order(number, start_us, self.layout)

    def _block(self, start_us: int, layout: Layout, sounds: bool) -> ProbedBlock | Miss:
        reference = self._reference
        samples, stored_j = self._capture(start_us), reference.stored_j
        try:
            sent = self._beams.send(start_us, layout)
        finally:
            self._transmitter.mute()
        self.radiated_j += sent.radiated_j
        powers_nw = reference.readings_nw(self.blocks, start_us + layout.block_us)
        self._switching_us.extend(sent.switching_us)
        if self._switching_us:
            self.layout = all_probes(self._bench, median_low(self._switching_us))
        if not sounds:
            rising = reference.stored_j > stored_j + reference.pilot_j / 2
            charging = rising or self._change_power(_POWER_STEP) or reference.stored_j > stored_j
            return Miss.CHARGING if charging else Miss.DRY
        if len(powers_nw) != layout.probe_count or set(powers_nw) == {None}:
            return Miss.SILENT
        if samples is not None and is_clipped(samples):
            return Miss.CLIPPED
        burst = None if samples is None else self._estimator.bursts(samples)[0]
        return self._readings(burst, sent, powers_nw) if burst else Miss.UNHEARD

    def _capture(self, start_us: int) -> Complexes | None:
        self._point.clock.sleep_until(start_us)
        try:
            return self._point.radio.capture(self._estimator.capture_samples)
        except CaptureError as error:
            log.warning("%s", error)
            return None

    def _readings(
        self, burst: Burst, sent: Sent, powers_nw: list[int | None]
    ) -> ProbedBlock | Miss:
        read = [number for number in sent.weights if powers_nw[number] is not None]
        if not read:
            return Miss.LATE
        powers_w, least_w = received_w(self.node, powers_nw)[read], floor_w(self._bench, self.node)
        saturated = np.isnan(powers_w)
        faint = (powers_w <= least_w) | (np.array(powers_nw, float)[read] < _COARSE_NW)
        changed = False
        if faint.mean() > _MOST_USELESS:
            changed = self._change_power(_POWER_STEP)
        elif saturated.mean() > _MOST_USELESS:
            changed = self._change_power(1 / _POWER_STEP)
        if not (powers_w > least_w).any():
            return Miss.RANGING if changed and not saturated.any() else Miss.OUT_OF_RANGE
        weights = np.array([sent.weights[number] for number in read])
        pilot_w = self._bench.pilots.power_w
        return ProbedBlock(
            number=self.blocks,
            pilot=burst.amplitudes / pilot_w**0.5,
            pilot_variance=burst.variance / pilot_w,
            drives=weights[~saturated] / self._point.chains.tx,
            powers_w=powers_w[~saturated],
            floor_w=least_w,
        )

    def _change_power(self, factor: float) -> bool:
        """Whether the limits allowed it."""
        if factor > 1 and self.power_w >= self._most_w:
            return False
        self._beams = self._beams_of(factor * self.power_w)
        power, how = show(self.power_w, "W"), "little" if factor > 1 else "much"
        log.info("'%s' gets too %s power, so the probes now have %s.", self.node.name, how, power)
        return True

    def _beams_of(self, power_w: float) -> ProbeBeams:
        return ProbeBeams(self._point, self._transmitter, min(power_w, self._most_w), self._rng)
