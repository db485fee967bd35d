"""A node's next channel, from as long an average of its soundings as has predicted best."""

from dataclasses import replace

import numpy as np

from wpmec.record.events import Estimate

# The share that a new sounding has in each average. A drifting channel is best predicted by its
# last sounding, and one that jitters about a steady value by a long average.
_SHARES = np.array([1, 0.5, 0.25, 0.1])
_MEMORY = 0.97


class Forecast:
    def __init__(self, first: Estimate) -> None:
        self.last = first
        self._downlinks = np.tile(first.downlink, (len(_SHARES), 1))
        self._uplink_logs = np.full(len(_SHARES), np.log(first.uplink_gain))
        self._errors = np.zeros((2, len(_SHARES)))

    def hear(self, heard: Estimate) -> None:
        self.last = heard
        # Each sounding has a common phase of its own.
        turns = np.exp(1j * np.angle(self._downlinks @ heard.downlink.conj()))
        downlink_steps = turns[:, None] * heard.downlink - self._downlinks
        uplink_steps = np.log(heard.uplink_gain) - self._uplink_logs
        self._errors *= _MEMORY
        self._errors += [np.sum(np.abs(downlink_steps) ** 2, axis=1), uplink_steps**2]
        self._downlinks += _SHARES[:, None] * downlink_steps
        self._uplink_logs += _SHARES * uplink_steps

    @property
    def next(self) -> Estimate:
        down, up = self._errors.argmin(axis=1)
        uplink_gain = float(np.exp(self._uplink_logs[up]))
        return replace(self.last, downlink=self._downlinks[down].copy(), uplink_gain=uplink_gain)
