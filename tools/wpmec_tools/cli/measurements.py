"""Commands that turn a lab's measurements into channels and calibrations."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from wpmec.errors import InputError
from wpmec_tools.cli.options import Json
from wpmec_tools.console import print_json

if TYPE_CHECKING:
    from wpmec.labtable.reader import Hints

commands = typer.Typer()
csi = typer.Typer(help="Estimate a channel from a file of measurements.", no_args_is_help=True)
calibrate = typer.Typer(help="Fit a part's measurements, and keep the fit.", no_args_is_help=True)
commands.add_typer(csi, name="csi")
commands.add_typer(calibrate, name="calibrate")

Source = Annotated[Path, typer.Option("--from", metavar="FILE", help="A table, such as CSV.")]
Out = Annotated[
    Path, typer.Option(metavar="CAL", help="The new calibration file. Its plot is CAL.png.")
]
Force = Annotated[bool, typer.Option("--force", help="Replace CAL if it exists.")]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="QUANTITY=COLUMN",
        help="A quantity's column, by heading or number, or none to ignore it. May be repeated.",
    ),
]
Units = Annotated[
    list[str] | None,
    typer.Option("--unit", metavar="QUANTITY=UNIT", help="A column's unit. May be repeated."),
]
Where = Annotated[
    list[str] | None,
    typer.Option(metavar="COLUMN=VALUE", help="Read only these rows. May be repeated."),
]
DecimalMark = Annotated[
    Literal["point", "comma"] | None,
    typer.Option(help="The decimal mark, if the numbers do not show it."),
]
Note = Annotated[
    str | None, typer.Option(metavar="TEXT", help="What else it holds for, such as the load.")
]


@csi.command(epilog="Example: wpmec csi tone pilot.sigmf-meta --json")
def tone(
    capture: Annotated[
        Path, typer.Argument(metavar="CAPTURE.sigmf-meta", help="In cf32_le or ci16_le.")
    ],
    json: Json = False,
) -> None:
    """Measure each antenna's amplitude in a burst of carrier."""
    from wpmec_tools.measure.tone import measure_tone
    from wpmec_tools.measure.views import show_tone

    (print_json if json else show_tone)(measure_tone(capture))


@csi.command(epilog="Example: wpmec csi power probes.json --json")
def power(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="JSON with probes and powers_w.")],
    json: Json = False,
) -> None:
    """Find a downlink from the power that each probe beam delivered."""
    from wpmec_tools.measure.power import measure_power
    from wpmec_tools.measure.views import show_power

    (print_json if json else show_power)(measure_power(file))


@calibrate.command(
    epilog="Example: wpmec calibrate harvester --from sweep.csv --frequency '915 MHz' --out h.json"
)
def harvester(
    source: Source,
    out: Out,
    frequency: Annotated[
        str | None, typer.Option(metavar="F", help="Which of the table's frequencies to fit.")
    ] = None,
    columns: Columns = None,
    units: Units = None,
    where: Where = None,
    decimal: DecimalMark = None,
    note: Note = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Fit a harvester's DC output against its RF input.

    The table's quantities are rf, dc or efficiency, and perhaps frequency.
    """
    from wpmec_tools.measure.harvester import calibrate_harvester
    from wpmec_tools.measure.saving import check_destination, save
    from wpmec_tools.measure.views import show_harvester

    check_destination(out, source, force=force)
    made = calibrate_harvester(source, frequency, _hints(columns, units, where, decimal))
    made = made.with_note(note)
    if not json:
        show_harvester(made)
    from wpmec_tools.measure.charts import harvester_chart

    save(made, harvester_chart(made), out, force=force, json=json)


@calibrate.command(
    epilog="Example: wpmec calibrate cpu --from clocks.csv --voltage '3.3 V' --out cpu.json"
)
def cpu(
    source: Source,
    out: Out,
    voltage: Annotated[
        str | None, typer.Option(metavar="V", help="The supply, for a table of currents.")
    ] = None,
    sleep: Annotated[
        str | None, typer.Option(metavar="P", help="Sleep's power or current, if it has no row.")
    ] = None,
    columns: Columns = None,
    units: Units = None,
    where: Where = None,
    decimal: DecimalMark = None,
    note: Note = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Find which of a processor's clocks are worth using.

    The table's quantities are clock, and power or current and voltage.
    """
    from wpmec_tools.measure.cpu import calibrate_cpu
    from wpmec_tools.measure.saving import check_destination, save
    from wpmec_tools.measure.views import show_cpu

    check_destination(out, source, force=force)
    made = calibrate_cpu(source, voltage, sleep, _hints(columns, units, where, decimal))
    made = made.with_note(note)
    if not json:
        show_cpu(made)
    from wpmec_tools.measure.charts import cpu_chart

    save(made, cpu_chart(made), out, force=force, json=json)


def _hints(
    columns: list[str] | None, units: list[str] | None, where: list[str] | None, decimal: str | None
) -> "Hints":
    from wpmec.labtable.reader import Hints

    return Hints(
        columns=_pairs("--column", columns),
        units=_pairs("--unit", units),
        where=_pairs("--where", where),
        decimal_mark={"point": ".", "comma": ",", None: None}[decimal],
    )


def _pairs(option: str, given: list[str] | None) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for each in given or []:
        name, equals, value = (part.strip() for part in each.partition("="))
        if not equals or not name or name in pairs:
            raise InputError(f"{option} {each}: write NAME=VALUE, and give each name once.")
        pairs[name] = value
    return pairs
