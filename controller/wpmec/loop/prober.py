"""Power feedback: probe beams go out one after another, and nodes say what they received."""

from collections.abc import Mapping

import numpy as np

from wpmec.arrays import Complexes
from wpmec.bench.layout import Layout
from wpmec.bench.schema import Bench
from wpmec.bench.units import show
from wpmec.channel.retrieval import Retrieval
from wpmec.channel.tracking import Tracker
from wpmec.errors import InputError
from wpmec.loop.probe_beams import ProbeBeams, most_probe_w
from wpmec.loop.readings import floor_w, received_w
from wpmec.loop.rig import AccessPoint
from wpmec.loop.running import RunningBlock
from wpmec.radio.transmitter import Transmitter
from wpmec.seeds import stream

_SEARCHES = 2


class Prober:
    def __init__(
        self, bench: Bench, point: AccessPoint, transmitter: Transmitter, seed: int
    ) -> None:
        settings, antennas = bench.probes, bench.radio.antennas
        self._nodes = bench.nodes
        self._layout = Layout.of(bench)
        self._trackers = {
            index: Tracker(settings.model_copy(update={"floor_w": floor_w(bench, node)}), antennas)
            for index, node in enumerate(bench.nodes)
            if node.uses_feedback
        }
        if settings.power_w > (most_w := most_probe_w(bench, point.chains.tx, point.radio.dac)):
            raise InputError(
                f"probes.power is past the limits. Make it {show(most_w, 'W')} or less."
            )
        self._beams = ProbeBeams(point, transmitter, settings.power_w, stream(seed, "probes"))
        self._searched_in: dict[int, int] = {}
        self._sent: dict[int, Complexes] = {}

    def send(self, block: RunningBlock) -> None:
        """Radiate the block's probes, if any node is to read them."""
        self._sent = {}
        if block.probed:
            sent = self._beams.send(block.start_us, self._layout)
            self._sent = sent.weights
            block.probing_j += sent.radiated_j
            if len(self._sent) < self._layout.probe_count:
                block.notes.append("Probes were late, and left out. Lengthen probes.period.")

    def downlinks(self, block: RunningBlock) -> Mapping[int, Retrieval | None]:
        """What the block's readings show of each feedback node."""
        probes, found = np.array(list(self._sent.values())), {}
        for index, tracker in self._trackers.items():
            powers_nw = block.readings.get(index, [])
            if len(powers_nw) != self._layout.probe_count:
                powers_nw = [None] * self._layout.probe_count
            powers_w = received_w(self._nodes[index], powers_nw)[list(self._sent)]
            found[index] = tracker.update(probes, powers_w)
        # A search can take tens of milliseconds, so those that are lost take turns.
        lost = [index for index, tracker in self._trackers.items() if tracker.is_lost]
        for index in sorted(lost, key=lambda index: self._searched_in.get(index, -1))[:_SEARCHES]:
            self._searched_in[index] = block.number
            found[index] = self._trackers[index].search()
        return found
