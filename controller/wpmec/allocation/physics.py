"""The system model for one user, with the paper's parts or with real ones, in SI units."""

import math

import numpy as np

from wpmec.allocation.curves import useful_clocks
from wpmec.allocation.problem import Problem, User
from wpmec.arrays import Complexes

# At this many bit/s/Hz a user needs 300 dB of SNR.
MAX_SPECTRAL_EFFICIENCY = 100


def cpu_hz(problem: Problem, user: User, offload_bits: float) -> float:
    """The mean clock that just finishes the local share."""
    return float(user.cycles_per_bit * (user.task_bits - offload_bits) / problem.block_s)


def clocks(problem: Problem, user: User, offload_bits: float) -> list[tuple[float, float]]:
    """The `(clock_hz, seconds)` that finish the local share most cheaply, faster first.

    The paper's CPU holds one clock (Lemma 3.1). A table's runs none, one or two, and then sleeps.
    A share too large for its top clock overruns the block.
    """
    mean_hz, block_s = cpu_hz(problem, user, offload_bits), problem.block_s
    if not user.cpu_table:
        return [(mean_hz, block_s)]
    clocks_hz = useful_clocks(user.cpu_table)[0]
    # Rounding must not start a second clock for an instant.
    above = int(np.searchsorted(clocks_hz[:-1], mean_hz * (1 - 1e-12)))
    if not above:
        return []
    slow_hz, fast_hz = clocks_hz[above - 1 : above + 1].tolist()
    if not slow_hz or mean_hz >= fast_hz * (1 - 1e-12):
        return [(fast_hz, block_s * (mean_hz / fast_hz))]
    fast_s = block_s * (mean_hz - slow_hz) / (fast_hz - slow_hz)
    return [(fast_hz, fast_s), (slow_hz, block_s - fast_s)]


def tx_power_w(problem: Problem, user: User, offload_bits: float, slot_s: float) -> float:
    """The least radiated power that carries these bits in this slot, or at the fixed rate."""
    if offload_bits <= 0:
        return 0.0
    sending_s = _sending_s(user, offload_bits, slot_s)
    try:
        snr = math.expm1(math.log(2) * offload_bits / (sending_s * problem.bandwidth_hz))
        return float(snr * problem.noise_w * problem.snr_gap / float(user.uplink_gain))
    except (OverflowError, ZeroDivisionError):
        return math.inf


def top_rate(problem: Problem, user: User) -> tuple[float, str]:
    """The fastest that the user can send, in bit/s, and the key that sets it."""
    by_power_bps = math.inf
    if user.max_tx_w is not None:
        snr = user.max_tx_w * user.uplink_gain / (problem.noise_w * problem.snr_gap)
        by_power_bps = problem.bandwidth_hz * math.log1p(snr) / math.log(2)
    if user.fixed_rate_bps is None:
        return min((by_power_bps, "max_tx_w"), (user.max_rate_bps or math.inf, "max_rate_bps"))
    if user.fixed_rate_bps > MAX_SPECTRAL_EFFICIENCY * problem.bandwidth_hz:
        return 0.0, "fixed_rate_bps"
    if user.fixed_rate_bps > by_power_bps * (1 + 1e-12):
        return 0.0, "max_tx_w"
    return user.fixed_rate_bps, "fixed_rate_bps"


def spent_j(problem: Problem, user: User, offload_bits: float, slot_s: float) -> float:
    """The energy of computing the local share, of any sleep after it, and of sending the rest."""
    mean_hz = cpu_hz(problem, user, offload_bits)
    if user.cpu_table:
        clocks_hz, powers_w = useful_clocks(user.cpu_table)
        cpu_w = float(np.interp(mean_hz, clocks_hz, powers_w) * max(1, mean_hz / clocks_hz[-1]))
    else:
        cpu_w = (user.kappa or 0.0) * mean_hz**3
    amplifier_w = tx_power_w(problem, user, offload_bits, slot_s) / user.amplifier_efficiency
    if user.fixed_rate_bps:
        radio_j = _sending_s(user, offload_bits, slot_s) * amplifier_w + slot_s * user.circuit_w
    else:
        radio_j = slot_s * (amplifier_w + user.circuit_w)
    return cpu_w * problem.block_s + radio_j


def dc_w(user: User, rf_w: float) -> float:
    """What the harvester makes of this input, by the curve as it was given."""
    if not user.harvester:
        return (user.efficiency or 0.0) * rf_w
    inputs_w, outputs_w = zip(*user.harvester, strict=True)
    return float(np.interp(rf_w, inputs_w, outputs_w, left=0.0))


def harvested_j(problem: Problem, user: User, covariance: Complexes) -> float:
    """The energy that a block of this beam gives the user."""
    return problem.block_s * dc_w(user, received_w(user.downlink, covariance))


def received_w(downlink: Complexes, covariance: Complexes) -> float:
    """The paper's `h^H Q h`."""
    return float(np.vdot(downlink, covariance @ downlink).real)


def _sending_s(user: User, offload_bits: float, slot_s: float) -> float:
    return offload_bits / user.fixed_rate_bps if user.fixed_rate_bps else slot_s
