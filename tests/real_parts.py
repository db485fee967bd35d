"""Random problems with real parts, and a check of their answers in plain SI units."""

import dataclasses
from itertools import combinations

import numpy as np

from wpmec.allocation import SCHEMES
from wpmec.allocation.problem import Problem, User
from wpmec_tools.benchmark import real_parts

SMS7630, SF32LB52X = np.array(real_parts.SMS7630), np.array(real_parts.SF32LB52X)


def logistic(points, noise, random):
    rf_w = np.geomspace(1e-5, 5e-3, points)
    rise = 1 / (1 + np.exp(-(rf_w - 4e-4) / 2e-4)) - 1 / (1 + np.exp(2))
    return np.column_stack([rf_w, np.sort(1e-3 * rise * random.lognormal(0, noise, points))])


def random_real_problem(seed):
    """A problem, a scheme and shares for power limits. Each hard case comes one time in seven."""
    random = np.random.default_rng([3141, seed])

    def between(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    def sometimes():
        return random.random() < 0.15

    def harvester():
        shapes = [[[0, 0], [2e-3, 1e-3]], [[5e-5, 0], [1e-3, 6e-4], [1, 6e-4]], [[2e-3, 1e-3]]]
        if sometimes():
            return np.array(shapes[random.integers(3)])
        return (
            logistic(int(between(5, 400)), between(1e-4, 0.05), random) if sometimes() else SMS7630
        )

    count, antennas = int(between(1, 14)), int(between(1, 9))
    block_s, scarce, mixed = between(0.02, 1), random.random() < 0.3, random.random() < 0.4
    stores, capped, fast_tasks = random.random() < 0.3, sometimes(), sometimes()
    fading = random.normal(size=(count, antennas, 2)).view(complex)[..., 0]
    if sometimes():
        fading[:] = fading[0]
    spread, task_bits, users = 1e4 if sometimes() else 10, between(1e3, 1e5) * block_s, []
    for index in range(count):
        curve = harvester() * [1, between(0.5, 5) * (30 if fast_tasks else 1)]
        bits = 0.0 if random.random() < 0.05 else task_bits * between(0.5, 2)
        mean_hz = between(2e7, 3e8) if fast_tasks else between(1e5, 1e7)
        if fast_tasks and sometimes():
            mean_hz = random.choice([48e6, 144e6, 240e6])
        local_j, table = 1.2e-10 * mean_hz * block_s, SF32LB52X[:: 9 if sometimes() else 1]
        parts = {"harvester": curve, "cpu_table": table}
        if mixed and random.random() < 0.4:
            parts |= {"harvester": None, "efficiency": between(0.1, 0.9)}
        if mixed and random.random() < 0.4:
            parts |= {"cpu_table": None, "kappa": between(0.3, 3) * 1.2e-10 / mean_hz**2}
        rate = random.choice(["max_rate_bps", "fixed_rate_bps", ""])
        user = User(
            name=f"u{index}",
            task_bits=bits,
            cycles_per_bit=mean_hz * block_s / max(bits, 1),
            circuit_w=0.0 if sometimes() else between(1e-5, 1e-2),
            uplink_gain=between(1e-7, 1e-3),
            downlink=fading[index] * np.sqrt(between(1e-2 / spread, 1e-2)),
            max_cpu_hz=mean_hz * between(0.6, 2) if capped else None,
            extra_j=local_j * random.uniform(-1.3, 0.5) if stores else 0.0,
            amplifier_efficiency=between(0.05, 1),
            max_tx_w=between(1e-4, 1e-1) if random.random() < 0.6 else None,
            **({str(rate): between(1e5, 4e6)} if rate else {}),
            **parts,
        )
        if user.harvester and user.cpu_table and random.random() < 0.05:
            # Computing alone, it then needs exactly one of its curve's points.
            spent_j = block_s * cpu_w(table, mean_hz if bits else 0)
            extra_j = block_s * random.choice(curve[:, 1]) - spent_j
            user = dataclasses.replace(user, extra_j=extra_j) if np.isfinite(extra_j) else user
        users.append(user)
    problem = Problem(
        block_s=block_s,
        bandwidth_hz=between(2e5, 5e6),
        noise_w=between(1e-13, 1e-9),
        server_j_per_bit=0.0 if sometimes() else between(1e-9, 1e-4),
        snr_gap=between(1, 10) if sometimes() else 1.0,
        airtime_s=min(block_s, count * task_bits / between(5e5, 1e7)) if scarce else None,
        users=users,
    )
    scheme = "joint" if random.random() < 0.5 else SCHEMES[random.integers(1, len(SCHEMES))]
    return problem, scheme, random.uniform(0.5, 1.05, 2) * (random.random(2) < 0.2)


def cpu_w(table, mean_hz):
    """The least power of any two rows that mix to this clock."""
    return min(
        (
            slow_w + (fast_w - slow_w) * (mean_hz - slow_hz) / (fast_hz - slow_hz)
            for (slow_hz, slow_w), (fast_hz, fast_w) in combinations(table, 2)
            if slow_hz <= mean_hz <= fast_hz * (1 + 1e-9)
        ),
        default=np.inf,
    )
