"""A run from the command line: watched as it goes, and summed up however it ends."""

from pathlib import Path
from typing import Any

from wpmec.bench.schema import Bench
from wpmec.experiment import Experiment
from wpmec.record.writer import new_folder
from wpmec_tools.console import tell
from wpmec_tools.views.live import watching
from wpmec_tools.views.summary import show_summary


def run_bench(bench: Bench, blocks: int, out: Path | None, **options: Any) -> None:
    """`options` are those of `Experiment`."""
    folder = out or new_folder(bench.name)
    experiment, began = Experiment(bench, out=folder, **options), False
    try:
        with experiment, watching(experiment, blocks) as watch:
            began = True
            for _ in range(blocks):
                watch(experiment.step())
    finally:
        if began:
            show_summary(experiment.summary())
            tell(f"Recorded in {folder}")
