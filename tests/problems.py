"""Problems for the solver's tests, and a check of answers that shares no code with it."""

import json
import math
from pathlib import Path

import numpy as np

from wpmec.allocation import SCHEMES
from wpmec.allocation.problem import Problem, User

CASES = [
    json.loads(line)
    for line in (Path(__file__).parent / "data" / "allocation.jsonl").read_text().splitlines()
]


def random_problem(seed):
    """A problem and a scheme, over wide ranges and with each hard case about one time in seven."""
    random = np.random.default_rng([2718, seed])

    def between(low, high, size=None):
        return np.exp(random.uniform(np.log(low), np.log(high), size))

    def sometimes():
        return random.random() < 0.15

    users = 1 if sometimes() else int(between(2, 40))
    antennas = 1 if sometimes() else int(between(2, 17))
    fading = random.normal(size=(2, users, antennas, 2)).view(complex)[..., 0] / np.sqrt(2)
    gains = between(1e-7, 1e-3) * between(1, 1e5 if sometimes() else 10, users) / 10
    if sometimes():
        fading[:], gains[:] = fading[:, :1], gains[0]
    channels = fading * np.sqrt(gains)[:, None]
    block_s = between(0.01, 2)
    bits = between(1e3, 2e5) * between(0.3, 3, users)
    cycles = between(100, 1e4) * between(0.5, 2, users)
    scarce = sometimes()
    bandwidth_hz = bits.sum() / block_s / between(1, 20) if scarce else between(1e5, 2e7)
    circuit_w = 0.0 if sometimes() else between(1e-7, 1e-2)
    limited_cpu, stores = sometimes(), sometimes()
    kappa = between(1e-29, 1e-26)
    local_j = kappa * (cycles * bits) ** 3 / block_s**2
    problem = Problem(
        block_s=block_s,
        bandwidth_hz=bandwidth_hz,
        noise_w=between(1e-13, 1e-8),
        server_j_per_bit=0.0 if sometimes() else between(1e-8, 1e-3),
        snr_gap=between(1, 10) if sometimes() else 1.0,
        users=[
            User(
                name=f"u{index}",
                task_bits=bits[index],
                cycles_per_bit=cycles[index],
                kappa=kappa,
                circuit_w=circuit_w,
                efficiency=random.uniform(0.1, 0.9),
                uplink_gain=np.sum(np.abs(channels[1, index]) ** 2),
                downlink=channels[0, index],
                max_cpu_hz=cycles[index] * bits[index] / block_s * between(0.3, 2)
                if limited_cpu
                else None,
                extra_j=local_j[index] * random.uniform(-0.5, 0.5) if stores else 0.0,
            )
            for index in range(users)
        ],
    )
    scheme = "joint" if random.random() < 0.5 else SCHEMES[random.integers(1, len(SCHEMES))]
    # Shares of what the unlimited optimum draws, for the caller to turn into limits.
    limits = random.uniform(0.5, 1.05, 2) * (random.random(2) < 0.2)
    return problem, scheme, limits


def check_answer(problem, answer, scheme="joint"):
    """Assert that an optimal answer's JSON meets the paper's constraints to 1e-7, and is proved."""
    slack = 1 + 1e-7
    block_s, bandwidth_hz = problem["block_s"], problem["bandwidth_hz"]
    covariance = np.array(answer["covariance"]).view(complex)[..., 0]
    powers_w = np.diag(covariance).real
    assert np.array_equal(covariance, covariance.conj().T)
    assert np.linalg.eigvalsh(covariance)[0] >= -1e-12 * powers_w.sum()
    assert powers_w.sum() <= problem.get("max_total_w", np.inf) * slack
    assert powers_w.max() <= problem.get("max_antenna_w", np.inf) * slack
    slots_s = [user["slot_s"] for user in answer["users"]]
    assert sum(slots_s) <= problem.get("airtime_s", block_s) * slack
    for user, given in zip(problem["users"], answer["users"], strict=True):
        bits, slot_s = given["offload_bits"], given["slot_s"]
        assert given["name"] == user["name"]
        assert 0 <= bits <= user["task_bits"]
        cycles = user["cycles_per_bit"] * (user["task_bits"] - bits)
        assert math.isclose(given["cpu_hz"] * block_s, cycles, rel_tol=1e-9)
        assert given["cpu_hz"] <= user.get("max_cpu_hz", np.inf) * slack
        snr = given["tx_power_w"] * user["uplink_gain"] / problem["noise_w"]
        carried = slot_s * bandwidth_hz * math.log1p(snr / problem.get("snr_gap", 1)) / math.log(2)
        assert bits <= carried * slack
        assert not bits or user.get("fixed_rate_bps", 0) <= carried / slot_s * slack
        spent_j = _computing_j(block_s, user, given) + _sending_j(user, given, scheme)
        downlink = np.array(user["downlink"]).view(complex)[:, 0]
        rf_w = np.vdot(downlink, covariance @ downlink).real
        if "harvester" in user:
            harvested_j = block_s * np.interp(rf_w, *np.transpose(user["harvester"]), left=0)
        else:
            harvested_j = block_s * user["efficiency"] * rf_w
        assert spent_j + user.get("extra_j", 0) - harvested_j <= 1e-7 * max(spent_j, harvested_j)
        assert scheme != "local-only" or bits == 0
        assert scheme != "offload-only" or bits == user["task_bits"]
    if scheme == "isotropic":
        assert np.array_equal(covariance, powers_w[0] * np.eye(len(powers_w)))
    if scheme == "equal-time":
        assert np.allclose(slots_s, problem.get("airtime_s", block_s) / len(slots_s), atol=0)
    offloaded_bits = sum(user["offload_bits"] for user in answer["users"])
    energy_j = block_s * powers_w.sum() + problem["server_j_per_bit"] * offloaded_bits
    assert math.isclose(answer["energy_j"], energy_j, rel_tol=1e-10)
    assert 0 <= answer["energy_j"] - answer["lower_bound_j"] <= 1e-6 * answer["energy_j"]


def _computing_j(block_s, user, given):
    if "kappa" in user:
        return user["kappa"] * block_s * given["cpu_hz"] ** 3
    powers_w, clocks = dict(user["cpu_table"]), given["clocks"]
    awake_s = sum(seconds for _, seconds in clocks)
    assert len(clocks) <= 2
    assert clocks == sorted(clocks, reverse=True)
    assert all(seconds > 0 for _, seconds in clocks)
    assert awake_s <= block_s * (1 + 1e-9)
    cycles = sum(hz * seconds for hz, seconds in clocks)
    assert math.isclose(cycles, given["cpu_hz"] * block_s, rel_tol=1e-9)
    return sum(powers_w[hz] * seconds for hz, seconds in clocks) + powers_w[0] * (block_s - awake_s)


def _sending_j(user, given, scheme):
    bits, slot_s, sending_s = given["offload_bits"], given["slot_s"], given["slot_s"]
    assert given["tx_power_w"] <= user.get("max_tx_w", np.inf) * (1 + 1e-7)
    assert bits <= slot_s * user.get("max_rate_bps", 1e300) * (1 + 1e-7)
    if "fixed_rate_bps" in user:
        sending_s = bits / user["fixed_rate_bps"]
        assert sending_s <= slot_s * (1 + 1e-7)
        assert scheme == "equal-time" or slot_s <= sending_s * (1 + 1e-7)
    amplifier_w = given["tx_power_w"] / user.get("amplifier_efficiency", 1)
    return sending_s * amplifier_w + slot_s * user["circuit_w"]
