"""Following one node's downlink from a few power readings in each block."""

from collections import deque

import numpy as np

from wpmec.arrays import Complexes, Reals
from wpmec.bench.schema import Probes
from wpmec.channel.retrieval import Retrieval, retrieve
from wpmec.errors import WpmecError

# Readings for each antenna that finding a channel afresh takes, and the most that it uses.
_FEWEST, _MOST = 4, 8
# One wild reading can spoil a block's fit. This many in a row mean that the track is lost.
_MISFITS = 3


class Tracker:
    """Finds the channel from several blocks' readings together, and then updates it from each.

    The transmit chains are part of what it learns, so it needs no calibration.
    """

    def __init__(self, settings: Probes, antennas: int) -> None:
        self._settings = settings
        self._needed = _FEWEST * antennas
        self._recent: deque[tuple[Complexes, float]] = deque(maxlen=_MOST * antennas)
        self._known: Retrieval | None = None
        self._has_news = False
        self._age = self._misfits = 0

    def update(self, probes: Complexes, powers_w: Reals) -> Retrieval | None:
        """This block's estimate, if there is one. A lost reading is NaN."""
        self._age += 1
        read = np.isfinite(powers_w)
        self._has_news = bool(read.any())
        if not self._has_news:
            return None
        self._recent.extend(zip(probes[read], powers_w[read], strict=True))
        if self._known is None:
            return None
        error = self._known.error + self._age * self._settings.drift
        found = self._fit(probes[read], powers_w[read], self._known.downlink, error)
        self._misfits += found is None
        return found

    @property
    def is_lost(self) -> bool:
        """Whether it needs a `search`, and has new readings, and enough, for one."""
        needs_one = self._known is None or self._misfits >= _MISFITS
        return needs_one and self._has_news and len(self._recent) >= self._needed

    def search(self) -> Retrieval | None:
        """Find the channel afresh, from the last few blocks' readings."""
        probes, powers_w = zip(*self._recent, strict=True)
        return self._fit(np.array(probes), np.array(powers_w))

    def _fit(
        self,
        probes: Complexes,
        powers_w: Reals,
        start: Complexes | None = None,
        start_error: float | None = None,
    ) -> Retrieval | None:
        floor_w, noise_db = self._settings.floor_w, self._settings.noise_db
        try:
            self._known = retrieve(
                probes,
                powers_w,
                floor_w=floor_w,
                noise_db=noise_db,
                start=start,
                start_error=start_error,
                # Too slow for a block. A wild reading soon leaves the recent ones by itself.
                max_outliers=0,
            )
        except WpmecError:
            # These readings leave the channel open, and the node goes unheard until more come.
            return None
        self._age = self._misfits = 0
        return self._known
