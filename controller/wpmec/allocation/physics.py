"""The paper's system model for one user, in SI units."""

import math

import numpy as np

from wpmec.allocation.problem import Problem, User
from wpmec.arrays import Complexes


def cpu_hz(problem: Problem, user: User, offload_bits: float) -> float:
    """The steady clock that just finishes the local share, which is the cheapest (Lemma 3.1)."""
    return float(user.cycles_per_bit * (user.task_bits - offload_bits) / problem.block_s)


def tx_power_w(problem: Problem, user: User, offload_bits: float, slot_s: float) -> float:
    """The least power at which the uplink carries these bits in this slot."""
    if offload_bits <= 0:
        return 0.0
    try:
        snr = math.expm1(math.log(2) * offload_bits / (slot_s * problem.bandwidth_hz))
        return float(snr * problem.noise_w * problem.snr_gap / float(user.uplink_gain))
    except (OverflowError, ZeroDivisionError):
        return math.inf


def spent_j(problem: Problem, user: User, offload_bits: float, slot_s: float) -> float:
    """The energy of computing the local share and of sending the rest."""
    computing_j = user.kappa * cpu_hz(problem, user, offload_bits) ** 3 * problem.block_s
    return computing_j + slot_s * (tx_power_w(problem, user, offload_bits, slot_s) + user.circuit_w)


def harvested_j(problem: Problem, user: User, covariance: Complexes) -> float:
    """The energy that a block of this beam gives the user."""
    return problem.block_s * user.efficiency * received_w(user.downlink, covariance)


def received_w(downlink: Complexes, covariance: Complexes) -> float:
    """The paper's `h^H Q h`."""
    return float(np.vdot(downlink, covariance @ downlink).real)
