"""A covariance as what goes on the air: one waveform, or its eigenbeams one after another."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from wpmec.allocation.physics import received_w
from wpmec.arrays import Complexes, Reals, power_of
from wpmec.beams.waveform import Waveform
from wpmec.bench.layout import Layout
from wpmec.bench.schema import NodeSettings
from wpmec.loop.flows import Flow
from wpmec.loop.parts import dc_w
from wpmec_bridge.clock import MICROSECONDS_PER_S

# A beam that gives no node this share of what it receives is not worth a reload.
_NEGLIGIBLE = 0.01
_HALVINGS = 14


@dataclass(frozen=True, eq=False)
class Beam:
    """A waveform, what it radiates in watts, and its time from the work's start."""

    waveform: Waveform
    covariance: Complexes
    at_us: int
    lasts_us: int


def harvests(node: NodeSettings, downlink: Complexes, beams: Sequence[Beam]) -> list[Flow]:
    return [
        Flow(
            beam.at_us / MICROSECONDS_PER_S,
            beam.lasts_us / MICROSECONDS_PER_S,
            float(dc_w(node, received_w(downlink, beam.covariance))),
        )
        for beam in beams
    ]


@dataclass(frozen=True, eq=False)
class Turns:
    """Eigenbeams (turns x antennas, in root-watts), each with its time from the work's start."""

    weights: Complexes
    at_us: list[int]
    lasts_us: list[int]
    crowded: bool

    def most_scale(self, total_w: float, antenna_w: float) -> float:
        """How many times stronger they could be within these limits."""
        powers_w = power_of(self.weights)
        return float(min(total_w / powers_w.sum(axis=1).max(), antenna_w / powers_w.max()))

    def received_w(self, downlink: Complexes) -> Reals:
        return power_of(self.weights @ downlink.conj())


def take_turns(
    covariance: Complexes, downlinks: Complexes, layout: Layout, reload_us: int
) -> Turns:
    """The same energy in each direction as the covariance has, at an even power.

    Each beam after the first is loaded in silence. Those gaps take half the work at most, and
    the turns are `crowded` if that left beams out.
    """
    powers_w, directions = (part[..., ::-1] for part in np.linalg.eigh(covariance))
    reaching_w = power_of(downlinks.conj() @ directions) * powers_w
    matters = (reaching_w >= _NEGLIGIBLE * reaching_w.sum(axis=1, keepdims=True)).any(axis=0)
    wanted = np.flatnonzero(matters & (powers_w > 1e-9 * powers_w[0]))
    kept = wanted[: 1 + layout.work_us // (2 * (reload_us + layout.guard_us))]
    # No turn is shorter than a guard time, which is how well the controller keeps time.
    spare_us = layout.work_us + reload_us - len(kept) * (reload_us + layout.guard_us)
    lasts_us = layout.guard_us + (spare_us * powers_w[kept] / powers_w[kept].sum()).astype(int)
    at_us = np.cumsum(lasts_us + reload_us) - (lasts_us + reload_us)
    weights = (directions[:, kept] * np.sqrt(powers_w[kept] * layout.work_us / lasts_us)).T
    return Turns(weights, at_us.tolist(), lasts_us.tolist(), len(kept) < len(wanted))


def least_scale(suffices: Callable[[float], bool], most: float) -> float:
    """The least scale up to `most` that suffices, to 0.1%. It is `most` if none does."""
    low, high = min(most, 1.0) / 16, min(most, 64.0)
    for _ in range(_HALVINGS):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if suffices(middle) else (middle, high)
    return high
