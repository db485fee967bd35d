"""A sweep carried out: the runs that are still due, then the table and the plot."""

import contextlib
import functools
import logging
from pathlib import Path

from wpmec.allocation.engine import load_engine
from wpmec.errors import RunError
from wpmec.process import StopSignals
from wpmec_tools.outputs import Outputs, as_csv
from wpmec_tools.parallel import on_cores
from wpmec_tools.progress import progress
from wpmec_tools.sweep.cluster import check_cluster, on_cluster
from wpmec_tools.sweep.journal import Journal, open_journal
from wpmec_tools.sweep.plan import Plan
from wpmec_tools.sweep.table import Row, points_of, rows_of
from wpmec_tools.sweep.trial import carry_out

log = logging.getLogger(__name__)

TABLE = "sweep.csv"
_PLOT_KINDS = ("png", "pdf")


def run_sweep(plan: Plan, folder: Path, workers: int | None, cluster: str | None) -> list[Row]:
    """One row for each run. Those that failed before are tried again."""
    if cluster is not None:
        check_cluster(cluster)
    outputs = Outputs(folder, [TABLE, *(f"sweep.{kind}" for kind in _PLOT_KINDS)])
    with StopSignals().installed(), open_journal(folder, plan) as journal:
        try:
            _run_due(plan, journal, workers, cluster)
        except (KeyboardInterrupt, RunError):
            kept = len(plan.runs) - len(_due(plan, journal))
            log.info("%d of %d runs are kept. The same command resumes.", kept, len(plan.runs))
            # The table says which runs are missing. The failure at hand matters more than its own.
            with contextlib.suppress(RunError):
                outputs.write(TABLE, as_csv(rows_of(plan, journal.outcomes)))
            raise
        rows = rows_of(plan, journal.outcomes)
        outputs.write(TABLE, as_csv(rows))
        # Matplotlib takes a second to import, which a refusal need not wait for.
        from wpmec_tools.plots import rendered
        from wpmec_tools.sweep.drawing import draw

        figure = draw(plan, points_of(plan, rows))
        for kind in _PLOT_KINDS:
            outputs.write(f"sweep.{kind}", rendered(figure, kind))
    return rows


def _due(plan: Plan, journal: Journal) -> list[int]:
    done = {index for index, kept in journal.outcomes.items() if kept["status"] == "completed"}
    return [index for index in range(len(plan.runs)) if index not in done]


def _run_due(plan: Plan, journal: Journal, workers: int | None, cluster: str | None) -> None:
    due, total = _due(plan, journal), len(plan.runs)
    if journal.outcomes:
        log.info("Resuming: %d of %d runs are done.", total - len(due), total)
    if not due:
        return
    # Compiled here, the engine is only loaded by each local worker.
    engine = load_engine().name
    if any(kept["engine"] != engine for kept in journal.outcomes.values()):
        log.warning("Earlier runs did not use the %s engine, and engines round apart.", engine)
    trials = [plan.runs[index].trial for index in due]
    pool = (
        on_cores(functools.partial(carry_out, engine=engine), trials, workers)
        if cluster is None
        else on_cluster(cluster, trials, engine)
    )
    with pool as outcomes, progress("Runs", total, total - len(due)) as advance:
        for position, outcome in outcomes:
            journal.add(due[position], outcome)
            advance()
