"""What is on the air: the access point's beam, the nodes' pilots and their offloads."""

import bisect
import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from wpmec.arrays import Complexes
from wpmec.bench.schema import Bench, NodeSettings
from wpmec.twin.fading import Fading
from wpmec.twin.store import Store
from wpmec.twin.timeline import Timeline
from wpmec_bridge.clock import MICROSECONDS_PER_S, to_us


@dataclass(frozen=True)
class Tone:
    """A pilot as it reaches the antennas, in root-watts, at an offset from the energy carrier."""

    amplitudes: Complexes
    frequency_hz: float
    start_us: float
    end_us: float


class Air:
    """Channels change at every multiple of the block length, as the paper has it."""

    def __init__(self, bench: Bench, seed: int, timeline: Timeline) -> None:
        self._bench = bench
        self._timeline = timeline
        self._fading = Fading(bench, seed)
        self._block_us = to_us(bench.timing.block_s)
        self.origin_us = timeline.now_us() // self._block_us * self._block_us
        self.stores = [
            Store(
                node.store_j,
                bench.simulation.initial_charge * node.store_j,
                timeline,
                standing_w=node.idle_power_w + (node.cpu[0][1] if node.cpu else 0.0),
                leakage_w=node.leakage_w,
            )
            for node in bench.nodes
        ]
        self.tones: deque[Tone] = deque(maxlen=8 * len(bench.nodes))
        self._beam: Complexes | None = None
        self._beam_since_us = 0
        self._radiated_j = 0.0
        self._collided: dict[int, bool] = {}
        self._fade()

    def now_us(self) -> int:
        return self._timeline.now_us()

    def emit(self, beam: Complexes | None) -> None:
        """Loop these root-watts (antennas x time) from now on, or fall silent."""
        if beam is None and self._beam is None:
            return
        self._radiated_j = self.radiated_j
        self._beam, self._beam_since_us = beam, self._timeline.now_us()
        self._feed_harvesters()

    @property
    def radiated_j(self) -> float:
        """All the energy that has left the antennas."""
        if self._beam is None:
            return self._radiated_j
        power_w = float(np.vdot(self._beam, self._beam).real / self._beam.shape[1])
        seconds = (self._timeline.now_us() - self._beam_since_us) / MICROSECONDS_PER_S
        return self._radiated_j + power_w * seconds

    def start_offload(self, node: int) -> None:
        self._collided = dict.fromkeys([*self._collided, node], bool(self._collided))

    def finish_offload(self, node: int, rate_bps: float, power_w: float) -> bool:
        """Whether the node had the air to itself, at a rate that its channel can carry."""
        carriers = self._bench.carriers
        received_w = power_w * float(np.sum(np.abs(self.channels[-1, node]) ** 2))
        snr = received_w / carriers.noise_w / carriers.snr_gap
        collided = self._collided.pop(node, True)
        return not collided and rate_bps <= carriers.bandwidth_hz * math.log2(1 + snr)

    def _fade(self) -> None:
        step = (self._timeline.now_us() - self.origin_us) // self._block_us
        self.channels = self._fading.at(step)
        self._feed_harvesters()
        self._timeline.call_at(self.origin_us + (step + 1) * self._block_us, self._fade)

    def _feed_harvesters(self) -> None:
        self.received_w = np.zeros(len(self.stores))
        if self._beam is not None:
            self.received_w = np.mean(np.abs(self.channels[0] @ self._beam) ** 2, axis=1)
        for node, store, power_w in zip(
            self._bench.nodes, self.stores, self.received_w, strict=True
        ):
            store.harvest(_rectified_w(node, float(power_w)))


def _rectified_w(node: NodeSettings, received_w: float) -> float:
    """A harvester follows each beam as it comes, and smooths the beats between beams at once."""
    if not node.harvester:
        return (node.efficiency or 0.0) * received_w
    above = bisect.bisect(node.harvester, (received_w, math.inf))
    if above in (0, len(node.harvester)):
        return node.harvester[-1][1] if above else 0.0
    (low_w, from_w), (high_w, to_w) = node.harvester[above - 1 : above + 1]
    return from_w + (to_w - from_w) * (received_w - low_w) / (high_w - low_w)
