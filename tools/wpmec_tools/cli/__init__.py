"""The `wpmec` command. Commands import numerical libraries only when they run."""

import sys
from typing import Annotated

import typer

from wpmec.errors import InputError, WpmecError
from wpmec_tools.cli import allocation, benches, measurements, nodes, radios, results, studies
from wpmec_tools.console import show_logs, tell

app = typer.Typer(
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for group in (benches, results, allocation, studies, radios, measurements, nodes):
    app.add_typer(group.commands)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib import metadata

        print(f"wpmec {metadata.version('wpmec')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version."),
    ] = False,
) -> None:
    """A testbed controller for wireless-powered edge computing. Start with: wpmec demo"""


def run() -> None:
    """Run the command line, and turn failures into a message and an exit status."""
    show_logs()
    try:
        app(prog_name="wpmec")
    except WpmecError as error:
        tell(f"error: {error}", "red")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        tell(f"error: {place}{error.strerror or error}.", "red")
        sys.exit(1)
