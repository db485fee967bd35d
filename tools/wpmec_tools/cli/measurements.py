"""Commands that turn a lab's measurements into channels and calibrations."""

import typer

commands = typer.Typer()
