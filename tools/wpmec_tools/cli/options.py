"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from wpmec.errors import InputError

BenchArgument = Annotated[
    str, typer.Argument(metavar="BENCH", help="A bench file, or a simulated template's name.")
]
RunArgument = Annotated[Path, typer.Argument(metavar="RUN", help="A run's folder.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, in SI units.")]
Seed = Annotated[int, typer.Option(min=0, metavar="S", help="Seeds all that is random.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key of the bench. May be repeated."),
]
Uri = Annotated[
    str | None, typer.Option("--uri", metavar="URI", help="The radio, in place of the bench's.")
]
Transmit = Annotated[bool, typer.Option("--transmit", help="Let a radio at a URI radiate.")]


def overrides(settings: list[str] | None) -> dict[str, object]:
    """What `--set` was given, for `load_bench`."""
    changes: dict[str, object] = {}
    for setting in settings or []:
        key, equals, value = setting.partition("=")
        if not equals or not key.strip():
            raise InputError(
                f"--set {setting}: write KEY=VALUE, as in --set 'timing.block=100 ms'."
            )
        changes[key] = value
    return changes
