"""Commands about the allocation problem alone, with no bench."""

import typer

commands = typer.Typer()
