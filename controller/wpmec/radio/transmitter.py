"""The one way to the antennas, where the bench's power limits are enforced."""

from wpmec.arrays import Complexes
from wpmec.beams.limits import breaches
from wpmec.beams.waveform import Waveform
from wpmec.bench.schema import Bench
from wpmec.errors import InputError
from wpmec.radio import Radio
from wpmec_bridge.clock import MICROSECONDS_PER_S, Clock


class Transmitter:
    """Judges the final samples and gains, whatever plan they came from."""

    def __init__(self, radio: Radio, tx_gains: Complexes, bench: Bench, clock: Clock) -> None:
        self._radio = radio
        self._tx_gains = tx_gains
        self._bench = bench
        self._clock = clock
        self._loaded: Waveform | None = None
        self._on_since_us: int | None = None

    @property
    def loaded(self) -> bool:
        return self._loaded is not None

    def load(self, waveform: Waveform) -> None:
        """Make a waveform ready, in silence. One that is past a limit is refused."""
        self.mute()
        # A copy, so that what was checked is what goes out.
        waveform = Waveform(waveform.samples.copy(), waveform.gains_db.copy())
        refuse_breaches(self._bench, waveform, self._tx_gains)
        # Set first, so that a load that is cut short is still muted.
        self._loaded = waveform
        self._radio.load(waveform.samples)

    def radiate(self) -> None:
        """Switch on the loaded waveform. Fails if the radio was silenced from outside."""
        if self._loaded is None:
            raise RuntimeError("no waveform is loaded")
        self._radio.radiate(self._loaded.gains_db)
        if self._on_since_us is None:
            self._on_since_us = self._clock.now_us()

    def mute(self) -> float:
        """Fall silent, and return for how many seconds the beam was on."""
        if self._loaded is None:
            return 0.0
        self._radio.mute()
        since_us, self._on_since_us, self._loaded = self._on_since_us, None, None
        return 0.0 if since_us is None else (self._clock.now_us() - since_us) / MICROSECONDS_PER_S


def refuse_breaches(bench: Bench, waveform: Waveform, tx_gains: Complexes) -> None:
    if found := "; and ".join(breaches(bench, waveform, tx_gains)):
        raise InputError(f"The beam was refused, as it has {found}. Lower its power.")
