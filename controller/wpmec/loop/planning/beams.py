"""What is on the air during a block's work, and what a node makes of it."""

from collections.abc import Sequence
from dataclasses import dataclass

from wpmec.allocation.physics import received_w
from wpmec.arrays import Complexes
from wpmec.beams.waveform import Waveform
from wpmec.bench.schema import NodeSettings
from wpmec.loop.parts import dc_w
from wpmec.loop.planning.flows import Flow
from wpmec_bridge.clock import MICROSECONDS_PER_S


@dataclass(frozen=True, eq=False)
class Beam:
    """A waveform, what it radiates in watts, and its time from the work's start."""

    waveform: Waveform
    covariance: Complexes
    at_us: int
    lasts_us: int


def harvests(node: NodeSettings, downlink: Complexes, beams: Sequence[Beam]) -> list[Flow]:
    return [
        Flow(
            beam.at_us / MICROSECONDS_PER_S,
            beam.lasts_us / MICROSECONDS_PER_S,
            float(dc_w(node, received_w(downlink, beam.covariance))),
        )
        for beam in beams
    ]
