"""Block fading: a fixed line of sight plus scattering that forgets at a steady rate."""

import math

import numpy as np

from wpmec.arrays import Complexes
from wpmec.bench.schema import Bench
from wpmec.seeds import stream


class Fading:
    """Physical channels c, by which a node receives sum(c[n] s[n]), and is heard alike.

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
        """The channels (carriers x nodes x antennas) in a block. Steps only go forward."""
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
