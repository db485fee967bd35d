"""Puts one block's beams on the air at their times, and counts what they took."""

from collections import deque

import numpy as np

from wpmec.bench.layout import Layout
from wpmec.loop.planning.beams import Beam
from wpmec.loop.running import RunningBlock
from wpmec.radio.transmitter import Transmitter
from wpmec_bridge.clock import Clock


class Emitter:
    def __init__(
        self, block: RunningBlock, transmitter: Transmitter, clock: Clock, layout: Layout
    ) -> None:
        self._block = block
        self._transmitter = transmitter
        self._clock = clock
        self._work_at_us = layout.work_at_us
        self._waiting = deque(block.plan.beams)
        self._lit: Beam | None = None

    @property
    def turn_ends_us(self) -> int | None:
        """When in the block the beam that is on must make way, if another follows it."""
        if self._lit is None or not self._waiting:
            return None
        return self._work_at_us + self._lit.at_us + self._lit.lasts_us

    def light(self) -> None:
        """Switch the next beam on at its time, unless one is on or it is too late."""
        while self._waiting and self._lit is None:
            beam = self._waiting.popleft()
            at_us = self._block.start_us + self._work_at_us + beam.at_us
            if self._clock.now_us() >= at_us + beam.lasts_us:
                self._block.overrun = True
                continue
            self._lit = beam
            self._transmitter.load(beam.waveform)
            self._clock.sleep_until(at_us)
            self._transmitter.radiate()

    def mute(self) -> None:
        on_s, beam, self._lit = self._transmitter.mute(), self._lit, None
        if beam:
            self._block.beamed_s += on_s
            self._block.beamed_j += on_s * float(np.trace(beam.covariance).real)
