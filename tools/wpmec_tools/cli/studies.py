"""Commands that run many problems or benches: the paper, sweeps and the benchmark."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from wpmec.errors import InputError, RunError
from wpmec_tools.cli.options import BenchArgument, Json, Seed, Settings, overrides
from wpmec_tools.console import print_json, tell

commands = typer.Typer()

Folder = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")]
Jobs = Annotated[
    int | None,
    typer.Option(
        min=1, max=512, metavar="N", help="Processes to use. [default: one for each core]"
    ),
]


@commands.command(epilog="Example: wpmec paper --draws 100 --out paper")
def paper(
    out: Folder,
    draws: Annotated[
        int, typer.Option(min=2, max=20_000, metavar="N", help="Channel draws at each point.")
    ] = 500,
    only: Annotated[
        Literal["tables", "figures"] | None, typer.Option(help="Do just this part.")
    ] = None,
    seed: Seed = 0,
    jobs: Jobs = None,
    json: Json = False,
) -> None:
    """Redo the paper's figures and tables, and test its claims."""
    from wpmec_tools.paper.study import reproduce
    from wpmec_tools.paper.view import show_study

    study = reproduce(out, draws, seed, only, jobs)
    if json:
        print_json(study)
    else:
        show_study(study)
    tell(f"Wrote {len(study['files'])} files in {out}")


@commands.command(
    epilog="Example: wpmec sweep sim-demo --vary 'nodes.*.distance=3 m,4 m,5 m' "
    "--schemes joint,isotropic --seeds 3 --out distance"
)
def sweep(
    bench_file: BenchArgument,
    out: Folder,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=A,B,...", help="A key and its values. Repeat it for a grid."),
    ] = None,
    schemes: Annotated[
        str | None,
        typer.Option(metavar="A,B,...", help="Schemes, or all. [default: the bench's own]"),
    ] = None,
    seeds: Annotated[
        int,
        typer.Option(min=1, max=100_000, metavar="N", help="Seeds at each point, from --seed on."),
    ] = 1,
    seed: Seed = 0,
    blocks: Annotated[int, typer.Option(min=1, metavar="N", help="Blocks in each run.")] = 100,
    settings: Settings = None,
    jobs: Jobs = None,
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    json: Json = False,
) -> None:
    """Run a simulated bench over values, schemes and seeds. The same command resumes it."""
    from wpmec_tools.sweep.plan import make_plan
    from wpmec_tools.sweep.study import TABLE, run_sweep
    from wpmec_tools.sweep.view import show_sweep, tell_troubles

    if jobs is not None and cluster is not None:
        raise InputError("--jobs counts local processes, and --cluster uses none. Keep one.")
    every_seed = range(seed, seed + seeds)
    plan = make_plan(bench_file, overrides(settings), vary or [], schemes, every_seed, blocks)
    rows = run_sweep(plan, out, jobs, cluster)
    if json:
        print_json({"bench": plan.name, "varied": plan.axes, "runs": rows})
    else:
        show_sweep(plan, rows)
    tell(f"Wrote {TABLE} and its plot in {out}")
    if failed := tell_troubles(plan, rows):
        raise RunError(
            f"{failed:,} of {len(rows):,} runs failed, and {TABLE} says why. "
            "The same command tries them again."
        )


@commands.command(epilog="Example: wpmec benchmark --sizes 10x4,30x8 --large none")
def benchmark(
    sizes: Annotated[
        str,
        typer.Option(
            metavar="KxN,...",
            help="Users x antennas to compare at, or none. 10x4 is timed with real parts too.",
        ),
    ] = "10x4,100x16",
    problems: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=10_000,
            metavar="N",
            help="Problems of each size. [default: 20; 5 if K x N > 200]",
        ),
    ] = None,
    rounds: Annotated[
        int, typer.Option(min=1, max=100, metavar="N", help="Turns that each method takes.")
    ] = 3,
    large: Annotated[
        str, typer.Option(metavar="KxN,...", help="Sizes to measure memory at, or none.")
    ] = "1000x64",
    blocks: Annotated[
        int,
        typer.Option(min=0, max=10_000, metavar="N", help="Blocks of sim-demo for warm starts."),
    ] = 200,
    seed: Seed = 0,
    json: Json = False,
) -> None:
    """Time the solver's methods side by side."""
    from wpmec_tools.benchmark.study import run_benchmark
    from wpmec_tools.benchmark.view import show_benchmark

    found = run_benchmark(sizes, problems, rounds, large, blocks, seed)
    if json:
        print_json(found)
    else:
        show_benchmark(found)
