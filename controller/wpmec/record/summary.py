"""A run's totals, kept up block by block."""

from array import array
from collections import Counter
from typing import Any

import numpy as np

from wpmec.record.events import Block, Outcome, Start


class Tally:
    def __init__(self, start: Start) -> None:
        self._start = start
        self._stored_j = list(start.stored_j)
        self._first_stored_j = list(start.stored_j)
        self._decisions_ms = array("d")
        self._limits: Counter[str] = Counter()
        self._notes: Counter[str] = Counter()
        self._overruns = 0
        self._edge_bits = 0
        self._radiated_j = 0.0
        self._calibration_j = 0.0
        self._server_j = 0.0
        self._ideal_j: float | None = 0.0
        self.blocks = 0
        self.outcomes: list[Counter[Outcome]] = [Counter() for _ in start.stored_j]

    def add(self, block: Block) -> None:
        self.blocks += 1
        self._overruns += block.overrun
        self._radiated_j += block.radiated_j
        self._calibration_j += block.calibration_j
        self._server_j += block.server_j
        self._notes.update(block.notes)
        if self._ideal_j is None or block.ideal_energy_j is None:
            self._ideal_j = None
        else:
            self._ideal_j += block.ideal_energy_j
        if block.decision_ms is not None:
            self._decisions_ms.append(block.decision_ms)
        for index, node in enumerate(block.nodes):
            self.outcomes[index][node.outcome] += 1
            self._edge_bits += node.edge_bits
            if node.limit:
                self._limits[node.limit] += 1
            if node.reported:
                self._stored_j[index] = node.reported.stored_j
                if self._first_stored_j[index] is None:
                    self._first_stored_j[index] = node.reported.stored_j

    def figures(self) -> dict[str, Any]:
        outcomes = sum(self.outcomes, Counter[Outcome]())
        decisions_ms = np.array(self._decisions_ms)
        return {
            "bench": self._start.bench["name"],
            "seed": self._start.seed,
            "simulated": self._start.simulated,
            "blocks": self.blocks,
            "overruns": self._overruns,
            "tasks": outcomes.total(),
            "tasks_done": outcomes[Outcome.DONE],
            "outcomes": {str(outcome): count for outcome, count in outcomes.most_common()},
            "left_out_by": dict(self._limits.most_common()),
            "offloaded_bits": self._edge_bits,
            "ap_energy_j": self._radiated_j + self._server_j,
            "radiated_j": self._radiated_j,
            "calibration_j": self._calibration_j,
            "server_j": self._server_j,
            "ideal_energy_j": self._ideal_j if self._start.simulated else None,
            "stored_start_j": sum(filter(None, self._first_stored_j), 0.0),
            "stored_end_j": sum(filter(None, self._stored_j), 0.0),
            "decision_ms": {
                f"p{rank}": float(np.percentile(decisions_ms, rank)) if decisions_ms.size else None
                for rank in (50, 99)
            },
            "notes": dict(self._notes.most_common()),
        }
