"""Planning a recorded run again, from what its controller knew at the time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from wpmec.allocation.engine import NUMPY, load_engine
from wpmec.arrays import Complexes
from wpmec.bench.document import canonical_key
from wpmec.bench.layout import Layout
from wpmec.bench.loader import bench_from_record
from wpmec.bench.schema import Bench
from wpmec.errors import InputError
from wpmec.loop.planning.rota import Rota
from wpmec.record.events import Order
from wpmec.record.reader import Run

# Far above the difference between two machines' rounding, and far below a change of plan.
_SAME_BEAM = 1e-3
_FREE_SECTIONS = ("control", "limits", "timing")
_FREE_KEYS = {
    "carriers": ("bandwidth", "noise", "snr_gap"),
    "edge": ("energy_per_bit",),
    "nodes": (
        "priority",
        "cycles_per_bit",
        "kappa",
        "max_cpu",
        "circuit_power",
        "efficiency",
        "store",
        "cpu",
        "harvester",
        "amplifier_efficiency",
        "max_tx_power",
        "max_rate",
        "fixed_rate",
        "idle_power",
        "leakage",
        "report_energy",
    ),
    "radio": ("compression_point",),
}


@dataclass
class Cost:
    """What some plans would take if they were carried out as made."""

    tasks_admitted: int = 0
    offloaded_bits: int = 0
    radiated_j: float = 0.0
    energy_j: float = 0.0

    def add(self, bench: Bench, covariance: Complexes, orders: Sequence[Order | None]) -> None:
        bits = sum(order.offload_bits for order in orders if order)
        radiated_j = float(np.trace(covariance).real) * Layout.of(bench).work_s
        self.tasks_admitted += sum(order is not None for order in orders)
        self.offloaded_bits += bits
        self.radiated_j += radiated_j
        self.energy_j += radiated_j + bench.edge.energy_per_bit_j * bits


@dataclass
class Replay:
    """A block that overran has no plan to compare with, and is `skipped`."""

    blocks: int = 0
    skipped: int = 0
    same_plans: int = 0
    recorded: Cost = field(default_factory=Cost)
    replayed: Cost = field(default_factory=Cost)


def replay(run: Run, overrides: Mapping[str, object]) -> Replay:
    start = run.start
    changes = {_replayable(key): value for key, value in overrides.items()}
    bench = bench_from_record(start.bench, str(run.folder), changes)
    engine = NUMPY if start.engine == NUMPY.name else load_engine()
    rota, result = Rota(bench, engine, start.tx_gains, start.dac, start.granule_bits), Replay()
    for block in run.blocks():
        if block.overrun:
            result.skipped += 1
            continue
        plan = rota.planner(block.number).plan([node.outlook for node in block.nodes])
        before, after = [node.order for node in block.nodes], [node.order for node in plan.nodes]
        result.recorded.add(run.bench, block.covariance, before)
        result.replayed.add(bench, plan.covariance, after)
        error_w = np.linalg.norm(plan.covariance - block.covariance)
        same_beam = bool(error_w <= _SAME_BEAM * np.linalg.norm(block.covariance))
        result.same_plans += same_beam and before == after
        result.blocks += 1
    return result


def _replayable(key: str) -> str:
    """The key as the recorded bench knows it, if a plan depends on it."""
    section, _, rest = key.partition(".")
    section, last = canonical_key(section), canonical_key(rest.rpartition(".")[2])
    if section == "node_defaults":
        section, key = "nodes", f"nodes.*.{rest}"
    if section in _FREE_SECTIONS or last in _FREE_KEYS.get(section, ()):
        return key
    free = [f"{each}.*" for each in _FREE_SECTIONS]
    free += [f"{each}'s {', '.join(keys)}" for each, keys in _FREE_KEYS.items()]
    raise InputError(
        f"--set {key}: cannot change in a replay, whose channels and tasks are those recorded. "
        f"Run a simulated bench for that. These can: {'; '.join(free)}."
    )
