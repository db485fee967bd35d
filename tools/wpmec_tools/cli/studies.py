"""Commands that run many problems or benches: the paper, sweeps and the benchmark."""

import typer

commands = typer.Typer()
