"""One block's pilots, turned into each node's downlink and uplink gain."""

import itertools
import math
from collections.abc import Mapping

import numpy as np
from scipy import fft

from wpmec.arrays import Complexes
from wpmec.bench.layout import Layout
from wpmec.bench.schema import Bench
from wpmec.calibration.chains import Chains
from wpmec.channel.bursts import Burst, BurstFinder
from wpmec.channel.retrieval import Retrieval
from wpmec.record.events import Estimate

# A 12-bit converter's top code, with full scale 1.
_CLIPPING = 2047 / 2048


def is_clipped(capture: Complexes) -> bool:
    parts = capture.view(capture.real.dtype)
    return bool(max(parts.max(), -parts.min()) >= _CLIPPING)


class Estimator:
    """Knows where in time and frequency each node's pilots should be."""

    def __init__(self, bench: Bench, chains: Chains) -> None:
        self._layout = layout = Layout.of(bench)
        self._nodes = len(bench.nodes)
        rate_hz = bench.radio.sample_rate_hz
        self._pilot_at_adc = chains.rx * math.sqrt(bench.pilots.power_w)
        self._to_downlink = chains.ratios / chains.tx / math.sqrt(bench.pilots.power_w)
        centres_hz = [
            carrier_hz + layout.pilot_offset_hz(index)
            for index in range(min(self._nodes, layout.tones))
            for carrier_hz in bench.carriers.offsets_hz
        ]
        middle_us = max(layout.round_us // 2, (layout.carriers + 2) * layout.pilot_us)
        middle = fft.prev_fast_len(layout.round_samples * middle_us // layout.round_us, real=True)
        self._middle = np.empty((bench.radio.antennas, middle), np.complex64)
        self._finders = [
            BurstFinder(
                samples, rate_hz, centres_hz, layout.tone_spacing_hz, bench.pilots.duration_s
            )
            for samples in (middle, layout.round_samples)
        ]
        # Whether each node sends a pilot on each carrier, round by round.
        sent = [
            carrier in layout.pilot_bands(node)
            for node in bench.nodes
            for carrier in range(layout.carriers)
        ]
        self._sent = [
            sent[first:][: len(centres_hz)] for first in range(0, len(sent), len(centres_hz))
        ]

    @property
    def capture_samples(self) -> int:
        return self._layout.rounds * self._layout.round_samples

    def estimate(
        self, capture: Complexes, fed_back: Mapping[int, Retrieval | None]
    ) -> list[Estimate | None]:
        """Each node's channels from a capture (antennas x samples), or `None` if not heard.

        The nodes in `fed_back` send no pilot for their downlink, and take it from there. The
        capture is overwritten.
        """
        bursts, step = self.bursts(capture), self._layout.carriers
        return [
            self._combine(fed_back.get(index, bursts[step * index]), bursts[step * (index + 1) - 1])
            for index in range(self._nodes)
        ]

    def bursts(self, capture: Complexes) -> list[Burst | None]:
        """Each node's pilot on each carrier, as the ADCs saw it. The capture is overwritten."""
        rounds = np.split(capture, self._layout.rounds, axis=1)
        return list(itertools.chain(*map(self._find, rounds, self._sent)))

    def _find(self, samples: Complexes, sent: list[bool]) -> list[Burst | None]:
        """Pilots that are on time lie mid-round, where looking first saves most of the work."""
        first = (samples.shape[1] - self._middle.shape[1]) // 2
        self._middle[:] = samples[:, first : first + self._middle.shape[1]]
        bursts = self._finders[0].find(self._middle)
        return bursts if all(itertools.compress(bursts, sent)) else self._finders[1].find(samples)

    def _combine(self, energy: Burst | Retrieval | None, offload: Burst | None) -> Estimate | None:
        if energy is None or offload is None:
            return None
        if isinstance(energy, Retrieval):
            downlink = energy.downlink
        else:
            # The air is reciprocal: a node gets sum(c[n] s[n]), which the paper writes as h^H s.
            downlink = np.conj(energy.amplitudes * self._to_downlink)
        uplink = offload.amplitudes / self._pilot_at_adc
        # Noise adds its own power to any squared norm.
        gain = float(np.vdot(uplink, uplink).real) * (1 - 1 / offload.snr)
        return Estimate(downlink=downlink, uplink_gain=gain, snr=energy.snr)
