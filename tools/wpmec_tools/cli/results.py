"""Commands that turn a run into a report, a table, or other plans."""

import dataclasses
from pathlib import Path
from typing import Annotated

import typer

from wpmec.allocation import SCHEMES
from wpmec_tools.cli.options import Json, RunArgument, Settings, overrides
from wpmec_tools.console import print_json, tell

commands = typer.Typer()


@commands.command(epilog="Example: wpmec report runs/joint runs/isotropic --out schemes.html")
def report(
    run_folders: Annotated[
        list[Path], typer.Argument(metavar="RUN...", help="A run's folder, or several to compare.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="The page. [default: RUN/report.html, or comparison.html for several runs]",
        ),
    ] = None,
) -> None:
    """Write one HTML page that works offline, and its figures as PDF files."""
    from wpmec.record.reader import load_run
    from wpmec_tools.report.files import write_report

    runs = [load_run(folder) for folder in run_folders]
    page = out or (runs[0].folder / "report.html" if len(runs) == 1 else Path("comparison.html"))
    figures = write_report(runs, page)
    tell(f"Wrote {page}" + (f", and its figures as PDF files in {figures}" if figures else ""))


@commands.command(epilog="Example: wpmec export runs/first --format csv --out first.csv")
def export(
    run_folder: RunArgument,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The new file.")],
    format_name: Annotated[
        str | None,
        typer.Option("--format", metavar="csv|mat|npz", help="[default: the suffix of FILE]"),
    ] = None,
) -> None:
    """Write a run's blocks for a spreadsheet, MATLAB or NumPy."""
    from wpmec.record.reader import load_run
    from wpmec_tools.export import export_run

    columns = export_run(load_run(run_folder), out, format_name)
    tell(
        f"Wrote {out} (blocks: {len(columns):,}, nodes: {len(columns.names):,}, "
        f"run: {columns.summary['status']})"
    )


@commands.command(epilog="Example: wpmec replay runs/first --scheme isotropic")
def replay(
    run_folder: RunArgument,
    scheme: Annotated[str | None, typer.Option(metavar="S", help=", ".join(SCHEMES))] = None,
    settings: Settings = None,
    json: Json = False,
) -> None:
    """Plan a run's blocks again from its channels, tasks and reports, with no hardware."""
    from wpmec.loop.replay import replay
    from wpmec.record.reader import load_run
    from wpmec_tools.views.replay import show_replay

    changes = overrides(settings) | ({} if scheme is None else {"control.scheme": scheme})
    result = replay(load_run(run_folder), changes)
    if json:
        print_json(dataclasses.asdict(result))
    else:
        show_replay(result)
