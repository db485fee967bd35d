"""Commands that make, check and run a bench."""

import dataclasses
import shlex
from pathlib import Path
from typing import Annotated

import typer

from wpmec.bench.templates import template_names, template_path
from wpmec.outfile import write_whole
from wpmec_tools.cli.options import (
    BenchArgument,
    Json,
    RunArgument,
    Seed,
    Settings,
    Transmit,
    Uri,
    overrides,
)
from wpmec_tools.console import print_json, tell

commands = typer.Typer()

Blocks = Annotated[int, typer.Option(min=1, metavar="N", help="How many blocks to run.")]
Out = Annotated[
    Path | None,
    typer.Option(metavar="RUN", help="A new folder for the run. [default: under runs/]"),
]


@commands.command(epilog="Example: wpmec demo --blocks 25")
def demo(blocks: Blocks = 75, out: Out = None, seed: Seed = 0) -> None:
    """Run the whole testbed on a simulated lab, in real time."""
    from wpmec.allocation.engine import load_engine
    from wpmec.bench.loader import load_bench
    from wpmec_tools.runner import run_bench

    bench = load_bench(template_path("sim-demo"))
    run_bench(bench, blocks, out, seed=seed, _engine=load_engine(may_compile=False))


@commands.command(epilog="Example: wpmec init sim-demo bench.yaml")
def init(
    template: Annotated[str, typer.Argument(metavar="TEMPLATE", help=", ".join(template_names()))],
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The new bench file.")],
) -> None:
    """Write a commented bench file to start from."""
    write_whole(file, template_path(template).read_bytes())
    tell(f"Wrote {file}. Edit it, then check it with: wpmec check {shlex.quote(str(file))}")


@commands.command(epilog="Example: wpmec check bench.yaml")
def check(bench_file: BenchArgument, settings: Settings = None, json: Json = False) -> None:
    """Validate a bench and print its budgets, without touching hardware."""
    from wpmec.assembly import dac_of
    from wpmec.bench.capacity import serial_lines
    from wpmec.bench.loader import load_bench
    from wpmec.loop.budget import budgets
    from wpmec_tools.views.bench import show_bench

    bench = load_bench(bench_file, overrides(settings))
    found = budgets(bench, dac_of(bench))
    if json:
        lines = [dataclasses.asdict(line) for line in serial_lines(bench)]
        figures = dataclasses.asdict(found) | {"serial_lines": lines}
        print_json({"bench": bench.model_dump(mode="json"), "budgets": figures})
    else:
        show_bench(bench, found)
    for warning in found.warnings:
        tell(f"warning: {warning}", "yellow")


@commands.command(
    epilog="Example: wpmec run sim-demo --virtual-time --set control.scheme=isotropic"
)
def run(
    bench_file: BenchArgument,
    blocks: Blocks = 100,
    out: Out = None,
    seed: Seed = 0,
    settings: Settings = None,
    uri: Uri = None,
    transmit: Transmit = False,
    virtual_time: Annotated[
        bool,
        typer.Option("--virtual-time", help="Run a simulated bench at full speed, repeatably."),
    ] = False,
    keep_captures: Annotated[
        bool,
        typer.Option(
            "--keep-captures", help="Keep each block's samples in RUN/captures, as SigMF."
        ),
    ] = False,
) -> None:
    """Run the control loop, and record it."""
    from wpmec.bench.loader import load_bench
    from wpmec_tools.runner import run_bench

    bench = load_bench(bench_file, overrides(settings))
    run_bench(
        bench,
        blocks,
        out,
        seed=seed,
        uri=uri,
        transmit=transmit,
        virtual_time=virtual_time,
        keep_captures=keep_captures,
    )


@commands.command(epilog="Example: wpmec summary runs/first --json")
def summary(run_folder: RunArgument, json: Json = False) -> None:
    """Print a run's totals, whether it is finished, crashed or still going."""
    from wpmec.record.reader import load_run
    from wpmec_tools.views.summary import show_summary

    figures = load_run(run_folder).summary()
    if json:
        print_json(figures)
    else:
        show_summary(figures)
