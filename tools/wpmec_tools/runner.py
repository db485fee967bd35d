"""A run from the command line: watched as it goes, and summed up however it ends."""

import os
from pathlib import Path
from typing import Any

from wpmec.bench.schema import Bench
from wpmec.experiment import Experiment
from wpmec.record.events import FILE_NAME
from wpmec.record.writer import new_folder
from wpmec_tools.console import tell
from wpmec_tools.views.live import watching
from wpmec_tools.views.summary import show_summary


def run_bench(bench: Bench, blocks: int, out: Path | None, **options: Any) -> None:
    """`options` are those of `Experiment`."""
    folder = out or new_folder(bench.name)
    experiment, record = Experiment(bench, out=folder, **options), folder / FILE_NAME
    was_taken = os.path.lexists(record)
    try:
        with experiment, watching(experiment, blocks) as watch:
            for _ in range(blocks):
                watch(experiment.step())
    finally:
        # One that ends while it calibrates has a record too.
        if os.path.lexists(record) and not was_taken:
            show_summary(experiment.summary())
            tell(f"Recorded in {folder}")
