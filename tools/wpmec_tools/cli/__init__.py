"""The `wpmec` command. Commands import numerical libraries only when they run."""

import sys

import typer

from wpmec.errors import InputError, WpmecError
from wpmec_tools.cli import allocation, benches, measurements, nodes, radios, results, studies
from wpmec_tools.console import show_logs, tell

app = typer.Typer(
    help="A testbed controller for wireless-powered edge computing. Start with: wpmec demo",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for group in (benches, results, allocation, studies, radios, measurements, nodes):
    app.add_typer(group.commands)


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
