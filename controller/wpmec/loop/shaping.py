"""Makes a block's waveforms from the covariance that was decided on."""

from collections.abc import Sequence

import numpy as np

from wpmec.allocation.physics import dc_w
from wpmec.allocation.problem import User
from wpmec.arrays import Complexes
from wpmec.beams.limits import Ceilings
from wpmec.beams.waveform import Dac, TooWeakError, synthesise
from wpmec.bench.layout import Layout
from wpmec.bench.schema import Bench
from wpmec.loop.beams import Beam, least_scale, take_turns
from wpmec.loop.selection import ROUNDING
from wpmec_bridge.clock import MICROSECONDS_PER_S, to_us

HELD_DOWN = "The limits held the beams in turn below what the nodes need."


class Shaper:
    def __init__(self, bench: Bench, tx_gains: Complexes, dac: Dac) -> None:
        self._layout = Layout.of(bench)
        self._reload_us = to_us(bench.timing.reload_s)
        self._tx_gains = tx_gains
        self._dac = dac

    def at_once(self, covariance: Complexes, notes: list[str]) -> list[Beam]:
        return self._beam(covariance, 0, self._layout.work_us, notes)

    def in_turn(
        self,
        covariance: Complexes,
        needs_j: Sequence[tuple[User, float]],
        waking: bool,
        limits: Ceilings,
        notes: list[str],
    ) -> list[Beam]:
        """The eigenbeams, as weak as gives each user its need.

        A harvester with a curve makes more or less of beams in turn than of their mean, so the
        power that was decided on is only where the search starts.
        """
        if not covariance.any():
            return []
        downlinks = np.array([user.downlink for user, _ in needs_j])
        if waking:
            # A node that is to be woken could be in any direction.
            downlinks = np.linalg.eigh(covariance)[1].T
        turns = take_turns(covariance, downlinks, self._layout, self._reload_us)
        if turns.crowded:
            notes.append("There were more beams than time to load them, so the weakest were cut.")
        seconds = np.array(turns.lasts_us) / MICROSECONDS_PER_S
        served = [(user, turns.received_w(user.downlink), need_j) for user, need_j in needs_j]

        def suffices(scale: float) -> bool:
            return (scale >= 1 or not waking) and all(
                seconds @ [dc_w(user, scale * power_w) for power_w in powers_w] >= need_j
                for user, powers_w, need_j in served
            )

        most = ROUNDING * turns.most_scale(limits.total.watts, limits.antenna.watts)
        scale = least_scale(suffices, most)
        if not suffices(scale):
            notes.append(HELD_DOWN)
        beams = []
        for weights, at_us, lasts_us in zip(
            turns.weights, turns.at_us, turns.lasts_us, strict=True
        ):
            beams += self._beam(scale * np.outer(weights, weights.conj()), at_us, lasts_us, notes)
        return beams

    def _beam(
        self, covariance: Complexes, at_us: int, lasts_us: int, notes: list[str]
    ) -> list[Beam]:
        if not covariance.any():
            return []
        try:
            waveform = synthesise(covariance, self._tx_gains, self._dac)
        except TooWeakError:
            notes.append("A beam was too faint for the radio to shape, and was not sent.")
            return []
        return [Beam(waveform, waveform.covariance(self._tx_gains), at_us, lasts_us)]
