"""The time kept clear around each node's slot, from how well its clock is known."""

from collections.abc import Sequence
from typing import NamedTuple

from wpmec.bench.layout import Layout
from wpmec.record.events import Outlook
from wpmec_bridge.clock import to_us


class Guards(NamedTuple):
    """`each_us` is by node. Those in `untimed` keep time too badly to be given a slot."""

    each_us: list[int]
    untimed: set[int]
    airtime_us: int


def guards(layout: Layout, outlooks: Sequence[Outlook]) -> Guards:
    """A slot may be early or late by its node's error. Poor clocks cannot take all the airtime."""
    each_us = [max(layout.guard_us, 2 * to_us(seen.clock_error_s)) for seen in outlooks]
    untimed, spare_us = set(), layout.airtime_us * 3 // 4
    for index in sorted(range(len(outlooks)), key=each_us.__getitem__):
        if (extra_us := each_us[index] - layout.guard_us) <= spare_us:
            spare_us -= extra_us
        else:
            untimed.add(index)
            each_us[index] = layout.guard_us
    return Guards(each_us, untimed, layout.slots_us - sum(each_us))
