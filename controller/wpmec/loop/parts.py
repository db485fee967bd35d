"""What a node's parts give and take, as the plans see them."""

from functools import cache

import numpy as np

from wpmec.arrays import Reals
from wpmec.bench.layout import Layout
from wpmec.bench.schema import Bench, NodeSettings
from wpmec.bench.sections.parts import Points


def as_planned(bench: Bench) -> Bench:
    """The bench with the parts that `control.models` lets plans know of."""
    if bench.control.models == "real":
        return bench
    return bench.model_copy(update={"nodes": tuple(map(_as_in_the_paper, bench.nodes))})


def dc_w(node: NodeSettings, rf_w: Reals | float) -> Reals:
    """What the harvester makes of each power that it may receive."""
    if node.harvester:
        return np.asarray(np.interp(rf_w, *columns(node.harvester), left=0.0))
    assert node.efficiency is not None
    return np.asarray(node.efficiency * rf_w)


def best_efficiency(node: NodeSettings) -> float:
    return max(dc / rf for rf, dc in node.harvester or [(1.0, node.efficiency or 0.0)])


def cpu_w(node: NodeSettings, clock_hz: float) -> float:
    """The power at one of the node's clocks, or asleep at 0."""
    if node.cpu:
        return float(np.interp(clock_hz, *columns(node.cpu)))
    assert node.kappa is not None
    return node.kappa * clock_hz**3


def local_j(node: NodeSettings, layout: Layout, task_bits: float) -> float:
    """About what it takes to compute a task alone."""
    return cpu_w(node, node.cycles_per_bit * task_bits / layout.work_s) * layout.work_s


def radio_w(node: NodeSettings, tx_power_w: float) -> float:
    """What the radio draws while it sends."""
    return tx_power_w / node.amplifier_efficiency + node.circuit_power_w


def pilots_j(bench: Bench, layout: Layout, node: NodeSettings) -> float:
    """What one block's pilots cost the node."""
    on_s = layout.pilot_carriers(node).bit_count() * bench.pilots.duration_s
    return on_s * radio_w(node, bench.pilots.power_w)


def upkeep_j(bench: Bench, layout: Layout, node: NodeSettings) -> float:
    """What the node spends in any block, beside its pilots and what the work phase takes."""
    asleep_j = cpu_w(node, 0) * (bench.timing.block_s - layout.work_s)
    return node.idle_power_w * bench.timing.block_s + asleep_j + node.report_energy_j


def leaked_j(bench: Bench, node: NodeSettings) -> float:
    """What its store loses in a block, which no meter sees."""
    return node.leakage_w * bench.timing.block_s


def standing_j(bench: Bench, layout: Layout, node: NodeSettings) -> float:
    """What a block takes from the store even with no pilot and no work."""
    return upkeep_j(bench, layout, node) + leaked_j(bench, node)


@cache
def columns(points: Points) -> tuple[Reals, Reals]:
    inputs, outputs = np.transpose(points)
    return inputs, outputs


def _as_in_the_paper(node: NodeSettings) -> NodeSettings:
    top_hz = node.cpu[-1][0] if node.cpu else node.max_cpu_hz
    return node.model_copy(update={"harvester": None, "cpu": None, "max_cpu_hz": top_hz})
