"""Who is served in a block, with what orders, by what covariance."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from wpmec.allocation.answer import Allocation, Infeasible
from wpmec.allocation.physics import spent_j
from wpmec.allocation.problem import Problem, User
from wpmec.allocation.solver import UnprovedError
from wpmec.arrays import Complexes
from wpmec.beams.limits import Ceilings
from wpmec.bench.layout import Layout
from wpmec.bench.schema import Bench
from wpmec.loop.planning.admission import Admission, Group
from wpmec.loop.planning.guards import guards
from wpmec.loop.planning.orders import round_orders
from wpmec.loop.planning.policy import Policy, ask
from wpmec.loop.planning.problems import problem_of
from wpmec.loop.planning.selection import ROUNDING, Ask, Selection
from wpmec.record.events import Order


@dataclass(frozen=True, eq=False)
class Decision:
    """`orders` has each node's order, or the limit that keeps it out."""

    orders: dict[int, Order | str]
    covariance: Complexes
    notes: list[str]
    solved: tuple[Problem, Allocation] | None = None

    def needs_j(self) -> list[tuple[User, float]]:
        """What each admitted user must harvest, by its own margins."""
        if self.solved is None:
            return []
        problem, allocation = self.solved
        shares = zip(problem.users, allocation.offload_bits, allocation.slot_s, strict=True)
        return [(user, spent_j(problem, user, *share) + user.extra_j) for user, *share in shares]


class Decider:
    def __init__(
        self, bench: Bench, selection: Selection, policy: Policy, granule_bits: int
    ) -> None:
        self._bench = bench
        self._layout = Layout.of(bench)
        self._selection = selection
        self._policy = policy
        self._granule_bits = granule_bits

    def decide(self, outlooks: Sequence[Ask], limits: Ceilings, wake_w: float) -> Decision:
        """The covariance includes `wake_w`, which is sent in all directions."""
        antennas, notes, asked = self._bench.radio.antennas, [], list(outlooks)
        waking = np.diag(np.full(antennas, wake_w / antennas, complex))
        total_w = ROUNDING * limits.total.watts - wake_w
        antenna_w = ROUNDING * limits.antenna.watts - wake_w / antennas
        clear = guards(self._layout, outlooks)
        layout = replace(self._layout, airtime_us=clear.airtime_us)
        for index in sorted(clear.untimed):
            asked[index], name = computing_alone(asked[index]), self._bench.nodes[index].name
            notes.append(f"The clock of '{name}' is too uncertain for a slot. Check its link.")

        def pose(group: Group) -> Problem:
            return problem_of(self._bench, layout, group.values(), total_w, antenna_w)

        def allocate(group: Group) -> Allocation | Infeasible:
            try:
                return ask(self._policy, pose(group))
            except UnprovedError as error:
                notes.append(str(error))
                return Infeasible(str(error), "solver")

        admission = self._selection.admit(asked, Admission(allocate))
        keys = {"max_total_w": limits.total.key, "max_antenna_w": limits.antenna.key}
        refused = {index: keys.get(limit, limit) for index, limit in admission.refused.items()}
        if (allocation := admission.allocation) is None:
            return Decision({**refused}, waking, notes)
        notes += filter(None, [getattr(allocation, "note", None)])
        problem = pose(admission.admitted)
        guards_us = [clear.each_us[index] for index in admission.admitted]
        orders = round_orders(problem, allocation, layout, guards_us, self._granule_bits)
        given = dict(zip(admission.admitted, orders, strict=True))
        covariance = allocation.covariance + waking
        return Decision({**given, **refused}, covariance, notes, (problem, allocation))


def computing_alone(ask: Ask) -> Ask:
    return replace(ask, uplink_factor=0.0)
