"""Commands that turn a run into a report or a table."""

import typer

commands = typer.Typer()
