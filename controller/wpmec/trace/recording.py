"""What a trace's file holds, before it is fitted to a bench."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from wpmec.arrays import Complexes
from wpmec.errors import InputError

AXES = ("carriers", "nodes", "antennas")
MAX_CHANNELS = 16_000_000


@dataclass(frozen=True, eq=False)
class Recording:
    """`channels` is steps x `AXES`, with NaN where there is no reading. Each axis has `labels`."""

    channels: Complexes
    steps: Sequence[object]
    labels: Mapping[str, Sequence[str]]
    from_run: bool = False
    warnings: Sequence[str] = ()


def numbering(numbers: Sequence[int]) -> range:
    """The even count that these rising numbers belong to, with any that it skips."""
    stride = math.gcd(*(number - numbers[0] for number in numbers)) or 1
    if numbers[-1] - numbers[0] >= 2 * len(numbers) * stride:
        before, after = max(itertools.pairwise(numbers), key=lambda pair: pair[1] - pair[0])
        raise InputError(
            f"skips most of the steps from {numbers[0]} to {numbers[-1]}, such as all between "
            f"{before} and {after}. Mend the numbers, or call the column 'time' if it is a clock."
        )
    return range(numbers[0], numbers[-1] + 1, stride)


def no_readings(steps: int, labels: Mapping[str, Sequence[str]]) -> Complexes:
    shape = steps, *(len(labels[axis]) for axis in AXES)
    if math.prod(shape) > MAX_CHANNELS:
        sizes = ", ".join(f"{axis} {len(labels[axis]):,}" for axis in AXES)
        raise InputError(
            f"spans more than the limit of {MAX_CHANNELS:,} channels (steps {steps:,}, {sizes}). "
            "Check that each heading is over the right column, or split it."
        )
    return np.full(shape, np.nan, complex)
