"""Following one node's downlink from a few power readings in each block."""

from collections import deque

import numpy as np

from wpmec.arrays import Complexes, Reals
from wpmec.bench.schema import Probes
from wpmec.channel.retrieval import Retrieval, retrieve
from wpmec.errors import WpmecError

# Readings for each antenna that finding a channel afresh takes, and the most that it uses.
_FEWEST, _MOST = 4, 8


class Tracker:
    """Finds the channel from several blocks' readings together, and then updates it from each.

    The transmit chains are part of what it learns, so it needs no calibration.
    """

    def __init__(self, settings: Probes, antennas: int) -> None:
        self._settings = settings
        self._needed = _FEWEST * antennas
        self._recent: deque[tuple[Complexes, float]] = deque(maxlen=_MOST * antennas)
        self._known: Retrieval | None = None
        self._age = 0

    def update(self, probes: Complexes, powers_w: Reals) -> Retrieval | None:
        """This block's estimate, if there is one. A lost reading is NaN."""
        self._age += 1
        read = np.isfinite(powers_w)
        if not read.any():
            return None
        self._recent.extend(zip(probes[read], powers_w[read], strict=True))
        found = None
        if known := self._known:
            error = known.error + self._age * self._settings.drift
            found = self._fit(probes[read], powers_w[read], known.downlink, error)
        if found is None and len(self._recent) >= self._needed:
            all_probes, all_powers_w = zip(*self._recent, strict=True)
            found = self._fit(np.array(all_probes), np.array(all_powers_w))
        self._known, self._age = found, 0
        return found

    def _fit(
        self,
        probes: Complexes,
        powers_w: Reals,
        start: Complexes | None = None,
        start_error: float | None = None,
    ) -> Retrieval | None:
        floor_w, noise_db = self._settings.floor_w, self._settings.noise_db
        try:
            return retrieve(
                probes,
                powers_w,
                floor_w=floor_w,
                noise_db=noise_db,
                start=start,
                start_error=start_error,
            )
        except WpmecError:
            # These readings leave the channel open, and the node goes unheard until more come.
            return None
