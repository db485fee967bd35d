"""The one way to the antennas, where the bench's power limits are enforced."""

import numpy as np

from wpmec.beams.waveform import Waveform
from wpmec.bench.schema import Limits
from wpmec.calibration.chains import Chains
from wpmec.errors import InputError
from wpmec.radio import Radio
from wpmec_bridge.clock import MICROSECONDS_PER_S, Clock


class Transmitter:
    """Judges the final samples and gains, whatever plan they came from."""

    def __init__(self, radio: Radio, chains: Chains, limits: Limits, clock: Clock) -> None:
        self._radio = radio
        self._chains = chains
        self._limits = limits
        self._clock = clock
        self._loaded: Waveform | None = None
        self._on_since_us: int | None = None

    def load(self, waveform: Waveform) -> None:
        """Make a waveform ready, in silence. One that is past a limit is refused."""
        self.mute()
        # A copy, so that what was checked is what goes out.
        waveform = Waveform(waveform.samples.copy(), waveform.gains_db.copy())
        powers_w = np.diag(waveform.covariance(self._chains.tx)).real
        for key, power_w, limit_w in (
            ("antenna_power", powers_w.max(), self._limits.antenna_power_w),
            ("total_power", powers_w.sum(), self._limits.total_power_w),
        ):
            if not power_w <= limit_w:
                raise InputError(
                    f"A beam of {power_w:.4g} W was refused, as limits.{key} is {limit_w:.4g} W. "
                    "Lower the beam's power."
                )
        self._radio.load(waveform.samples)
        self._loaded = waveform

    def radiate(self) -> None:
        """Switch on the loaded waveform."""
        if self._loaded is None:
            raise RuntimeError("no waveform is loaded")
        self._on_since_us = self._clock.now_us()
        self._radio.radiate(self._loaded.gains_db)

    def mute(self) -> float:
        """Fall silent, and return for how many seconds the beam was on."""
        if self._loaded is None:
            return 0.0
        self._radio.mute()
        since_us, self._on_since_us, self._loaded = self._on_since_us, None, None
        return 0.0 if since_us is None else (self._clock.now_us() - since_us) / MICROSECONDS_PER_S
