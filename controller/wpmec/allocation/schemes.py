"""A problem under each of the six schemes, as a `Model`."""

import math
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from wpmec.allocation.answer import Infeasible
from wpmec.allocation.model import Model
from wpmec.allocation.parts import posing
from wpmec.allocation.parts.model import Parts
from wpmec.allocation.physics import MAX_SPECTRAL_EFFICIENCY, top_rate
from wpmec.allocation.problem import Problem, User
from wpmec.arrays import Reals
from wpmec.errors import InputError

# A channel with less power gain than this counts as none.
MIN_GAIN = 1e-40

_NUMBERS = attrgetter(
    "task_bits", "cycles_per_bit", "circuit_w", "amplifier_efficiency", "uplink_gain", "extra_j"
)
_EMPTY = np.zeros(0)


class Posed(NamedTuple):
    """A model with no power limits yet, and the gains by which its users' rows were divided."""

    model: Model
    gains: Reals
    parts: Parts | None = None


def pose(problem: Problem, scheme: str) -> Posed | Infeasible:
    """The model, or else what rules out a solution at any power."""
    users, block_s = problem.users, problem.block_s
    # A table's energy and a curve's losses are all in `Parts`.
    rows = [(*_NUMBERS(user), user.kappa or 0.0, user.efficiency or 1.0) for user in users]
    table = np.array(rows, dtype=float).T.copy()
    bits, cycles, circuit_w, amplifier, uplink, extra_j, kappa, efficiency = table
    real = any(user.has_real_parts for user in users)
    channels = np.array([user.downlink for user in users]).conj()
    strengths = np.square(channels.view(float)).sum(axis=1)
    least = bits if scheme == "offload-only" else _beyond_cpu(problem)
    most = 0 * bits if scheme == "local-only" else bits * (uplink > MIN_GAIN)
    if real:
        most *= [top_rate(problem, user)[0] > 0 for user in users]
    slots = np.full(len(users), problem.slots_s / len(users)) if scheme == "equal-time" else _EMPTY
    if strengths.min() <= MIN_GAIN:
        for index in np.flatnonzero(strengths <= MIN_GAIN).tolist():
            if obstacle := _unreachable(users[index], idle=not slots.size):
                return obstacle
            channels[index], strengths[index] = np.eye(1, problem.antennas), 1
    if least.any() and (obstacle := _overloaded(problem, scheme, least, most)):
        return obstacle

    if scheme == "isotropic":
        # Q = p I acts as a single antenna with the mean of the gains.
        channels, strengths = np.ones((len(users), 1), complex), strengths / problem.antennas
    else:
        channels /= np.sqrt(strengths)[:, None]
    gains = efficiency * strengths
    antennas = channels.shape[1]
    model = Model(
        channels=channels,
        bits=bits,
        least=least,
        most=most,
        cpu=kappa * cycles**3 / (block_s**2 * gains),
        noise=problem.noise_w * problem.snr_gap / (np.where(most, uplink, 1.0) * amplifier * gains),
        circuit=circuit_w / gains,
        extra=extra_j / gains,
        fixed_slots=slots,
        nats=math.log(2) / problem.bandwidth_hz,
        airtime=float(problem.slots_s),
        server=float(problem.server_j_per_bit),
        cost=np.ones(antennas),
        caps=np.zeros((0, antennas)),
        budgets=_EMPTY,
    )
    if not real:
        return Posed(model, gains)
    model, parts = posing.with_parts(problem, model, gains)
    return posing.too_slow(problem, model, parts) or Posed(model, gains, parts)


def with_limits(model: Model, problem: Problem) -> tuple[Model, list[str]]:
    """The model with the problem's power limits, and the key behind each of its new rows."""
    total_w = math.inf if problem.max_total_w is None else problem.max_total_w
    antenna_w = math.inf if problem.max_antenna_w is None else problem.max_antenna_w
    antennas = model.cost.size
    # Under the isotropic scheme, one antenna stands for all.
    antenna_w *= problem.antennas // antennas
    rows = []
    # A limit that the other one implies is left out.
    if total_w < antennas * antenna_w:
        rows.append(("max_total_w", np.ones(antennas), total_w))
    if antenna_w < total_w or not rows:
        rows += [("max_antenna_w", row, antenna_w) for row in np.eye(antennas)]
    keys, caps, limits_w = zip(*rows, strict=True)
    budgets = problem.block_s * np.array(limits_w, dtype=float)
    return model._replace(caps=np.array(caps), budgets=budgets), list(keys)


def _beyond_cpu(problem: Problem) -> Reals:
    """The bits that each user must offload, as its top clock cannot finish them."""
    return np.array(
        [
            0.0
            if user.max_cpu_hz is None and user.cpu_table is None
            else max(
                0.0, user.task_bits - problem.block_s * user.top_clock_hz / user.cycles_per_bit
            )
            for user in problem.users
        ]
    )


def _unreachable(user: User, idle: bool) -> Infeasible | None:
    if user.extra_j < 0:
        raise InputError(
            f"'{user.name}' has a negative extra_j and a downlink of zero. Give it a channel."
        )
    asleep_w = user.cpu_table[0][1] if user.cpu_table else 0.0
    if idle and not (user.task_bits or user.extra_j or asleep_w):
        return None
    return Infeasible(f"'{user.name}' has a downlink of zero, so no beam can power it.", "downlink")


def _overloaded(problem: Problem, scheme: str, least: Reals, most: Reals) -> Infeasible | None:
    for index in np.flatnonzero(least > most).tolist():
        user = problem.users[index]
        if scheme != "local-only" and user.uplink_gain > MIN_GAIN:
            return posing.cannot_send(problem, user, least[index])
        if scheme == "offload-only":
            reason = f"'{user.name}' must offload, and has an uplink_gain of zero."
            return Infeasible(reason, "uplink_gain")
        needed_hz = user.task_bits * user.cycles_per_bit / problem.block_s
        why = "The scheme forbids offloading" if scheme == "local-only" else "It has no uplink"
        capped = user.top_clock_hz == user.max_cpu_hz
        return Infeasible(
            f"'{user.name}' needs a clock of {needed_hz:.6g} Hz to finish its task alone, and its "
            f"{'max_cpu_hz is' if capped else 'cpu_table ends at'} {user.top_clock_hz:.6g}. {why}.",
            "max_cpu_hz" if capped else "cpu_table",
            float(needed_hz),
        )
    forced_bits = least.max() * least.size if scheme == "equal-time" else least.sum()
    efficiency = forced_bits / (problem.slots_s * problem.bandwidth_hz)
    if efficiency <= MAX_SPECTRAL_EFFICIENCY:
        return None
    return Infeasible(
        f"The bits that must be offloaded take {efficiency:.3g} bit/s/Hz in this bandwidth_hz. No "
        f"radio passes {MAX_SPECTRAL_EFFICIENCY}, which takes 300 dB of SNR.",
        "bandwidth_hz",
    )
