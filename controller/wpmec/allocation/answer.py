"""What a solver, or a user's policy, makes of a problem."""

from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, TypeAlias

from wpmec.allocation.physics import clocks, cpu_hz, tx_power_w
from wpmec.allocation.problem import Problem
from wpmec.arrays import Complexes, Reals, to_pairs


@dataclass(frozen=True, kw_only=True, eq=False)
class Allocation:
    """The paper's Q in watts (antennas x antennas), and each user's l and t."""

    covariance: Complexes
    offload_bits: Reals
    slot_s: Reals


@dataclass(frozen=True, kw_only=True, eq=False)
class Optimal(Allocation):
    """An allocation that meets the exact constraints, with a dual bound on every other.

    `energy_prices` are the paper's lambda, and `airtime_price` its mu. `method` is the one that
    found it, and `note` says why if that is not the one asked for, or if the bound is not tight.
    For a user with a harvester curve, lambda is the price of a joule received, not harvested.
    """

    status: ClassVar[Literal["optimal"]] = "optimal"
    problem: Problem = field(repr=False)
    energy_j: float
    lower_bound_j: float
    energy_prices: Reals
    airtime_price: float
    method: str
    note: str | None = None

    def to_dict(self) -> dict[str, Any]:
        shares = zip(self.offload_bits.tolist(), self.slot_s.tolist(), strict=True)
        users = [
            {
                "name": user.name,
                "offload_bits": bits,
                "slot_s": slot_s,
                "cpu_hz": cpu_hz(self.problem, user, bits),
                "tx_power_w": tx_power_w(self.problem, user, bits, slot_s),
                **(
                    {"clocks": [*map(list, clocks(self.problem, user, bits))]}
                    if user.cpu_table
                    else {}
                ),
            }
            for user, (bits, slot_s) in zip(self.problem.users, shares, strict=True)
        ]
        return {
            "status": self.status,
            "energy_j": self.energy_j,
            "lower_bound_j": self.lower_bound_j,
            "covariance": to_pairs(self.covariance),
            "users": users,
            "method": self.method,
            **({"note": self.note} if self.note else {}),
        }


@dataclass(frozen=True)
class Infeasible:
    """No allocation exists. `limit` is the problem's key that stands in the way.

    `needed` is a value of that key which would serve, where there is one.
    """

    status: ClassVar[Literal["infeasible"]] = "infeasible"
    reason: str
    limit: str
    needed: float | None = None

    def to_dict(self) -> dict[str, Any]:
        return {"status": self.status, **vars(self)}


Answer: TypeAlias = Optimal | Infeasible
