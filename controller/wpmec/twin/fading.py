"""The channels of each block: drawn from a model, or replayed from a trace."""

import logging
import math
import weakref

import numpy as np

from wpmec.arrays import Complexes
from wpmec.bench.schema import Bench
from wpmec.seeds import stream
from wpmec.trace.fitting import Trace
from wpmec.trace.loader import trace_of

log = logging.getLogger(__name__)

# The air and the score each play the trace, and its end is told once.
_ended: weakref.WeakSet[Trace] = weakref.WeakSet()


class Fading:
    """Physical channels c, by which a node receives sum(c[n] s[n]), and is heard alike."""

    def __init__(self, bench: Bench, seed: int) -> None:
        trace = trace_of(bench)
        self._source = _Replay(trace) if trace else _Rician(bench, seed)

    def at(self, step: int) -> Complexes:
        """The channels (carriers x nodes x antennas) in a block. Steps only go forward."""
        return self._source.at(step)


class _Replay:
    """Turns round at each end of the trace, since starting over would make the channels jump."""

    def __init__(self, trace: Trace) -> None:
        self._trace = trace

    def at(self, step: int) -> Complexes:
        last = len(self._trace.channels) - 1
        if step > last and self._trace not in _ended:
            _ended.add(self._trace)
            log.warning("The trace ended after %d steps, and now plays back and forth.", last + 1)
        channels: Complexes = self._trace.channels[last - abs(step % (2 * last or 1) - last)]
        return channels


class _Rician:
    """A fixed line of sight, plus scattering that forgets at a steady rate.

    Each carrier's scattering is independent, and follows  w' = rho w + sqrt(1 - rho^2) noise.
    """

    def __init__(self, bench: Bench, seed: int) -> None:
        antennas = bench.radio.antennas
        angles = np.radians([node.angle_deg for node in bench.nodes])
        factor = bench.simulation.rician_factor
        amplitudes = np.sqrt([bench.mean_gain(node) / (factor + 1) for node in bench.nodes])
        steering = np.exp(-1j * np.pi * np.outer(np.sin(angles), np.arange(antennas)))
        self._direct = math.sqrt(factor) * steering
        self._amplitudes = amplitudes[:, None]
        self._correlation = bench.simulation.correlation
        self._random = stream(seed, "fading")
        self._shape = (len(bench.carriers.offsets_hz), len(bench.nodes), antennas)
        self._scattered = self._draw()
        self._step = 0

    def at(self, step: int) -> Complexes:
        if step < self._step:
            raise ValueError(f"step {step} is past")
        for _ in range(step - self._step):
            fresh = math.sqrt(1 - self._correlation**2) * self._draw()
            self._scattered = self._correlation * self._scattered + fresh
        self._step = step
        channels: Complexes = self._amplitudes * (self._direct + self._scattered)
        return channels

    def _draw(self) -> Complexes:
        return self._random.normal(0, math.sqrt(0.5), (*self._shape, 2)).view(complex)[..., 0]
