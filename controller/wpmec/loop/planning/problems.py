"""A bench, in the terms of the paper's problem."""

import math
from collections.abc import Iterable

from wpmec.allocation.problem import Problem, User
from wpmec.arrays import Complexes
from wpmec.bench.layout import Layout
from wpmec.bench.schema import Bench, NodeSettings
from wpmec_bridge.clock import MICROSECONDS_PER_S


def user_of(
    node: NodeSettings,
    task_bits: float,
    downlink: Complexes,
    uplink_gain: float,
    extra_j: float = 0.0,
    worth: float = 1.0,
) -> User:
    """Each joule that the node harvests counts as `worth` joules."""
    curve = node.harvester and tuple((rf_w, worth * dc_w) for rf_w, dc_w in node.harvester)
    return User(
        name=node.name,
        task_bits=float(task_bits),
        cycles_per_bit=node.cycles_per_bit,
        kappa=None if node.cpu else node.kappa,
        cpu_table=node.cpu,
        circuit_w=node.circuit_power_w,
        amplifier_efficiency=node.amplifier_efficiency,
        max_tx_w=node.max_tx_power_w,
        max_rate_bps=node.max_rate_bps,
        fixed_rate_bps=node.fixed_rate_bps,
        efficiency=None if curve else node.efficiency,
        harvester=curve,
        uplink_gain=uplink_gain,
        downlink=downlink if curve else downlink * math.sqrt(worth),
        max_cpu_hz=node.max_cpu_hz,
        extra_j=extra_j,
    )


def problem_of(
    bench: Bench,
    layout: Layout,
    users: Iterable[User],
    total_w: float | None = None,
    antenna_w: float | None = None,
) -> Problem:
    """The paper's block is the work phase alone, and its airtime what the guards leave."""
    return Problem(
        block_s=layout.work_s,
        airtime_s=layout.airtime_us / MICROSECONDS_PER_S,
        bandwidth_hz=bench.carriers.bandwidth_hz,
        noise_w=bench.carriers.noise_w,
        snr_gap=bench.carriers.snr_gap,
        server_j_per_bit=bench.edge.energy_per_bit_j,
        max_total_w=total_w,
        max_antenna_w=antenna_w,
        users=tuple(users),
    )
