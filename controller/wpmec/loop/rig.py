"""The equipment that the loop runs on, real or simulated."""

from collections.abc import Sequence
from dataclasses import dataclass

from wpmec.calibration.chains import Chains
from wpmec.loop.roster import Inbox
from wpmec.loop.score import Truth
from wpmec.radio import Radio
from wpmec_bridge.clock import Clock
from wpmec_bridge.links import Link


@dataclass(frozen=True, kw_only=True)
class Rig:
    """`links` has each node's link, which nodes may share. All of them deliver to `inbox`."""

    radio: Radio
    chains: Chains
    clock: Clock
    links: Sequence[Link]
    inbox: Inbox
    simulated: bool
    truth: Truth | None = None
