"""From the draws to the study's findings, and from those to its files."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from wpmec.allocation import SCHEMES
from wpmec_tools.outputs import Outputs, as_csv
from wpmec_tools.paper import remark
from wpmec_tools.paper.catalogue import FIGURES, PRINTED, TABLES, Series
from wpmec_tools.paper.evidence import Claim
from wpmec_tools.paper.figure_claims import figure_claims
from wpmec_tools.paper.setting import Setting
from wpmec_tools.paper.simulate import Results, simulate
from wpmec_tools.paper.table_claims import table_claims, table_rows
from wpmec_tools.sampling import mean_of

_PLOT_KINDS = ("png", "pdf")


def reproduce(
    folder: Path, draws: int, seed: int, only: str | None, workers: int | None
) -> dict[str, Any]:
    """Write the study into `folder`, and return what `--json` prints."""
    figures = () if only == "tables" else FIGURES
    tables = () if only == "figures" else TABLES
    names = [f"{series.name}.csv" for series in (*tables, *figures)] + ["claims.csv"]
    names += [f"{series.name}.{kind}" for series in figures for kind in _PLOT_KINDS]
    outputs = Outputs(folder, names)

    joint_only = [series.at(point) for series in tables for point in series.points]
    joint_only += [] if only else remark.SETTINGS
    wanted: dict[Setting, tuple[str, ...]] = dict.fromkeys(joint_only, ("joint",))
    wanted |= {series.at(point): SCHEMES for series in figures for point in series.points}
    results = simulate(wanted, draws, seed, workers)

    claims: list[Claim] = []
    claims += figure_claims(results) if figures else []
    claims += table_claims(results) if tables else []
    claims += [] if only else remark.remark_claims(results, seed)
    sheets = {series.name: list(_table(series, results)) for series in tables}
    sheets |= {series.name: list(_figure(series, results)) for series in figures}
    sheets["claims"] = [claim._asdict() for claim in claims]
    origin = {"draws": draws, "seed": seed}
    for name, rows in sheets.items():
        outputs.write(f"{name}.csv", as_csv([row | origin for row in rows]))
    for series in figures:
        # Matplotlib takes a second to import, and the tables do without it.
        from wpmec_tools.paper.drawing import draw
        from wpmec_tools.plots import rendered

        figure = draw(series, sheets[series.name], draws)
        for kind in _PLOT_KINDS:
            outputs.write(f"{series.name}.{kind}", rendered(figure, kind))
    return origin | sheets | {"files": sorted(names)}


def _table(series: Series, results: Results) -> Iterator[dict[str, Any]]:
    for column, point in enumerate(series.points):
        entry = {series.key: point * series.scale}
        for key, draws in table_rows(results[series.at(point)]).items():
            mean = mean_of(draws)
            entry |= {key: mean.value, f"standard_error_{key}": mean.error}
            if key in PRINTED[series]:
                entry[f"printed_{key}"] = PRINTED[series][key][column]
        yield entry


def _figure(series: Series, results: Results) -> Iterator[dict[str, Any]]:
    for scheme in SCHEMES:
        for point in series.points:
            mean = mean_of(results[series.at(point)].energy_j[scheme])
            yield {
                "scheme": scheme,
                series.key: point * series.scale,
                "energy_j": mean.value,
                "standard_error_energy_j": mean.error,
                "low_energy_j": mean.low,
                "high_energy_j": mean.high,
            }
