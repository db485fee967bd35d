"""From an allocation to orders that a node can carry out: whole bytes, microseconds and hertz."""

import math
from collections.abc import Sequence

from wpmec.allocation.answer import Allocation
from wpmec.allocation.physics import clocks, cpu_hz, top_rate, tx_power_w
from wpmec.allocation.problem import Problem, User
from wpmec.bench.layout import Layout
from wpmec.record.events import Order
from wpmec_bridge.clock import MICROSECONDS_PER_S, to_us
from wpmec_bridge.messages import MAX_UINT32, NANOWATTS_PER_W

# An interior-point method leaves a trace of what should be zero.
_NEGLIGIBLE_BITS = 0.01


def round_orders(
    problem: Problem,
    allocation: Allocation,
    layout: Layout,
    guards_us: Sequence[int],
    granule_bits: int,
) -> list[Order | str]:
    """Each user's order, or the limit that it breaks.

    The slots sit mid-window, each with half of its user's guard on either side.
    """
    shares, slots_us = _whole_shares(problem, allocation, granule_bits)
    taken_us = [
        slot_us + guard_us if bits else 0
        for bits, slot_us, guard_us in zip(shares, slots_us, guards_us, strict=True)
    ]
    free_from_us = layout.work_at_us + max(0, layout.slots_us - sum(taken_us)) // 2
    orders = []
    for index, user in enumerate(problem.users):
        at_us = free_from_us + guards_us[index] // 2
        orders.append(_order(problem, user, shares[index], at_us, slots_us[index]))
        free_from_us += taken_us[index]
    return orders


def _whole_shares(
    problem: Problem, allocation: Allocation, granule_bits: int
) -> tuple[list[int], list[int]]:
    """Each user's offloaded bits and its slot in microseconds."""
    exact_bits = allocation.offload_bits.tolist()
    us_per_bit = [
        MICROSECONDS_PER_S * slot_s / bits if bits > _NEGLIGIBLE_BITS else 0.0
        for bits, slot_s in zip(exact_bits, allocation.slot_s.tolist(), strict=True)
    ]
    room_us = to_us(problem.slots_s) - sum(map(bool, us_per_bit))
    # Offloading is rounded up, which keeps the CPU limit and, near an optimum, saves energy.
    shares = [
        granule_bits * math.ceil((bits - _NEGLIGIBLE_BITS) / granule_bits) for bits in exact_bits
    ]
    wanted_us = [bits * us for bits, us in zip(shares, us_per_bit, strict=True)]
    if sum(wanted_us) <= room_us:
        return shares, list(map(math.ceil, wanted_us))
    # With no time to spare, a radio sends its extra bits faster. One that cannot sends fewer.
    rigid = [top_rate(problem, user)[0] < math.inf for user in problem.users]
    for index in (index for index, is_rigid in enumerate(rigid) if is_rigid):
        shares[index] = granule_bits * int((exact_bits[index] + _NEGLIGIBLE_BITS) / granule_bits)
        wanted_us[index] = shares[index] * us_per_bit[index]
    rigid_us = sum(us for us, is_rigid in zip(wanted_us, rigid, strict=True) if is_rigid)
    squeeze = min(1.0, max(0.0, room_us - rigid_us) / max(sum(wanted_us) - rigid_us, 1.0))
    return shares, [
        math.ceil(us if is_rigid else squeeze * us)
        for us, is_rigid in zip(wanted_us, rigid, strict=True)
    ]


def _order(problem: Problem, user: User, bits: int, at_us: int, slot_us: int) -> Order | str:
    if cpu_hz(problem, user, bits) > user.top_clock_hz:
        return "max_cpu_hz"
    rate_bps = 0
    if bits:
        rate_bps = math.ceil(user.fixed_rate_bps or bits * MICROSECONDS_PER_S / max(slot_us, 1))
    # Both are sent as whole numbers, and a radio's top is known to no better than that.
    power_nw = math.ceil(tx_power_w(problem, user, rate_bps, 1.0) * NANOWATTS_PER_W - 1e-6)
    too_fast = rate_bps > top_rate(problem, user)[0] * (1 + 1e-6) + 1
    if too_fast or max(rate_bps, power_nw) > MAX_UINT32:
        return "uplink"
    if rate_bps * slot_us < bits * MICROSECONDS_PER_S:
        return "uplink"
    # The faster clock comes first, so a switch that is rounded up still finishes in time.
    (first_hz, first_s), *second = clocks(problem, user, bits) or [(0.0, 0.0)]
    switch_us = min(math.ceil(first_s * MICROSECONDS_PER_S) + 1, to_us(problem.block_s))
    return Order(
        cpu_hz=math.ceil(first_hz),
        switch_s=switch_us / MICROSECONDS_PER_S if second else 0.0,
        second_hz=math.ceil(second[0][0]) if second else 0,
        offload_bits=bits,
        slot_at_s=at_us / MICROSECONDS_PER_S if bits else 0.0,
        slot_s=slot_us / MICROSECONDS_PER_S,
        rate_bps=rate_bps,
        tx_power_w=min(power_nw / NANOWATTS_PER_W, user.max_tx_w or math.inf),
    )
