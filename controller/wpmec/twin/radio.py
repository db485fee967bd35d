"""A `Radio` on the simulated lab, with an AD9361's converters and gain steps."""

import math

import numpy as np
from numpy.typing import NDArray

from wpmec.arrays import Complexes, Reals
from wpmec.beams.waveform import Dac
from wpmec.errors import RunError
from wpmec.twin.front_end import FrontEnd
from wpmec.twin.timeline import Timeline
from wpmec_bridge.clock import MICROSECONDS_PER_S, Clock


class SimulatedRadio:
    """Refuses what a real radio would refuse."""

    dac = Dac(bits=12, min_gain_db=-89.75, max_gain_db=0.0, gain_step_db=0.25)

    def __init__(
        self, front_end: FrontEnd, sample_rate_hz: float, timeline: Timeline, clock: Clock
    ) -> None:
        self._front_end = front_end
        self._rate_hz = sample_rate_hz
        self._timeline = timeline
        self._clock = clock
        self._samples: NDArray[np.int16] | None = None

    def load(self, samples: NDArray[np.int16]) -> None:
        self.mute()
        self._samples = samples

    def radiate(self, gains_db: Reals) -> None:
        dac = self.dac
        if self._samples is None:
            raise RunError("The simulated radio has no buffer to radiate.")
        in_range = (dac.min_gain_db <= gains_db) & (gains_db <= dac.max_gain_db)
        if not np.all(in_range & (gains_db % dac.gain_step_db == 0)):
            raise RunError(f"The simulated radio has no gain steps at {gains_db} dB.")
        with self._timeline.present():
            self._front_end.play(self._samples, gains_db)

    def mute(self) -> None:
        self._samples = None
        with self._timeline.present():
            self._front_end.stop()

    def capture(self, samples: int) -> Complexes:
        start_us = self._clock.now_us()
        floor = self._front_end.noise_floor(samples)
        self._clock.sleep_until(start_us + math.ceil(samples * MICROSECONDS_PER_S / self._rate_hz))
        with self._timeline.present():
            codes = self._front_end.digitise(floor, start_us)
        parts = codes.astype(np.float32) / np.float32(2 ** (self.dac.bits - 1))
        return parts.view(np.complex64)[..., 0]
