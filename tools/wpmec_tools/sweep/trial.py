"""One closed-loop run, as data that any worker can carry out."""

import contextlib
import logging
import tempfile
import threading
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from wpmec.allocation.engine import NUMPY, compiled
from wpmec.bench.loader import bench_from_record
from wpmec.errors import WpmecError
from wpmec.experiment import Experiment

Outcome: TypeAlias = dict[str, Any]

# Wall times are left out, so that a run's row is the same wherever it ran.
FIGURES = (
    "blocks",
    "tasks",
    "tasks_done",
    "offloaded_bits",
    "ap_energy_j",
    "radiated_j",
    "server_j",
    "ideal_energy_j",
    "stored_start_j",
    "stored_end_j",
)
# A run changes settings of its whole process, and a Dask worker has several threads.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Trial:
    """`workload_source` is the text of the bench's workload file, if it has one."""

    bench: Mapping[str, Any]
    workload_source: bytes | None
    seed: int
    blocks: int


def workload_file(bench: Mapping[str, Any]) -> Path | None:
    path = Path(bench["edge"]["workload"].rpartition(":")[0])
    return path if path.suffix == ".py" else None


def without_figures(status: str, reason: str, engine: str | None = None) -> Outcome:
    return {"status": status, **dict.fromkeys(FIGURES), "engine": engine, "notes": reason}


def carry_out(trial: Trial, engine: str) -> Outcome:
    """The run's figures, or why it failed. Engines round differently, so the caller names one."""
    try:
        with _ONE_AT_A_TIME, _notes_unlogged(), _with_workload(trial) as data:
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
    notes = " ".join(f"{note} ({count:,}x)" for note, count in summary["notes"].items())
    figures = {key: summary[key] for key in FIGURES}
    return {"status": "completed", **figures, "engine": engine, "notes": notes}


def describe(error: BaseException) -> str:
    return str(error) if isinstance(error, WpmecError) else f"{type(error).__name__}: {error}"


@contextlib.contextmanager
def _with_workload(trial: Trial) -> Iterator[Mapping[str, Any]]:
    """The bench, pointed at a copy of its workload file if this machine has not the same one."""
    path, source = workload_file(trial.bench), trial.workload_source
    if path is None or source is None or (path.is_file() and path.read_bytes() == source):
        yield trial.bench
        return
    with tempfile.TemporaryDirectory() as folder:
        copy, edge = Path(folder, path.name), trial.bench["edge"]
        copy.write_bytes(source)
        reference = f"{copy}:{edge['workload'].rpartition(':')[2]}"
        yield {**trial.bench, "edge": edge | {"workload": reference}}


@contextlib.contextmanager
def _notes_unlogged() -> Iterator[None]:
    """The notes go into the table, where it is clear which run they belong to."""
    logger = logging.getLogger(Experiment.__module__)
    was_disabled, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = was_disabled
