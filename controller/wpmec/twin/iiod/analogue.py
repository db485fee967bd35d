"""Where the simulated board's settings meet the lab's front end."""

import math
from collections import deque
from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from wpmec.arrays import Complexes, Reals
from wpmec.radio.adi import Tuning
from wpmec.seeds import stream
from wpmec.twin.front_end import FrontEnd, Listening
from wpmec.twin.iiod.attributes import met
from wpmec.twin.iiod.transceivers import Path
from wpmec.twin.timeline import PacedTimeline
from wpmec_bridge.clock import MICROSECONDS_PER_S

# From each transmitter into its own receiver. A round figure, not a measured one.
_LEAKAGE = 10 ** (-60 / 20)
# The few hertz by which a synthesiser misses are nothing beside the nodes' own errors.
_ON_CARRIER_HZ = 10


class Analogue:
    """`beam` is what leaves the antennas, in root-watts (antennas x time), or None."""

    def __init__(
        self,
        paths: Sequence[Path],
        bits: int,
        boot: Tuning,
        front_end: FrontEnd,
        timeline: PacedTimeline,
        seed: int,
    ) -> None:
        self._paths = paths
        self._bits = bits
        self._boot = boot
        self._front_end = front_end
        self._timeline = timeline
        self._phases = stream(seed, "retunes")
        self._levels: Complexes | None = None
        self._gains_db: list[float] = []
        self._history: deque[tuple[int, Complexes | None]] = deque(maxlen=16)
        self.beam: Complexes | None = None
        for antenna, path in enumerate(paths):
            for side, lo in (("tx_gains", path.tx_lo), ("rx_gains", path.rx_lo)):
                for attribute in (lo, path.rate):
                    attribute.after_write.append(partial(self._lose_phase, side, antenna))

    def chains(self) -> tuple[Complexes, Complexes]:
        """The true transmit and receive gains, at the present receive gain."""
        with self._timeline.present():
            return self._front_end.tx_gains, self._front_end.rx_gains * self._rx_amplitudes()

    def lose_phases(self) -> None:
        for side in ("tx_gains", "rx_gains"):
            for antenna in range(len(self._paths)):
                self._lose_phase(side, antenna)

    def send(self, levels: Complexes | None) -> None:
        """Put the DACs' output on the air, through the attenuators and power switches."""
        gains_db = [p.tx_gain.value if met(p.tx_needs) else -math.inf for p in self._paths]
        if max(gains_db) == -math.inf:
            levels = None
        if levels is self._levels and (levels is None or gains_db == self._gains_db):
            return
        self._levels, self._gains_db = levels, gains_db
        with self._timeline.present():
            if levels is None:
                self._front_end.stop()
            self.beam = (
                None if levels is None else self._front_end.drive(levels, np.array(gains_db))
            )
            self._history.append((self._timeline.now_us(), self.beam))

    def noise_floor(self, samples: int) -> Complexes:
        """Slow, and needs no lock: only the one reader of the ADCs draws from this generator."""
        return self._front_end.noise_floor(samples)

    def receive(self, floor: Complexes, start_us: float) -> NDArray[np.int16]:
        """ADC codes (antennas x time x [I, Q]) from `start_us` on."""
        first = self._paths[0]
        offsets_hz = np.array([path.rx_lo.value - self._boot.carrier_hz for path in self._paths])
        listening = Listening(
            self._bits,
            first.rate.value,
            min(first.rate.value, *(path.rx_bandwidth.value for path in self._paths)),
            offsets_hz if np.abs(offsets_hz).max() > _ON_CARRIER_HZ else np.zeros(1),
            self._rx_amplitudes() * [met(path.rx_needs) for path in self._paths],
        )
        with self._timeline.present():
            self._add_leakage(floor, start_us, listening.rate_hz)
            return self._front_end.digitise(floor, start_us, listening)

    def _add_leakage(self, floor: Complexes, start_us: float, rate_hz: float) -> None:
        in_band = [abs(path.tx_lo.value - path.rx_lo.value) < rate_hz / 2 for path in self._paths]
        coupling = _LEAKAGE * self._front_end.rx_gains * in_band
        last = floor.shape[1]
        for since_us, beam in reversed(self._history):
            began = math.ceil((since_us - start_us) * rate_hz / MICROSECONDS_PER_S)
            first = max(0, began)
            if beam is not None and first < last:
                looped = beam[:, (np.arange(first, last) - began) % beam.shape[1]]
                floor[:, first:last] += coupling[:, None] * looped
            last = min(last, first)

    def _rx_amplitudes(self) -> Reals:
        gains_db = np.array([path.rx_gain.value for path in self._paths])
        amplitudes: Reals = 10 ** ((gains_db - self._boot.rx_gain_db) / 20)
        return amplitudes

    def _lose_phase(self, side: str, antenna: int) -> None:
        with self._timeline.present():
            # A copy, as `chains` has handed the old array out.
            gains = getattr(self._front_end, side).copy()
            gains[antenna] *= np.exp(2j * np.pi * self._phases.uniform())
            setattr(self._front_end, side, gains)
        # So that the next `send` goes through the new chain.
        self._gains_db = []
