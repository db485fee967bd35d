"""From users' real parts to `Parts`, and what their radios rule out."""

from collections.abc import Sequence

import numpy as np

from wpmec.allocation.answer import Infeasible
from wpmec.allocation.curves import useful_clocks
from wpmec.allocation.model import Model
from wpmec.allocation.parts.model import Parts, Pieces
from wpmec.allocation.physics import top_rate, tx_power_w
from wpmec.allocation.problem import Problem, User
from wpmec.arrays import Reals

# Less than this share past a limit is only rounding.
ROUNDING = 1e-9
NO_CHAIN = np.zeros(1), np.zeros(1)


def with_parts(problem: Problem, model: Model, gains: Reals) -> tuple[Model, Parts]:
    """The CPU tables, radios and pools. Every harvester is still linear."""
    users, count = problem.users, len(problem.users)
    chains = [
        _cpu_chain(problem, user, least, most) if user.cpu_table else NO_CHAIN
        for user, least, most in zip(users, model.least.tolist(), model.most.tolist(), strict=True)
    ]
    extra = model.extra + np.array([energies_j[0] for _, energies_j in chains]) / gains
    sends = model.most > 0
    fastest = model.nats * np.array([top_rate(problem, user)[0] for user in users])
    slowest = fastest.copy()
    slowest[[not user.fixed_rate_bps for user in users]] = 0.0
    pool, circuit = np.zeros(count, np.intp), model.circuit
    if model.fixed_slots.size:
        pool, circuit, extra = np.arange(count), 0 * circuit, extra + circuit * model.fixed_slots
    parts = Parts(
        saved=joined(chains, np.ones(count), -gains),
        harvest=joined([NO_CHAIN], gains, gains),
        knee=np.zeros(count),
        ceiling=np.full(count, np.inf),
        budget=np.ones(count),
        slowest=np.where(sends, slowest, 1.0),
        fastest=np.where(sends, fastest, 1.0),
        pool=pool,
        pool_time=model.airtime / (int(pool[-1]) + 1),
    )
    return model._replace(circuit=circuit, extra=extra), parts


def joined(chains: Sequence[tuple[Reals, Reals]], size_units: Reals, energy_units: Reals) -> Pieces:
    """The pieces between each user's corners, in that user's units."""
    counts = np.array([sizes.size for sizes, _ in chains])
    owner = np.repeat(np.arange(counts.size), counts)
    first = (np.cumsum(counts) - counts)[owner]
    sizes, energies = (np.concatenate(column) for column in zip(*chains, strict=True))
    sizes = (sizes - sizes[first]) / size_units[owner]
    energies = (energies - energies[first]) / energy_units[owner]
    size, energy = np.diff(sizes), np.diff(energies)
    starts = np.flatnonzero((owner[1:] == owner[:-1]) & (size > 0))
    return Pieces(owner[starts], size[starts], energy[starts], sizes[starts], energies[starts])


def _cpu_chain(problem: Problem, user: User, least: float, most: float) -> tuple[Reals, Reals]:
    """The offloaded bits at which the clocks change, and the CPU's energy at each."""
    clocks_hz, powers_w = useful_clocks(user.cpu_table)
    changes = user.task_bits - problem.block_s / user.cycles_per_bit * clocks_hz[::-1]
    sliver = 1e-12 * user.task_bits
    bits = np.array([least, *(at for at in changes.tolist() if least + sliver < at < most), most])
    mean_hz = (user.task_bits - bits) * (user.cycles_per_bit / problem.block_s)
    return bits, problem.block_s * np.interp(mean_hz, clocks_hz, powers_w)


def cannot_send(problem: Problem, user: User, bits: float) -> Infeasible:
    """For a user that must offload, and whose radio reaches no rate that it may use."""
    must, limit = f"'{user.name}' must offload {bits:.6g} bits", top_rate(problem, user)[1]
    if limit == "fixed_rate_bps":
        return Infeasible(f"{must}, and no power carries its {limit} in this bandwidth_hz.", limit)
    needed_w = tx_power_w(problem, user, bits, problem.slots_s)
    reason = f"{must}. That takes {needed_w:.4g} W, and its max_tx_w is {user.max_tx_w:.4g} W."
    return Infeasible(reason, limit, needed_w if user.fixed_rate_bps else None)


def too_slow(problem: Problem, model: Model, parts: Parts) -> Infeasible | None:
    """Names the limit of the slowest user, if the forced bits overrun the airtime at top rates."""
    slots_s = model.nats * model.least / parts.fastest
    if parts.pooled(slots_s).max() <= parts.pool_time * (1 + ROUNDING):
        return None
    index = int(slots_s.argmax())
    user, others_s = problem.users[index], parts.pooled(slots_s)[index] - slots_s[index]
    limit = top_rate(problem, user)[1]
    return Infeasible(
        f"'{user.name}' must offload {model.least[index]:.6g} bits, which takes "
        f"{slots_s[index]:.4g} s at its {limit}. It can have only "
        f"{max(parts.pool_time - others_s, 0.0):.4g} s of airtime.",
        limit,
    )
