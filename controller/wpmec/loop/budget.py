"""What a bench can be expected to do, worked out from its file alone."""

import math
from dataclasses import dataclass, replace

import numpy as np

from wpmec.allocation.answer import Answer, Infeasible
from wpmec.allocation.engine import NUMPY
from wpmec.allocation.physics import spent_j, tx_power_w
from wpmec.allocation.problem import User
from wpmec.allocation.solver import Solver
from wpmec.beams.limits import ceilings, exposure_distances_m, most_eirp_w
from wpmec.beams.waveform import Dac
from wpmec.bench.layout import Layout
from wpmec.bench.schema import Bench, NodeSettings
from wpmec.bench.units import show, to_dbm
from wpmec.loop.parts import as_planned, dc_w, local_j, pilots_j, radio_w, standing_j
from wpmec.loop.planning.problems import problem_of, user_of
from wpmec.loop.probe_beams import most_probe_w
from wpmec.radio.choice import nominal_chains
from wpmec.trace.loader import mean_gain
from wpmec_bridge.clock import MICROSECONDS_PER_S

# Below this, over the whole burst and at each antenna, pilots start to be missed.
_LEAST_PILOT_SNR_DB = 13


@dataclass(frozen=True)
class NodeBudget:
    """The least that a block can cost it, against the most that it gets with the beam to itself.

    `margin_db` is of the beam's power, so that it counts a harvester's knee.
    """

    name: str
    path_gain_db: float
    pilot_snr_db: float
    most_received_dbm: float
    demand_j: float | None
    most_harvest_j: float
    margin_db: float | None


@dataclass(frozen=True)
class Budgets:
    """`together_w` is the least power that serves all nodes at once, if any does."""

    time_s: dict[str, float]
    airtime_s: float
    antenna_full_scale_w: float
    antenna_power_w: float
    total_power_w: float
    eirp_w: float
    exposure_distance_m: dict[str, float]
    together_w: float | None
    nodes: list[NodeBudget]
    warnings: list[str]


def budgets(bench: Bench, dac: Dac) -> Budgets:
    """With each node in line of sight at its mean gain, and with its largest task."""
    bench = as_planned(bench)
    tx_gains = nominal_chains(bench).tx
    layout, limits = Layout.of(bench), ceilings(bench, tx_gains, dac)
    total_w, eirp_w = limits.total.watts, most_eirp_w(bench, limits)
    users = [_typical_user(bench, layout, node) for node in bench.nodes]
    # With a free server, the cheapest plan is the one that radiates least.
    problem = replace(problem_of(bench, layout, users), server_j_per_bit=0.0)
    solve = Solver("joint", "fast", NUMPY)
    nodes, warnings = [], []
    for node, user in zip(bench.nodes, users, strict=True):
        alone = replace(problem, users=[user], airtime_s=problem.slots_s / len(users))
        answer, demand_j, alone_w, slot_j = solve(alone), None, None, 0.0
        if not isinstance(answer, Infeasible):
            bits, slot_s = answer.offload_bits[0], answer.slot_s[0]
            demand_j = user.extra_j + spent_j(alone, user, bits, slot_s)
            alone_w = answer.energy_j / layout.work_s
            slot_j = slot_s * radio_w(node, tx_power_w(alone, user, bits, slot_s))
        if node.store_j < 2 * (user.extra_j + slot_j):
            warnings.append(
                f"The store of '{node.name}' is too small to be sure of its pilots and its slot, "
                f"which take {show(user.extra_j + slot_j, 'J')}. Make it at least twice that."
            )
        if node.cpu and node.store_j < 2 * (burst_j := local_j(node, layout, user.task_bits)):
            warnings.append(
                f"The store of '{node.name}' is too small to be sure of computing a task alone, "
                f"which takes {show(burst_j, 'J')} at once. It will offload more than pays."
            )
        nodes.append(_node_budget(bench, node, demand_j, alone_w, total_w, layout.work_s))
    answer = solve(problem)
    together_w = None if isinstance(answer, Infeasible) else answer.energy_j / layout.work_s
    warnings += [warning for node in nodes for warning in _doubts(node)]
    for scheme in bench.control.schemes:
        schemed = answer if scheme == "joint" else Solver(scheme, "fast", NUMPY)(problem)
        warnings += _shortfalls(scheme, schemed, layout, total_w)
    if layout.probe_count and bench.probes.power_w > (most_w := most_probe_w(bench, tx_gains, dac)):
        most = show(most_w, "W")
        warnings.append(f"probes.power is past the limits, so a run is refused. Keep under {most}.")
    timing = bench.timing
    return Budgets(
        time_s={
            "sounding": layout.rounds * timing.sounding_s,
            "reload": timing.reload_s,
            "probes": (layout.work_at_us - layout.probes_at_us) / MICROSECONDS_PER_S,
            "work": layout.work_s,
            "report": timing.report_s,
        },
        airtime_s=layout.airtime_us / MICROSECONDS_PER_S,
        antenna_full_scale_w=bench.radio.antenna_full_scale_w,
        antenna_power_w=limits.antenna.watts,
        total_power_w=total_w,
        eirp_w=eirp_w,
        exposure_distance_m=exposure_distances_m(eirp_w, bench.carriers.energy_hz),
        together_w=together_w,
        nodes=nodes,
        warnings=warnings,
    )


def _typical_user(bench: Bench, layout: Layout, node: NodeSettings) -> User:
    gain, antennas = mean_gain(bench, node), bench.radio.antennas
    steering = np.exp(1j * np.pi * math.sin(math.radians(node.angle_deg)) * np.arange(antennas))
    downlink = math.sqrt(gain) * steering
    extra_j = pilots_j(bench, layout, node) + standing_j(bench, layout, node)
    return user_of(node, node.task_bits[1], downlink, antennas * gain, extra_j)


def _node_budget(
    bench: Bench,
    node: NodeSettings,
    demand_j: float | None,
    alone_w: float | None,
    total_w: float,
    work_s: float,
) -> NodeBudget:
    gain, pilots, carriers = mean_gain(bench, node), bench.pilots, bench.carriers
    noise_density = carriers.noise_w / carriers.bandwidth_hz
    received_w = bench.radio.antennas * gain * total_w
    most_j = float(dc_w(node, received_w)) * work_s
    return NodeBudget(
        name=node.name,
        path_gain_db=_decibels(gain),
        pilot_snr_db=_decibels(gain * pilots.power_w * pilots.duration_s / noise_density),
        most_received_dbm=to_dbm(received_w),
        demand_j=demand_j,
        most_harvest_j=most_j,
        margin_db=_decibels(total_w / alone_w) if alone_w else None,
    )


def _shortfalls(scheme: str, answer: Answer, layout: Layout, total_w: float) -> list[str]:
    under = "" if scheme == "joint" else f"Under {scheme}: "
    if isinstance(answer, Infeasible):
        return [under + answer.reason]
    if (together_w := answer.energy_j / layout.work_s) <= total_w:
        return []
    return [
        f"{under}All nodes together take about {show(together_w, 'W')}, and the limits allow "
        f"{show(total_w, 'W')}. Some will be left out of each block."
    ]


def _doubts(node: NodeBudget) -> list[str]:
    doubts = []
    if node.pilot_snr_db < _LEAST_PILOT_SNR_DB:
        doubts.append(
            f"The pilots of '{node.name}' may not be heard. Raise pilots.power or pilots.duration "
            f"by {_LEAST_PILOT_SNR_DB - node.pilot_snr_db:.1f} dB."
        )
    if node.margin_db is not None and node.margin_db < 0:
        doubts.append(
            f"'{node.name}' needs {-node.margin_db:.1f} dB more than it can harvest, even alone. "
            "Move it closer, or give it smaller tasks."
        )
    return doubts


def _decibels(ratio: float) -> float:
    return 10 * math.log10(ratio)
