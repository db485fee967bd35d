"""Who is served when not every task fits."""

from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

from wpmec.allocation.answer import Allocation, Infeasible
from wpmec.allocation.problem import User

# By node index, in the order of the problem's users.
Group: TypeAlias = Mapping[int, User]


class Admission:
    """Takes nodes in the order offered, each if it fits beside those before it."""

    def __init__(self, allocate: Callable[[Group], Allocation | Infeasible]) -> None:
        self._allocate = allocate
        self.admitted: dict[int, User] = {}
        self.allocation: Allocation | None = None
        self.refused: dict[int, str] = {}

    def offer(self, candidates: Sequence[tuple[int, User]]) -> None:
        """Halving finds the same nodes as trying one at a time, in far fewer solves."""
        if not candidates:
            return
        refusal = self.take(dict(candidates))
        if refusal is None:
            return
        if len(candidates) == 1:
            self.refused[candidates[0][0]] = refusal.limit
            return
        self.offer(candidates[: len(candidates) // 2])
        self.offer(candidates[len(candidates) // 2 :])

    def would_fit(self, group: Group) -> bool:
        return not isinstance(self._allocate({**self.admitted, **group}), Infeasible)

    def take(self, group: Group) -> Infeasible | None:
        """Admit all of these, in place of any with their index, or else none."""
        together = dict(sorted({**self.admitted, **group}.items()))
        answer = self._allocate(together)
        if isinstance(answer, Infeasible):
            return answer
        self.admitted, self.allocation = together, answer
        return None
