"""Array types, and how complex arrays are written in JSON."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Reals: TypeAlias = NDArray[np.floating[Any]]
Complexes: TypeAlias = NDArray[np.complexfloating[Any, Any]]


def to_pairs(values: ArrayLike) -> list[Any]:
    """Nested lists in which each complex number is `[re, im]`."""
    array = np.asarray(values, dtype=complex)
    pairs: list[Any] = np.stack([array.real, array.imag], axis=-1).tolist()
    return pairs


def from_pairs(pairs: ArrayLike) -> Complexes:
    """The inverse of `to_pairs`."""
    array = np.asarray(pairs, dtype=float)
    values: Complexes = array[..., 0] + 1j * array[..., 1]
    return values


def power_of(values: Complexes) -> Reals:
    """Each value's squared magnitude."""
    power: Reals = np.square(np.abs(values))
    return power
