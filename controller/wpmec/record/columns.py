"""A run as NumPy columns. Each name ends in its unit, and what was not recorded is NaN."""

import itertools
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from wpmec.errors import InputError
from wpmec.record.events import FILE_NAME, Block, Estimate, NodeBlock, Outcome

if TYPE_CHECKING:
    from wpmec.record.reader import Run

Arrays: TypeAlias = dict[str, NDArray[Any]]

# Each column's type, and how it is read. Text is held as objects, so that repeats share memory.
_BLOCK: Mapping[str, tuple[type, Callable[[Block], object]]] = {
    "block": (int, lambda block: block.number),
    "scheme": (object, lambda block: sys.intern(block.scheme)),
    "block_overrun": (bool, lambda block: block.overrun),
    "block_beam_s": (float, lambda block: block.beam_s),
    "block_radiated_j": (float, lambda block: block.radiated_j),
    "block_calibration_j": (float, lambda block: block.calibration_j),
    "block_server_j": (float, lambda block: block.server_j),
    "block_ideal_energy_j": (float, lambda block: block.ideal_energy_j),
    "block_decision_ms": (float, lambda block: block.decision_ms),
    "block_notes": (object, lambda block: sys.intern("\n".join(block.notes))),
}
_NODE: Mapping[str, tuple[type, Callable[[NodeBlock], object]]] = {
    "outcome": (object, lambda node: node.outcome.value),
    "done": (bool, lambda node: node.outcome is Outcome.DONE),
    "left_out_by": (object, lambda node: sys.intern(node.limit or "")),
    "task_bits": (float, lambda node: node.outlook.task_bits),
    "offload_bits": (float, lambda node: node.order and node.order.offload_bits),
    "edge_bits": (float, lambda node: node.edge_bits),
    "cpu_hz": (float, lambda node: node.order and node.order.cpu_hz),
    "switch_s": (float, lambda node: node.order and node.order.switch_s),
    "second_hz": (float, lambda node: node.order and node.order.second_hz),
    "slot_at_s": (
        float,
        lambda node: node.order.slot_at_s if node.order and node.order.slot_s else None,
    ),
    "slot_s": (float, lambda node: node.order and node.order.slot_s),
    "rate_bps": (float, lambda node: node.order and node.order.rate_bps),
    "tx_power_w": (float, lambda node: node.order and node.order.tx_power_w),
    "planned_harvest_j": (float, lambda node: node.planned_harvest_j),
    "planned_spend_j": (float, lambda node: node.planned_spend_j),
    "harvested_j": (float, lambda node: node.reported and node.reported.harvested_j),
    "spent_j": (float, lambda node: node.reported and node.reported.spent_j),
    "stored_j": (float, lambda node: node.reported and node.reported.stored_j),
    "reported_cpu_hz": (float, lambda node: node.reported and node.reported.cpu_hz),
    "reported_second_hz": (float, lambda node: node.reported and node.reported.second_hz),
    "forecast_stored_j": (float, lambda node: node.outlook.stored_j),
    "reserve_j": (float, lambda node: node.outlook.reserve_j),
    "harvest_factor": (float, lambda node: node.outlook.harvest_factor),
    "uplink_factor": (float, lambda node: node.outlook.uplink_factor),
    "spend_factor": (float, lambda node: node.outlook.spend_factor),
    "present": (bool, lambda node: node.outlook.present),
    "waited_blocks": (int, lambda node: node.outlook.waited),
    "clock_error_s": (float, lambda node: node.outlook.clock_error_s),
    "sounded": (bool, lambda node: node.outlook.sounds),
    "uplink_gain": (float, lambda node: node.heard and node.heard.uplink_gain),
    "pilot_snr": (float, lambda node: node.heard and node.heard.snr),
}
_CHANNELS: Mapping[str, Callable[[NodeBlock], Estimate | None]] = {
    "downlink": lambda node: node.heard,
    "planned_downlink": lambda node: node.outlook.estimate,
}


@dataclass(frozen=True, eq=False)
class Columns:
    """`per_block` has one value a block, and `per_node` is blocks x nodes.

    `matrices` has `covariance_w` (blocks x antennas x antennas) and the channels (blocks x nodes x
    antennas). `summary` covers the very same blocks, even if the run is still going.
    """

    run: "Run"
    summary: dict[str, Any]
    names: tuple[str, ...]
    per_block: Arrays
    per_node: Arrays
    matrices: Arrays

    def __getitem__(self, name: str) -> NDArray[Any]:
        return (self.per_block | self.per_node | self.matrices)[name]

    def __len__(self) -> int:
        return len(self.per_block["block"])


def read_columns(run: "Run") -> Columns:
    """Every block that the run has finished so far."""
    summary = run.summary()
    names = tuple(node.name for node in run.bench.nodes)
    count, antennas = summary["blocks"], run.bench.radio.antennas
    shape = (count, len(names))
    per_block: Arrays = {name: np.empty(count, kind) for name, (kind, _) in _BLOCK.items()}
    per_node: Arrays = {name: np.empty(shape, kind) for name, (kind, _) in _NODE.items()}
    matrices: Arrays = {
        "covariance_w": np.empty((count, antennas, antennas), complex),
        **{name: np.full((*shape, antennas), complex(np.nan, np.nan)) for name in _CHANNELS},
    }
    for row, block in enumerate(itertools.islice(run.blocks(), count)):
        if not _fits(block, names, antennas):
            raise InputError(
                f"{run.folder / FILE_NAME}: block {block.number} has other nodes or antennas than "
                "the run's bench. Restore the file from a copy."
            )
        # NumPy stores `None` in an array of floats as NaN.
        for name, (_, of_block) in _BLOCK.items():
            per_block[name][row] = of_block(block)
        for name, (_, of_node) in _NODE.items():
            per_node[name][row] = list(map(of_node, block.nodes))
        matrices["covariance_w"][row] = block.covariance
        for name, estimate_of in _CHANNELS.items():
            for index, estimate in enumerate(map(estimate_of, block.nodes)):
                if estimate:
                    matrices[name][row, index] = estimate.downlink
    per_block["block_start_s"] = (per_block["block"] - 1) * run.bench.timing.block_s
    per_node["downlink_gain"] = np.sum(np.abs(matrices["downlink"]) ** 2, axis=-1)
    return Columns(run, summary, names, per_block, per_node, matrices)


def _fits(block: Block, names: tuple[str, ...], antennas: int) -> bool:
    estimates = (read(node) for node in block.nodes for read in _CHANNELS.values())
    return (
        tuple(node.name for node in block.nodes) == names
        and block.covariance.shape == (antennas, antennas)
        and all(estimate.downlink.shape == (antennas,) for estimate in estimates if estimate)
    )
