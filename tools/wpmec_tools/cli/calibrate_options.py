"""The groups of options that the `calibrate` commands share."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from wpmec.errors import InputError
from wpmec_tools.cli.options import Json, Seed, Settings, Transmit, Uri, overrides

if TYPE_CHECKING:
    from wpmec.bench.schema import Bench
    from wpmec.labtable.reader import Hints


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take dataclasses, whose fields become its options."""
    own = inspect.signature(command).parameters
    groups: dict[str, Any] = {
        name: each.annotation
        for name, each in own.items()
        if dataclasses.is_dataclass(each.annotation)
    }
    flat: list[inspect.Parameter] = []
    for name, each in own.items():
        flat += inspect.signature(groups[name]).parameters.values() if name in groups else [each]

    @functools.wraps(command)
    def run(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(*(given.pop(field.name) for field in dataclasses.fields(group)))
        command(**given)

    signature = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in flat])
    vars(run)["__signature__"] = signature
    run.__annotations__ = {each.name: each.annotation for each in flat}
    return run


@dataclass(frozen=True)
class Destination:
    out: Annotated[
        Path, typer.Option(metavar="CAL", help="The new calibration file. Its plot is CAL.png.")
    ]
    note: Annotated[
        str | None, typer.Option(metavar="TEXT", help="What else it holds for, such as the load.")
    ] = None
    force: Annotated[bool, typer.Option("--force", help="Replace CAL if it exists.")] = False
    json: Json = False


@dataclass(frozen=True)
class RadioOptions:
    settings: Settings = None
    uri: Uri = None
    transmit: Transmit = False
    seed: Seed = 0

    def load(self, bench_file: str) -> "Bench":
        from wpmec.bench.loader import load_bench

        return load_bench(bench_file, overrides(self.settings))


@dataclass(frozen=True)
class InstrumentOptions:
    loss: Annotated[
        str | None,
        typer.Option(
            metavar="DB|FILE",
            help="Between an antenna's socket and the instrument, as in '30 dB' or pad.s2p.",
        ),
    ] = None
    yes: Annotated[
        bool, typer.Option("--yes", help="Ask nothing: the instrument is wired to every antenna.")
    ] = False


@dataclass(frozen=True)
class NodeOptions:
    bench: Annotated[
        str | None, typer.Option("--bench", metavar="BENCH", help="Measure a node of this bench.")
    ] = None
    node: Annotated[str | None, typer.Option(metavar="NAME", help="The node to measure.")] = None

    def chosen(self, *table_only: object) -> tuple[str, str]:
        """The bench and the node, if both are given and no option for a table is."""
        if self.bench is None or self.node is None or any(table_only):
            raise InputError(
                "Give either a table with --from and its options, or both --bench and --node. "
                "--set, --uri, --transmit and --seed are for a node."
            )
        return self.bench, self.node


@dataclass(frozen=True)
class TableOptions:
    source: Annotated[
        Path | None, typer.Option("--from", metavar="FILE", help="A table of readings, as in CSV.")
    ] = None
    columns: Annotated[
        list[str] | None,
        typer.Option(
            "--column",
            metavar="QUANTITY=COLUMN",
            help="A quantity's column, by heading or number; none ignores it. May be repeated.",
        ),
    ] = None
    units: Annotated[
        list[str] | None,
        typer.Option("--unit", metavar="QUANTITY=UNIT", help="A column's unit. May be repeated."),
    ] = None
    where: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN=VALUE", help="Read only these rows. May be repeated."),
    ] = None
    decimal: Annotated[
        Literal["point", "comma"] | None,
        typer.Option(help="The decimal mark, if the numbers do not show it."),
    ] = None

    def __post_init__(self) -> None:
        if self.source is None and (self.columns or self.units or self.where or self.decimal):
            raise InputError("--column, --unit, --where and --decimal are for a table. Add --from.")

    @property
    def hints(self) -> "Hints":
        from wpmec.labtable.reader import Hints

        return Hints(
            columns=_pairs("--column", self.columns),
            units=_pairs("--unit", self.units),
            where=_pairs("--where", self.where),
            decimal_mark={"point": ".", "comma": ",", None: None}[self.decimal],
        )


def _pairs(option: str, given: list[str] | None) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for each in given or []:
        name, equals, value = (part.strip() for part in each.partition("="))
        if not equals or not name or name in pairs:
            raise InputError(f"{option} {each}: write NAME=VALUE, and give each name once.")
        pairs[name] = value
    return pairs
