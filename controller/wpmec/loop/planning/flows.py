"""The power into and out of a node's store as the work goes on."""

from collections.abc import Sequence
from typing import NamedTuple

from wpmec.bench.layout import Layout
from wpmec.bench.schema import NodeSettings
from wpmec.loop.parts import cpu_w, radio_w
from wpmec.record.events import Order
from wpmec_bridge.clock import MICROSECONDS_PER_S


class Flow(NamedTuple):
    """A steady power. Its time counts from the work's start."""

    from_s: float
    lasts_s: float
    watts: float


def energy_j(flows: Sequence[Flow]) -> float:
    return sum(flow.lasts_s * flow.watts for flow in flows)


def loads(node: NodeSettings, layout: Layout, task_bits: int, order: Order) -> list[Flow]:
    """What an order draws, beyond what the node would draw asleep."""
    flows, at_s = [], 0.0
    cycles = node.cycles_per_bit * (task_bits - order.offload_bits)
    for clock_hz, most_s in ((order.cpu_hz, order.switch_s), (order.second_hz, 0.0)):
        if clock_hz and cycles > 0:
            lasts_s = min(cycles / clock_hz, most_s or layout.work_s)
            flows.append(Flow(at_s, lasts_s, cpu_w(node, clock_hz) - cpu_w(node, 0)))
            at_s, cycles = at_s + lasts_s, cycles - clock_hz * lasts_s
    if order.slot_s:
        at_s = order.slot_at_s - layout.work_at_us / MICROSECONDS_PER_S
        flows.append(Flow(at_s, order.slot_s, radio_w(node, order.tx_power_w)))
    return flows


def runs_dry(
    level_j: float,
    store_j: float,
    gains: Sequence[Flow],
    losses: Sequence[Flow],
    loss_factor: float,
) -> bool:
    """Whether a store that starts at this level is ever empty."""
    changes = sorted(
        change
        for factor, flows in ((1.0, gains), (-loss_factor, losses))
        for from_s, lasts_s, watts in flows
        for change in ((from_s, factor * watts), (from_s + lasts_s, -factor * watts))
    )
    now_s = net_w = 0.0
    for at_s, step_w in changes:
        level_j = min(level_j + net_w * (at_s - now_s), store_j)
        if level_j < 0:
            return True
        now_s, net_w = at_s, net_w + step_w
    return level_j < 0
