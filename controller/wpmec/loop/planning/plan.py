"""One block's beams and orders."""

from dataclasses import dataclass

from wpmec.arrays import Complexes
from wpmec.loop.planning.beams import Beam
from wpmec.record.events import Order, Outlook


@dataclass(frozen=True, kw_only=True)
class NodePlan:
    """A task has an `order`, or the `limit` that kept it out. The energies are with no margin."""

    outlook: Outlook
    sends_pilots: bool = False
    order: Order | None = None
    limit: str | None = None
    harvest_j: float = 0.0
    spend_j: float = 0.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Plan:
    """`covariance` is the mean of what the `beams` radiate over the work."""

    nodes: tuple[NodePlan, ...]
    covariance: Complexes
    beams: tuple[Beam, ...] = ()
    notes: tuple[str, ...] = ()
