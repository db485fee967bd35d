"""A beam on one node, aimed by what the node says, so that it needs no phase calibration."""

import contextlib
import functools
from collections.abc import Iterator

import numpy as np

from wpmec.arrays import Complexes
from wpmec.beams.limits import ceilings
from wpmec.beams.waveform import synthesise
from wpmec.calibration.checks import BadReadingError
from wpmec.radio.transmitter import Transmitter
from wpmec_tools.measure.node_windows import MeasuredNode
from wpmec_tools.measure.notebook import patiently

_TURNS = np.array([1, 1j, -1, -1j])
_AIMING_DB = -3
_AIMING_READINGS = 8
_CHARGING_STEP_S, _MOST_CHARGING_S = 0.25, 20
_FULL = 0.9


class NodeBeam:
    """Every antenna has the same power. At 0 dB, that is the most that the limits allow."""

    def __init__(self, node: MeasuredNode) -> None:
        self._node = node
        self._point = point = node.point
        self._transmitter = Transmitter(point.radio, point.chains.tx, point.bench, point.clock)
        total_w = ceilings(point.bench, point.chains.tx, point.radio.dac).total.watts
        self._antenna_w = 0.99 * total_w / len(point.chains.tx)

    def on(self, level_db: float) -> contextlib.AbstractContextManager[None]:
        return self._radiating(self._phases, level_db)

    def charge(self, wanted_j: float) -> None:
        """Until the node holds this much or is full, unless that takes too long."""
        node = self._node
        if node.stored_j >= (wanted_j := min(wanted_j, _FULL * node.settings.store_j)):
            return
        with self.on(0):
            for _ in range(round(_MOST_CHARGING_S / _CHARGING_STEP_S)):
                before_j = node.stored_j
                with contextlib.suppress(BadReadingError):
                    node.work(0, _CHARGING_STEP_S)
                if not before_j < node.stored_j < wanted_j:
                    return

    @functools.cached_property
    def _phases(self) -> Complexes:
        """Each antenna in turn joins those before it, at the phase that adds the most."""
        phases = np.zeros(len(self._point.chains.tx), complex)
        phases[0] = 1
        for antenna in range(1, len(phases)):
            powers = []
            for phases[antenna] in _TURNS:
                powers.append(patiently("Aiming the beam", lambda: self._strength(phases)))
            phases[antenna] = np.exp(1j * np.angle(_TURNS @ powers))
        return phases

    def _strength(self, phases: Complexes) -> float:
        with self._radiating(phases, _AIMING_DB):
            window = self._node.listen(_AIMING_READINGS)
        received_w = window.received_w
        return float(received_w.mean()) if len(received_w) else window.harvested_j / window.seconds

    @contextlib.contextmanager
    def _radiating(self, phases: Complexes, level_db: float) -> Iterator[None]:
        point, transmitter = self._point, self._transmitter
        covariance = np.outer(phases, phases.conj()) * self._antenna_w * 10 ** (level_db / 10)
        try:
            transmitter.load(synthesise(covariance, point.chains.tx, point.radio.dac))
            transmitter.radiate()
            yield
        finally:
            transmitter.mute()
