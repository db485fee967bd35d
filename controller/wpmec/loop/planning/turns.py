"""A covariance's eigenbeams, sent one after another."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from wpmec.allocation.physics import dc_w
from wpmec.allocation.problem import User
from wpmec.arrays import Complexes, Reals, power_of
from wpmec.beams.limits import Ceiling, Ceilings
from wpmec.bench.layout import Layout
from wpmec_bridge.clock import MICROSECONDS_PER_S

# A beam that gives no node this share of what it receives is not worth a reload.
_NEGLIGIBLE = 0.01
_EQUAL = 1e-9
# The search for a power goes this far either way, and ends within 0.1%.
_WIDEST_SCALE = 32.0
_HALVINGS = 13


@dataclass(frozen=True, eq=False)
class Turns:
    """Beams (turns x antennas, in root-watts), each with its time from the work's start.

    They are `crowded` if some were left out for lack of time to load them.
    """

    weights: Complexes
    at_us: list[int]
    lasts_us: list[int]
    crowded: bool

    def scaled(self, scale: float) -> Self:
        return replace(self, weights=self.weights * math.sqrt(scale))

    def sufficing(self, needs_j: Sequence[tuple[User, float]], *, may_weaken: bool) -> Self:
        """At the least power that gives each user its need.

        A harvester with a curve makes more or less of beams in turn than of their mean.
        """
        seconds = np.array(self.lasts_us) / MICROSECONDS_PER_S
        received_w = [power_of(self.weights @ user.downlink.conj()) for user, _ in needs_j]

        def suffices(scale: float) -> bool:
            return (scale >= 1 or may_weaken) and all(
                seconds @ [dc_w(user, scale * rf_w) for rf_w in powers_w] >= need_j
                for (user, need_j), powers_w in zip(needs_j, received_w, strict=True)
            )

        return self.scaled(_least_scale(suffices))

    def headroom(self, limits: Ceilings) -> tuple[float, Ceiling]:
        """How many times stronger they could be, and the limit that they would then meet."""
        powers_w = power_of(self.weights)
        return min(
            (limits.total.watts / float(powers_w.sum(axis=1).max()), limits.total),
            (limits.antenna.watts / float(powers_w.max()), limits.antenna),
        )


def take_turns(
    covariance: Complexes,
    needs_j: Sequence[tuple[User, float]],
    layout: Layout,
    reload_us: int,
    waking: bool,
) -> Turns:
    """The eigenbeams at an even power, each with the energy that the covariance gives it.

    A node that is to be woken could be anywhere, so while `waking` every beam matters.
    """
    powers_w, directions = _eigenbeams(covariance)
    matters = powers_w > _EQUAL * powers_w[0]
    if not waking:
        downlinks = np.array([user.downlink for user, _ in needs_j])
        reaching_w = power_of(downlinks.conj() @ directions) * powers_w
        matters &= (reaching_w >= _NEGLIGIBLE * reaching_w.sum(axis=1, keepdims=True)).any(axis=0)
    wanted = np.flatnonzero(matters)
    # Each beam after the first is loaded in silence. Those gaps take half of the work at most.
    kept = wanted[: 1 + layout.work_us // (2 * (reload_us + layout.guard_us))]
    # No turn is shorter than a guard time, which is about how well the controller keeps time.
    spare_us = layout.work_us + reload_us - len(kept) * (reload_us + layout.guard_us)
    lasts_us = layout.guard_us + (spare_us * powers_w[kept] / powers_w[kept].sum()).astype(int)
    at_us = np.cumsum(lasts_us + reload_us) - (lasts_us + reload_us)
    weights = (directions[:, kept] * np.sqrt(powers_w[kept] * layout.work_us / lasts_us)).T
    return Turns(weights, at_us.tolist(), lasts_us.tolist(), len(kept) < len(wanted))


def _eigenbeams(covariance: Complexes) -> tuple[Reals, Complexes]:
    """Strongest first. Beams of equal power are mixed, so that each uses every antenna."""
    powers_w, directions = (part[..., ::-1] for part in np.linalg.eigh(covariance))
    steps = np.flatnonzero(np.diff(powers_w) < -_EQUAL * powers_w[0]) + 1
    groups = np.split(directions, steps, axis=1)
    return powers_w, np.hstack([np.fft.fft(group, axis=1, norm="ortho") for group in groups])


def _least_scale(suffices: Callable[[float], bool]) -> float:
    low, high = 1 / _WIDEST_SCALE, _WIDEST_SCALE
    for _ in range(_HALVINGS):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if suffices(middle) else (middle, high)
    return high
