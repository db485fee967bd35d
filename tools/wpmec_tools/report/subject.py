"""One run of a report: its columns, its name on the page, and what follows from them."""

import functools
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wpmec.arrays import Reals
from wpmec.bench.schema import Bench
from wpmec.errors import InputError
from wpmec.record.calibrations import Kept
from wpmec.record.columns import Columns
from wpmec.record.reader import Run


@dataclass(frozen=True, eq=False)
class Subject:
    """`title` tells it from the report's other runs, and is `None` if there are none."""

    columns: Columns
    number: int
    title: str | None

    @property
    def bench(self) -> Bench:
        return self.columns.run.bench

    @property
    def seed(self) -> int:
        return self.columns.run.start.seed

    @property
    def simulated(self) -> bool:
        return self.columns.run.start.simulated

    @property
    def energy_j(self) -> Reals:
        """What each block's own work cost the access point. Calibration is no scheme's doing."""
        columns = self.columns
        beams_j = columns["block_radiated_j"] - columns["block_calibration_j"]
        energy_j: Reals = beams_j + columns["block_server_j"]
        return energy_j

    @property
    def done_share(self) -> Reals:
        """The share of each block's tasks that were done."""
        share: Reals = self.columns["done"].mean(axis=1)
        return share

    @functools.cached_property
    def calibrations(self) -> list[Kept]:
        return self.columns.run.calibrations()

    @functools.cached_property
    def scheme_rows(self) -> dict[str, NDArray[np.intp]]:
        """Each scheme's blocks, with the schemes in the order in which they first ran."""
        schemes = self.columns["scheme"]
        return {scheme: np.flatnonzero(schemes == scheme) for scheme in dict.fromkeys(schemes)}

    @functools.cached_property
    def example_row(self) -> int:
        """The block that is drawn alone: of the fullest with a beam, the nearest to mid-run."""
        orders = np.isfinite(self.columns["cpu_hz"]).sum(axis=1)
        orders = orders + (self.columns["block_beam_s"] > 0) / 2
        rows = np.flatnonzero(orders == orders.max())
        return int(rows[np.abs(rows - len(orders) // 2).argmin()])


def read_subjects(runs: Sequence[Run]) -> list[Subject]:
    """Several runs are named by as much of their paths as tells them apart."""
    folders = [run.folder.resolve() for run in runs]
    for place, folder in enumerate(folders):
        if folder in folders[:place]:
            raise InputError(f"{runs[place].folder}: is given twice. Name each run once.")
    titles = [folder.name for folder in folders]
    if len(set(titles)) < len(titles):
        shared = Path(os.path.commonpath(folders)).parent
        titles = [str(folder.relative_to(shared)) for folder in folders]
    return [
        Subject(run.columns(), number, title if len(runs) > 1 else None)
        for number, (run, title) in enumerate(zip(runs, titles, strict=True), 1)
    ]
