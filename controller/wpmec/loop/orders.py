"""From an allocation to orders that a node can carry out: whole bytes, microseconds and hertz."""

import math

from wpmec.allocation.answer import Allocation
from wpmec.allocation.physics import cpu_hz, tx_power_w
from wpmec.allocation.problem import Problem
from wpmec.bench.layout import Layout
from wpmec.bench.schema import NodeSettings
from wpmec.record.events import Order
from wpmec_bridge.clock import MICROSECONDS_PER_S
from wpmec_bridge.messages import MAX_UINT32, NANOWATTS_PER_W

# An interior-point method leaves a trace of what should be zero.
_NEGLIGIBLE_BITS = 0.01


def round_orders(
    problem: Problem, allocation: Allocation, layout: Layout, granule_bits: int
) -> list[Order | str]:
    """Each user's order, or the limit that it breaks. The slots sit mid-window, guards between."""
    # Offloading is rounded up, which keeps the CPU limit and, near an optimum, saves energy.
    shares = [
        granule_bits * math.ceil((bits - _NEGLIGIBLE_BITS) / granule_bits)
        for bits in allocation.offload_bits
    ]
    wanted_us = [
        slot_s * MICROSECONDS_PER_S * rounded / bits if rounded else 0.0
        for bits, rounded, slot_s in zip(
            allocation.offload_bits, shares, allocation.slot_s, strict=True
        )
    ]
    senders = sum(map(bool, shares))
    squeeze = min(1.0, (layout.airtime_us - senders) / max(sum(wanted_us), 1.0))
    slots_us = [math.ceil(squeeze * slot_us) for slot_us in wanted_us]
    at_us = layout.work_at_us + (layout.slots_us - sum(slots_us) - senders * layout.guard_us) // 2
    at_us += layout.guard_us // 2

    orders: list[Order | str] = []
    for user, bits, slot_us in zip(problem.users, shares, slots_us, strict=True):
        clock_hz = math.ceil(cpu_hz(problem, user, bits))
        slot_s = slot_us / MICROSECONDS_PER_S
        rate_bps = -(-bits * MICROSECONDS_PER_S // max(slot_us, 1))
        power_nw = tx_power_w(problem, user, rate_bps * slot_s, slot_s) * NANOWATTS_PER_W
        if clock_hz > (user.max_cpu_hz or math.inf):
            orders.append("max_cpu_hz")
        elif (bits and not slot_us) or max(rate_bps, power_nw) > MAX_UINT32:
            orders.append("uplink")
        else:
            order = Order(
                cpu_hz=clock_hz,
                offload_bits=bits,
                slot_at_s=at_us / MICROSECONDS_PER_S if bits else 0.0,
                slot_s=slot_s,
                rate_bps=rate_bps,
                tx_power_w=math.ceil(power_nw) / NANOWATTS_PER_W,
            )
            orders.append(order)
        at_us += slot_us + layout.guard_us if bits else 0
    return orders


def loads(node: NodeSettings, order: Order, layout: Layout) -> list[tuple[float, float]]:
    """The watts that an order draws before, in and after its slot, and for how long."""
    cpu_w = node.kappa * order.cpu_hz**3
    before_s = order.slot_at_s - layout.work_at_us / MICROSECONDS_PER_S if order.slot_s else 0.0
    return [
        (cpu_w, before_s),
        (cpu_w + order.tx_power_w + node.circuit_power_w, order.slot_s),
        (cpu_w, layout.work_s - before_s - order.slot_s),
    ]
