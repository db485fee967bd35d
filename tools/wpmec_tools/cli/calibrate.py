"""Commands that measure a radio's or a node's parts, and keep the fit."""

from typing import Annotated

import typer

from wpmec.errors import InputError
from wpmec_tools.cli import reciprocity
from wpmec_tools.cli.calibrate_options import Destination, TableOptions, grouped

calibrate = typer.Typer(help="Measure a part of the bench, and keep the fit.", no_args_is_help=True)
calibrate.command(epilog=reciprocity.EPILOG)(reciprocity.reciprocity)


@calibrate.command(
    epilog="Example: wpmec calibrate harvester --from sweep.csv --frequency '915 MHz' --out h.json"
)
@grouped
def harvester(
    to: Destination,
    table: TableOptions,
    frequency: Annotated[
        str | None, typer.Option(metavar="F", help="Which of the table's frequencies to fit.")
    ] = None,
) -> None:
    """Fit a harvester's DC output against its RF input.

    The table's quantities are rf, dc or efficiency, and perhaps frequency.
    """
    from wpmec_tools.measure.charts import harvester_chart
    from wpmec_tools.measure.harvester import calibrate_harvester
    from wpmec_tools.measure.saving import check_destination, conclude
    from wpmec_tools.measure.views import show_harvester

    if table.source is None:
        raise InputError("Give a table with --from.")
    check_destination(to, table.source)
    made = calibrate_harvester(table.source, frequency, table.hints)
    conclude(made, show_harvester, harvester_chart, to)


@calibrate.command(
    epilog="Example: wpmec calibrate cpu --from clocks.csv --voltage '3.3 V' --out cpu.json"
)
@grouped
def cpu(
    to: Destination,
    table: TableOptions,
    voltage: Annotated[
        str | None, typer.Option(metavar="V", help="The supply, for a table of currents.")
    ] = None,
    sleep: Annotated[
        str | None, typer.Option(metavar="P", help="Sleep's power or current, if it has no row.")
    ] = None,
) -> None:
    """Find which of a processor's clocks are worth using.

    The table's quantities are clock, and power or current and voltage.
    """
    from wpmec_tools.measure.charts import cpu_chart
    from wpmec_tools.measure.cpu import calibrate_cpu
    from wpmec_tools.measure.saving import check_destination, conclude
    from wpmec_tools.measure.views import show_cpu

    if table.source is None:
        raise InputError("Give a table with --from.")
    check_destination(to, table.source)
    conclude(calibrate_cpu(table.source, voltage, sleep, table.hints), show_cpu, cpu_chart, to)
