"""Which scheme plans which block. Schemes that take turns meet the same drift."""

from wpmec.allocation.engine import Engine
from wpmec.allocation.solver import Solver
from wpmec.arrays import Complexes
from wpmec.beams.waveform import Dac
from wpmec.bench.schema import Bench
from wpmec.loop.planning.planner import Planner
from wpmec.loop.planning.policy import Policy

CUSTOM = "custom"


class Rota:
    """A user's `policy` plans every block, in place of the bench's schemes."""

    def __init__(
        self,
        bench: Bench,
        engine: Engine,
        tx_gains: Complexes,
        dac: Dac,
        granule_bits: int,
        policy: Policy | None = None,
    ) -> None:
        control = bench.control
        self._turn = control.turn
        self._schemes = control.schemes if policy is None else (CUSTOM,)
        self._planners = {
            scheme: Planner(
                bench,
                policy or Solver(scheme, control.method, engine, warm=True),
                tx_gains,
                dac,
                granule_bits,
            )
            for scheme in self._schemes
        }

    def scheme(self, block: int) -> str:
        return self._schemes[(block - 1) // self._turn % len(self._schemes)]

    def planner(self, block: int) -> Planner:
        return self._planners[self.scheme(block)]
