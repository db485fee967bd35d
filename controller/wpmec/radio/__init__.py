"""The access point's radio, as the controller sees it."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from wpmec.arrays import Complexes, Reals
from wpmec.beams.waveform import Dac
from wpmec.errors import RunError


class Radio(Protocol):
    """A radio that is tuned, and silent until `radiate`. Only a `Transmitter` calls that."""

    @property
    def dac(self) -> Dac: ...

    def load(self, samples: NDArray[np.int16]) -> None:
        """While muted, put samples (antennas x time x [I, Q]) in the looping buffer. Slow."""

    def radiate(self, gains_db: Reals) -> None:
        """Raise each antenna's gain on the loaded buffer. Quick."""

    def mute(self) -> None:
        """Stop radiating, and drop the buffer. Safe to call at any time."""

    def capture(self, samples: int) -> Complexes:
        """The next samples (antennas x time), with full scale 1."""


class CaptureError(RunError):
    """One capture lost samples. The radio still works, and the next capture may succeed."""
