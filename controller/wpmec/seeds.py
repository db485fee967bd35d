"""Independent random streams from a run's one seed.

Each has its own stream so that two schemes run with one seed meet the same tasks and channels.
"""

import zlib

import numpy as np


def stream(seed: int, purpose: str, index: int = 0) -> np.random.Generator:
    """The generator for one purpose, and for one node or carrier."""
    return np.random.default_rng([seed, zlib.crc32(purpose.encode()), index])
