"""The paper's simulation set-up, and its random problems."""

import math
from dataclasses import dataclass

import numpy as np

from wpmec.allocation.problem import Problem, User

_GAIN_AT_1M = 6.25e-4
_PATH_LOSS_EXPONENT = 3


@dataclass(frozen=True, kw_only=True)
class Setting:
    """One point of a figure. The defaults are the paper's.

    The last two fields serve the tests of Remark 3.1: one scales the first user's uplink gain,
    and the other gives that user's uplink to everyone.
    """

    block_s: float
    task_bits: tuple[float, ...]
    distances_m: tuple[float, ...]
    antennas: int = 4
    bandwidth_hz: float = 2e6
    server_j_per_bit: float = 1e-4
    circuit_w: float = 1e-4
    first_uplink_factor: float = 1.0
    equal_uplinks: bool = False

    def problem(self, seed: int, draw: int) -> Problem:
        """A draw gives the n-th user the same fading in every setting with as many antennas."""
        shape = (len(self.task_bits), 2, 2 * self.antennas)
        normals = np.random.default_rng([seed, draw]).standard_normal(shape)
        # The path loss is a ratio of powers, so amplitudes take its square root.
        gains = _GAIN_AT_1M * np.array(self.distances_m, float) ** -_PATH_LOSS_EXPONENT
        channels = np.sqrt(gains)[:, None, None] * normals.view(complex) / math.sqrt(2)
        uplink_gains = np.square(np.abs(channels[:, 1])).sum(axis=1)
        uplink_gains[0] *= self.first_uplink_factor
        if self.equal_uplinks:
            uplink_gains[:] = uplink_gains[0]
        users = [
            User(
                name=f"u{index + 1}",
                task_bits=float(bits),
                cycles_per_bit=1e3,
                kappa=1e-28,
                circuit_w=self.circuit_w,
                efficiency=0.3,
                uplink_gain=float(uplink_gains[index]),
                downlink=channels[index, 0],
            )
            for index, bits in enumerate(self.task_bits)
        ]
        return Problem(
            block_s=self.block_s,
            bandwidth_hz=self.bandwidth_hz,
            noise_w=1e-9,
            server_j_per_bit=self.server_j_per_bit,
            users=users,
        )


def alike(
    users: int, task_bits: float, block_s: float, *, bandwidth_hz: float = 2e6, antennas: int = 4
) -> Setting:
    """Users with equal tasks, all at 5 m."""
    return Setting(
        block_s=block_s,
        task_bits=(task_bits,) * users,
        distances_m=(5,) * users,
        bandwidth_hz=bandwidth_hz,
        antennas=antennas,
    )


def near_and_far(far_m: float, far_bits: float) -> Setting:
    """A user at 2 m with 20 kbit, and a second one."""
    return Setting(block_s=0.2, task_bits=(20e3, far_bits), distances_m=(2, far_m))
