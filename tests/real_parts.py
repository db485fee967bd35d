"""Random problems with real parts, and a check of their answers in plain SI units."""

import dataclasses
from itertools import combinations

import numpy as np
from scipy import optimize

from wpmec.allocation import SCHEMES
from wpmec.allocation.curves import concave_part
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


def integer_program_j(problem, scheme):
    """The least energy with Q = pI, or None: a mixed-integer program that shares no solver code.

    Each user shares the block among clocks, and its slot among rates. Those come from a table or
    a fine grid, so the energy is a little above the optimum. A binary lifts it over its knee.
    """
    block_s = problem.block_s
    costs, rules, binaries = {"power": block_s}, [], []
    fixed_slot_s = problem.slots_s / len(problem.users) * (scheme == "equal-time")
    limits_w = (problem.max_total_w or np.inf, problem.antennas * (problem.max_antenna_w or np.inf))
    rules.append(({"power": 1}, 0, min(limits_w)))
    airtime = {}
    for user in problem.users:
        clocks, rates = _clock_grid(problem, user), _rate_grid(problem, user, scheme)
        unit_j = abs(user.extra_j) + block_s * 1.2e-10 * _alone_hz(problem, user) + 1e-7
        bits, circuit_w = max(user.task_bits, 1), user.circuit_w * (not fixed_slot_s)
        # Shares of the task, each done at one clock or one rate.
        local = {(user.name, "clock", hz): bits * user.cycles_per_bit / hz for hz in clocks if hz}
        sent = {(user.name, "rate", bps): bits / bps for bps in rates}
        spent = {key: s * (clocks[key[2]] - clocks[0]) for key, s in local.items()}
        spent |= {key: s * (rates[key[2]] + circuit_w) for key, s in sent.items()}
        costs |= dict.fromkeys(sent, bits * problem.server_j_per_bit)
        most_local = (user.max_cpu_hz or np.inf) * block_s / (bits * user.cycles_per_bit)
        rules += [
            (dict.fromkeys([*local, *sent], 1), user.task_bits / bits, user.task_bits / bits),
            ({key: s / block_s for key, s in local.items()}, 0, 1),
            (dict.fromkeys(local, 1), 0, 0 if scheme == "offload-only" else most_local),
            ({key: s / (fixed_slot_s or block_s) for key, s in sent.items()}, 0, 1),
        ]
        airtime |= {key: s / problem.slots_s for key, s in sent.items()}
        gain = np.mean(np.abs(user.downlink) ** 2)
        if user.harvester:
            rf_w, dc_w = concave_part(user.harvester)
            corners, lifted = [(user.name, "corner", each) for each in rf_w], (user.name, "lifted")
            spent |= dict(zip(corners, -block_s * dc_w, strict=True))
            binaries.append(lifted)
            rules.append((dict.fromkeys(corners, 1) | {lifted: -1}, 0, 0))
            rules.append((dict(zip(corners, rf_w / gain, strict=True)) | {"power": -1}, -np.inf, 0))
        else:
            spent["power"] = -block_s * user.efficiency * gain
        fixed_j = user.extra_j + clocks[0] * block_s + fixed_slot_s * user.circuit_w
        rules.append(({key: j / unit_j for key, j in spent.items()}, -np.inf, -fixed_j / unit_j))
    rules.append((airtime, 0, 1))
    names = list(dict.fromkeys(key for terms, _, _ in rules for key in terms))
    terms, lows, highs = zip(*rules, strict=True)
    matrix = 1e3 * np.array([[row.get(name, 0) for name in names] for row in terms])
    found = optimize.milp(
        [1e6 * costs.get(name, 0) for name in names],
        constraints=(matrix, 1e3 * np.array(lows), 1e3 * np.array(highs)),
        integrality=[name in binaries for name in names],
        bounds=(0, [1 if name in binaries else np.inf for name in names]),
        options={"mip_rel_gap": 1e-7, "presolve": False},
    )
    return found.fun / 1e6 if found.success else None


def _alone_hz(problem, user):
    return user.task_bits * user.cycles_per_bit / problem.block_s


def _clock_grid(problem, user):
    if user.cpu_table:
        return dict(user.cpu_table)
    return {hz: user.kappa * hz**3 for hz in np.linspace(0, _alone_hz(problem, user), 201)}


def _rate_grid(problem, user, scheme):
    """What the amplifier draws at each rate."""
    noise_w = problem.noise_w * problem.snr_gap / user.uplink_gain
    top_bps = problem.bandwidth_hz * min(np.log2(1 + (user.max_tx_w or np.inf) / noise_w), 30)
    top_bps = min(top_bps, user.max_rate_bps or np.inf)
    rates = [user.fixed_rate_bps] if user.fixed_rate_bps else top_bps * np.geomspace(1e-4, 1, 600)
    return {
        bps: noise_w * (2 ** (bps / problem.bandwidth_hz) - 1) / user.amplifier_efficiency
        for bps in rates
        if bps <= top_bps and scheme != "local-only"
    }
