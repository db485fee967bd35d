"""Commands for nodes: be one, or test one."""

import typer

commands = typer.Typer()
