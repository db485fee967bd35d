"""Power feedback: probe beams go out one after another, and nodes say what they received."""

import itertools
from collections.abc import Mapping

import numpy as np

from wpmec.arrays import Complexes
from wpmec.beams.limits import ceilings
from wpmec.beams.waveform import synthesise
from wpmec.bench.layout import Layout
from wpmec.bench.schema import Bench
from wpmec.bench.units import show
from wpmec.channel.probes import random_probes
from wpmec.channel.retrieval import Retrieval
from wpmec.channel.tracking import Tracker
from wpmec.errors import InputError
from wpmec.loop.rig import AccessPoint
from wpmec.loop.running import RunningBlock
from wpmec.radio.transmitter import Transmitter
from wpmec.seeds import stream
from wpmec_bridge.messages import NANOWATTS_PER_W

# Beams are made ahead, and come round again after this many for each antenna.
_POOL = 16
_SEARCHES = 2


class Prober:
    def __init__(
        self, bench: Bench, point: AccessPoint, transmitter: Transmitter, seed: int
    ) -> None:
        self._settings = settings = bench.probes
        self._layout = Layout.of(bench)
        self._clock = point.clock
        self._transmitter = transmitter
        antennas, tx_gains, dac = bench.radio.antennas, point.chains.tx, point.radio.dac
        self._trackers = {
            index: Tracker(settings, antennas)
            for index, node in enumerate(bench.nodes)
            if node.uses_feedback
        }
        # A probe may put nearly all of its power on one antenna.
        if settings.power_w > (most_w := 0.99 * ceilings(bench, tx_gains, dac).antenna.watts):
            raise InputError(
                f"probes.power is past the limits. Make it {show(most_w, 'W')} or less."
            )
        beams = random_probes(_POOL * antennas, antennas, stream(seed, "probes"))
        self._pool = itertools.cycle(
            [
                (weights, synthesise(np.outer(weights, weights.conj()), tx_gains, dac))
                for weights in beams * settings.power_w**0.5
            ]
        )
        self._searched_in: dict[int, int] = {}
        self._sent: dict[int, Complexes] = {}

    def send(self, block: RunningBlock) -> None:
        """Radiate the block's probes. One that is not on the air before its reading is void."""
        layout, self._sent = self._layout, {}
        for number in range(layout.probe_count if block.probed else 0):
            begins_us = block.start_us + layout.probes_at_us + number * layout.probe_us
            due_us = begins_us + layout.probe_us - 3 * layout.guard_us // 2
            self._clock.sleep_until(begins_us)
            self._mute(block)
            if self._clock.now_us() < due_us:
                weights, waveform = next(self._pool)
                self._transmitter.load(waveform)
                self._transmitter.radiate()
                if self._clock.now_us() <= due_us:
                    self._sent[number] = weights
        if block.probed:
            self._clock.sleep_until(begins_us + layout.probe_us)
            self._mute(block)
            if len(self._sent) < layout.probe_count:
                block.notes.append("Probes were late, and left out. Lengthen probes.period.")

    def downlinks(self, block: RunningBlock) -> Mapping[int, Retrieval | None]:
        """What the block's readings show of each feedback node."""
        probes, found = np.array(list(self._sent.values())), {}
        for index, tracker in self._trackers.items():
            powers_nw = block.readings.get(index, [])
            if len(powers_nw) != self._layout.probe_count:
                powers_nw = [None] * self._layout.probe_count
            powers_w = np.array(powers_nw, float)[list(self._sent)] / NANOWATTS_PER_W
            found[index] = tracker.update(probes, powers_w)
        # A search can take tens of milliseconds, so those that are lost take turns.
        lost = [index for index, tracker in self._trackers.items() if tracker.is_lost]
        for index in sorted(lost, key=lambda index: self._searched_in.get(index, -1))[:_SEARCHES]:
            self._searched_in[index] = block.number
            found[index] = self._trackers[index].search()
        return found

    def _mute(self, block: RunningBlock) -> None:
        block.probing_j += self._settings.power_w * self._transmitter.mute()
