"""One block's pilots, turned into each node's downlink and uplink gain."""

import math
from collections.abc import Mapping

import numpy as np

from wpmec.arrays import Complexes
from wpmec.bench.layout import Layout
from wpmec.bench.schema import Bench
from wpmec.calibration.chains import Chains
from wpmec.channel.bursts import Burst, BurstFinder
from wpmec.channel.retrieval import Retrieval
from wpmec.record.events import Estimate


class Estimator:
    """Knows where in time and frequency each node's pilots should be."""

    def __init__(self, bench: Bench, chains: Chains) -> None:
        self._layout = layout = Layout.of(bench)
        self._nodes = len(bench.nodes)
        self._round_samples = round(bench.timing.sounding_s * bench.radio.sample_rate_hz)
        self._pilot_at_adc = chains.rx * math.sqrt(bench.pilots.power_w)
        self._finder = BurstFinder(
            self._round_samples,
            bench.radio.sample_rate_hz,
            [
                carrier_hz + layout.pilot_offset_hz(index)
                for index in range(min(self._nodes, layout.tones))
                for carrier_hz in bench.carriers.offsets_hz
            ],
            layout.tone_spacing_hz,
            bench.pilots.duration_s,
        )

    @property
    def capture_samples(self) -> int:
        return self._layout.rounds * self._round_samples

    def estimate(
        self, capture: Complexes, fed_back: Mapping[int, Retrieval | None]
    ) -> list[Estimate | None]:
        """Each node's channels from a capture (antennas x samples), or `None` if not heard.

        The nodes in `fed_back` send no pilot for their downlink, and take it from there.
        """
        rounds = np.split(capture, self._layout.rounds, axis=1)
        bursts = [burst for samples in rounds for burst in self._finder.find(samples)]
        step = self._layout.carriers
        return [
            self._combine(fed_back.get(index, bursts[step * index]), bursts[step * (index + 1) - 1])
            for index in range(self._nodes)
        ]

    def _combine(self, energy: Burst | Retrieval | None, offload: Burst | None) -> Estimate | None:
        if energy is None or offload is None:
            return None
        if isinstance(energy, Retrieval):
            downlink = energy.downlink
        else:
            # The air is reciprocal: a node gets sum(c[n] s[n]), which the paper writes as h^H s.
            downlink = np.conj(energy.amplitudes / self._pilot_at_adc)
        uplink = offload.amplitudes / self._pilot_at_adc
        # Noise adds its own power to any squared norm.
        gain = float(np.vdot(uplink, uplink).real) * (1 - 1 / offload.snr)
        return Estimate(downlink=downlink, uplink_gain=gain, snr=energy.snr)
