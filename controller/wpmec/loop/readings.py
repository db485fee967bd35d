"""A node's readings of probe beams, as the RF power that reached it."""

from collections.abc import Sequence

import numpy as np

from wpmec.arrays import Reals
from wpmec.bench.schema import Bench, NodeSettings
from wpmec.loop.parts import columns
from wpmec_bridge.messages import NANOWATTS_PER_W


def received_w(node: NodeSettings, powers_nw: Sequence[int | None]) -> Reals:
    """NaN is a reading that was lost, or that says nothing as the harvester had saturated."""
    return _before_harvester_w(node, np.array(powers_nw, float) / NANOWATTS_PER_W)


def floor_w(bench: Bench, node: NodeSettings) -> float:
    """The received power up to which this node's readings say only "no more than this"."""
    least_w = bench.probes.floor_w
    if node.reads == "harvested" and node.harvester:
        least_w = min(max(least_w, node.harvester[0][1]), node.harvester[-1][1])
    return float(_before_harvester_w(node, np.array(least_w)))


def _before_harvester_w(node: NodeSettings, read_w: Reals) -> Reals:
    if node.reads == "received":
        return read_w
    if node.harvester:
        inputs_w, outputs_w = columns(node.harvester)
        return np.asarray(np.interp(read_w, outputs_w, inputs_w, left=0.0, right=np.nan))
    assert node.efficiency is not None
    return read_w / node.efficiency
