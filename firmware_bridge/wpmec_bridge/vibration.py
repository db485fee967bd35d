"""The built-in workload: condition monitoring of a rotating machine, in integers alone."""

import struct
from typing import NamedTuple

import numpy as np

_SAMPLES_PER_TURN = 32
_SINE = np.round(127 * np.sin(2 * np.pi * np.arange(_SAMPLES_PER_TURN) / _SAMPLES_PER_TURN)).astype(
    np.int64
)
_RESULT = struct.Struct("<Ihh6q")


class Features(NamedTuple):
    """Sums that give the mean, RMS and crest factor, and the first two shaft harmonics.

    Imbalance shows in the first harmonic and misalignment in the second.
    """

    samples: int
    lowest: int
    highest: int
    total: int
    total_squares: int
    first_cosine: int
    first_sine: int
    second_cosine: int
    second_sine: int

    @classmethod
    def unpack(cls, result: bytes) -> "Features":
        return cls(*_RESULT.unpack(result))


class Vibration:
    """Features of 16-bit accelerometer samples, taken 32 times per turn of the shaft."""

    name = "vibration"
    granule_bytes = 2

    def sample(self, seed: int, size_bytes: int) -> bytes:
        """Two harmonics in hashed noise. A sample needs only its index, so a node needs no RAM."""
        index = np.arange(size_bytes // 2, dtype=np.uint32)
        hashed = (index + np.uint32(seed)) * np.uint32(0x9E3779B1)
        hashed = (hashed ^ (hashed >> 15)) * np.uint32(0x85EBCA6B)
        noise = (hashed >> 24).astype(np.int64) - 128
        imbalance = (1 + (seed & 7)) * _SINE[index % _SAMPLES_PER_TURN]
        misalignment = (seed >> 3 & 3) * _SINE[2 * index % _SAMPLES_PER_TURN]
        return bytes((imbalance + misalignment + noise).astype("<i2"))

    def compute(self, data: bytes, offset_bytes: int) -> bytes:
        samples = np.frombuffer(data, dtype="<i2").astype(np.int64)
        index = np.arange(len(samples)) + offset_bytes // 2
        harmonics = [
            samples @ _SINE[(order * index + quarter) % _SAMPLES_PER_TURN]
            for order in (1, 2)
            for quarter in (_SAMPLES_PER_TURN // 4, 0)
        ]
        sums = (samples.sum(), samples @ samples, *harmonics)
        return _RESULT.pack(len(samples), samples.min(), samples.max(), *sums)

    def merge(self, first: bytes, second: bytes) -> bytes:
        a, b = Features.unpack(first), Features.unpack(second)
        sums = (x + y for x, y in zip(a[3:], b[3:], strict=True))
        extremes = min(a.lowest, b.lowest), max(a.highest, b.highest)
        return _RESULT.pack(a.samples + b.samples, *extremes, *sums)
