"""One closed-loop run, as data that any worker can carry out."""

import contextlib
import logging
import threading
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from wpmec.allocation.engine import NUMPY, compiled
from wpmec.bench.loader import bench_from_record
from wpmec.errors import WpmecError
from wpmec.experiment import Experiment
from wpmec_tools.sweep.files import Carried, unpacked

Outcome: TypeAlias = dict[str, Any]

# Wall times are left out, so that a run's row is the same wherever it ran.
FIGURES = (
    "blocks",
    "tasks",
    "tasks_done",
    "offloaded_bits",
    "ap_energy_j",
    "radiated_j",
    "calibration_j",
    "server_j",
    "ideal_energy_j",
    "stored_start_j",
    "stored_end_j",
)
# A run changes settings of its whole process, and a Dask worker has several threads.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Trial:
    bench: Mapping[str, Any]
    files: tuple[Carried, ...]
    seed: int
    blocks: int


def without_figures(status: str, reason: str, engine: str | None = None) -> Outcome:
    return {"status": status, **dict.fromkeys(FIGURES), "engine": engine, "notes": reason}


def carry_out(trial: Trial, engine: str) -> Outcome:
    """The run's figures, or why it failed. Engines round differently, so the caller names one."""
    try:
        with _ONE_AT_A_TIME, _notes_unlogged() as told, unpacked(trial.bench, trial.files) as data:
            experiment = Experiment(
                bench_from_record(data, "the sweep's bench"),
                seed=trial.seed,
                virtual_time=True,
                _engine=NUMPY if engine == NUMPY.name else compiled(),
            )
            with experiment:
                for _ in range(trial.blocks):
                    experiment.step()
    # A user's workload may raise anything, and the other runs must go on.
    except (Exception, SystemExit) as error:
        return without_figures("failed", describe(error), engine)
    summary = experiment.summary()
    notes = " ".join(told + [f"{note} ({count:,}x)" for note, count in summary["notes"].items()])
    figures = {key: summary[key] for key in FIGURES}
    return {"status": "completed", **figures, "engine": engine, "notes": notes}


def describe(error: BaseException) -> str:
    return str(error) if isinstance(error, WpmecError) else f"{type(error).__name__}: {error}"


class _Warnings(logging.Handler):
    """Keeps each warning once, but for the experiment's own, which its summary counts."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.told: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if record.name != Experiment.__module__ and record.getMessage() not in self.told:
            self.told.append(record.getMessage())


@contextlib.contextmanager
def _notes_unlogged() -> Iterator[list[str]]:
    """Warnings go into the table, where it is clear which run they belong to."""
    logger, kept = logging.getLogger("wpmec"), _Warnings()
    before = logger.handlers, logger.propagate
    logger.handlers, logger.propagate = [kept], False
    try:
        yield kept.told
    finally:
        logger.handlers, logger.propagate = before
