"""Draws every figure of a report, for the page and for print."""

import base64
import io
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import matplotlib

from wpmec_tools.plots import rendered
from wpmec_tools.report import beam_chart, block_chart, node_charts, outcome_charts
from wpmec_tools.report.chart import Chart
from wpmec_tools.report.comparison import Comparison
from wpmec_tools.report.lettering import fonts_for
from wpmec_tools.report.subject import Subject

CREATOR = "wpmec report"
DIFFERENCES = "differences"
CHARTS: Mapping[str, Callable[[Subject], Chart | None]] = {
    "tasks": outcome_charts.tasks_chart,
    "energy": outcome_charts.energy_chart,
    "beam": beam_chart.beam_chart,
    "slots": block_chart.slots_chart,
    "harvest": node_charts.harvest_chart,
    "stores": node_charts.store_chart,
    "channels": node_charts.channel_chart,
    "margins": node_charts.margins_chart,
    "timing": outcome_charts.timing_chart,
}


@dataclass(frozen=True)
class Picture:
    """`source` is an SVG as a data URI."""

    title: str
    caption: str
    source: str
    pdf_name: str
    pdf: bytes


def draw_pictures(
    subjects: Sequence[Subject], comparisons: Sequence[Comparison]
) -> dict[str, list[Picture | None]]:
    """By kind of figure, each run's, or `None` where a run has nothing to draw."""
    texts = [
        text
        for subject in subjects
        for text in (*subject.columns.names, *subject.scheme_rows, subject.title or "")
    ]
    pictures: dict[str, list[Picture | None]] = {}
    with matplotlib.rc_context({"font.family": fonts_for(texts), "svg.fonttype": "path"}):
        for kind, draw in CHARTS.items():
            charts = [draw(subject) if len(subject.columns) else None for subject in subjects]
            _share_scales([chart for chart in charts if chart])
            pictures[kind] = [
                _picture(chart, kind + f"-{subject.number}" * (len(subjects) > 1))
                if chart
                else None
                for subject, chart in zip(subjects, charts, strict=True)
            ]
        if comparisons:
            chart = outcome_charts.differences_chart(comparisons)
            pictures[DIFFERENCES] = [_picture(chart, DIFFERENCES)]
    return pictures


def _share_scales(charts: Sequence[Chart]) -> None:
    """Figures side by side invite comparison by eye, which is fair only on one scale."""
    alike: dict[tuple[object, ...], list[Chart]] = {}
    for chart in charts:
        # The labels carry the units.
        labels = [text.get_text() for text in chart.figure.texts if "(" in text.get_text()]
        alike.setdefault((*labels, *(axes.get_ylabel() for axes in chart.scaled)), []).append(chart)
    for group in alike.values():
        for same in zip(*(chart.scaled for chart in group), strict=True):
            ends = [end for axes in same for end in axes.get_ylim()]
            for axes in same:
                axes.set_ylim(min(ends), max(ends))


def _picture(chart: Chart, name: str) -> Picture:
    svg = rendered(chart.figure, "svg")
    # Laying out is most of the work, and once serves both files.
    chart.figure.set_layout_engine("none")
    pdf = io.BytesIO()
    metadata = {"Creator": CREATOR, "Title": chart.title, "CreationDate": None}
    chart.figure.savefig(pdf, format="pdf", metadata=metadata)
    source = "data:image/svg+xml;base64," + base64.b64encode(svg).decode()
    return Picture(chart.title, chart.caption, source, f"{name}.pdf", pdf.getvalue())
