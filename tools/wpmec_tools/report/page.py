"""Fills the page's template."""

from collections.abc import Mapping, Sequence
from typing import Any

import jinja2
import numpy as np

from wpmec.bench.resolved import resolved_yaml
from wpmec_tools.report import findings, tables
from wpmec_tools.report.comparison import Comparison
from wpmec_tools.report.pictures import CREATOR, Picture
from wpmec_tools.report.subject import Subject


def render_page(
    subjects: Sequence[Subject],
    comparisons: Sequence[Comparison],
    pictures: Mapping[str, Sequence[Picture | None]],
    figures_folder: str,
) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"amount": tables.amount, "counted": findings.counted}
    return environment.get_template("page.html").render(
        creator=CREATOR,
        runs=[_run(subject) for subject in subjects],
        comparisons=[tables.comparison_row(comparison) for comparison in comparisons],
        changes=tables.changes_table(subjects),
        pictures=pictures,
        figures_folder=figures_folder,
    )


def _run(subject: Subject) -> dict[str, Any]:
    columns, summary = subject.columns, subject.columns.summary
    return {
        "title": subject.title or columns.run.folder.resolve().name,
        "number": subject.number,
        "start": columns.run.start,
        "bench": subject.bench,
        "summary": summary,
        "schemes": list(subject.scheme_rows) or [subject.bench.control.scheme],
        "done": tables.share(summary["tasks_done"], summary["tasks"]),
        "without_ideal": int(np.isnan(columns["block_ideal_energy_j"]).sum()),
        "node_j": {name: float(np.nansum(columns[name])) for name in ("harvested_j", "spent_j")},
        "ending": findings.ending(subject),
        "faults": findings.faults(subject),
        "notes": findings.notes(subject),
        "nodes": tables.nodes_table(subject) if len(columns) else None,
        "calibrations": tables.calibrations_table(subject),
        "chains": tables.chains_table(subject),
        "yaml": resolved_yaml(subject.bench),
    }
