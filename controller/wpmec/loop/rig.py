"""The equipment that the loop runs on, real or simulated."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from wpmec.beams.headroom import HEADROOM_DB, with_headroom
from wpmec.bench.schema import Bench
from wpmec.calibration.chains import Chains
from wpmec.loop.score import Truth
from wpmec.radio import Radio
from wpmec_bridge.clock import Clock
from wpmec_bridge.links import Link
from wpmec_bridge.links.inbox import Inbox

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class AccessPoint:
    """A radio, what is known of its chains, and the clock to wait on while it may be on.

    `bench` has what its calibrations measured in place of what its file states. `retuned` says
    that opening the radio gave its chains new phases.
    """

    radio: Radio
    chains: Chains
    clock: Clock
    simulated: bool
    bench: Bench
    serial: str
    retuned: bool = False


@dataclass(frozen=True)
class Rig:
    """`links` has each node's link, which nodes may share. All of them deliver to `inbox`."""

    access_point: AccessPoint
    links: Sequence[Link]
    inbox: Inbox
    truth: Truth | None = None

    def under_limits(self) -> Self:
        """For whatever chooses its own powers, and so may go right up to the limits."""
        point = self.access_point
        if point.bench.calibration.tx_power:
            log.info("Beams keep %g dB under the limits, for the calibration's error.", HEADROOM_DB)
        return replace(self, access_point=replace(point, bench=with_headroom(point.bench)))
