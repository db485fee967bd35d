"""Commands that measure a radio's or a node's parts, and keep the fit."""

from typing import Annotated

import typer

from wpmec.errors import InputError
from wpmec_tools.cli import reciprocity
from wpmec_tools.cli.calibrate_options import (
    Destination,
    InstrumentOptions,
    NodeOptions,
    RadioOptions,
    TableOptions,
    grouped,
)
from wpmec_tools.cli.options import BenchArgument

calibrate = typer.Typer(help="Measure a part of the bench, and keep the fit.", no_args_is_help=True)


@calibrate.command(
    epilog="Example: wpmec calibrate tx-power bench.yaml --loss '30 dB' --transmit --out tx.json"
)
@grouped
def tx_power(
    bench_file: BenchArgument,
    to: Destination,
    radio: RadioOptions,
    instrument: InstrumentOptions,
    table: TableOptions,
    meter: Annotated[
        str | None, typer.Option(metavar="RESOURCE", help="An SCPI power meter's VISA name.")
    ] = None,
) -> None:
    """Measure each antenna's watts against its gain, with compression.

    Without --meter, you type the readings. A table's quantities are antenna, gain and power.
    """
    from wpmec_tools.measure.chain_views import show_tx_power, tx_power_chart
    from wpmec_tools.measure.saving import check_destination, conclude
    from wpmec_tools.measure.tx_power import measure_tx_power, read_tx_power

    if table.source and meter is not None:
        raise InputError("Give --from or --meter, not both.")
    check_destination(to, table.source)
    bench = radio.load(bench_file)
    if table.source:
        made = read_tx_power(bench, radio, instrument.loss, table.source, table.hints)
    else:
        made = measure_tx_power(bench, radio, instrument, meter)
    conclude(made, show_tx_power, tx_power_chart, to)


@calibrate.command(epilog="Example: wpmec calibrate rx bench.yaml --transmit --out rx.json")
@grouped
def rx(
    bench_file: BenchArgument,
    to: Destination,
    radio: RadioOptions,
    instrument: InstrumentOptions,
    generator: Annotated[
        str | None, typer.Option(metavar="RESOURCE", help="An SCPI signal generator's VISA name.")
    ] = None,
) -> None:
    """Measure each receive chain's gain and noise, with a signal generator.

    Without --generator, you set it by hand.
    """
    from wpmec_tools.measure.chain_views import rx_chart, show_rx
    from wpmec_tools.measure.rx import measure_rx
    from wpmec_tools.measure.saving import check_destination, conclude

    check_destination(to)
    conclude(
        measure_rx(radio.load(bench_file), radio, instrument, generator), show_rx, rx_chart, to
    )


calibrate.command(epilog=reciprocity.EPILOG)(reciprocity.reciprocity)


@calibrate.command(
    epilog="Example: wpmec calibrate harvester --from sweep.csv --frequency '915 MHz' --out h.json"
)
@grouped
def harvester(
    to: Destination,
    table: TableOptions,
    through: NodeOptions,
    radio: RadioOptions,
    frequency: Annotated[
        str | None, typer.Option(metavar="F", help="Which of the table's frequencies to fit.")
    ] = None,
) -> None:
    """Fit a harvester's DC output against its RF input, from a table or through a node.

    A table's quantities are rf, dc or efficiency, and perhaps frequency.
    """
    from wpmec_tools.measure.charts import harvester_chart
    from wpmec_tools.measure.harvester import calibrate_harvester
    from wpmec_tools.measure.saving import check_destination, conclude
    from wpmec_tools.measure.views import show_harvester

    check_destination(to, table.source)
    if table.source and (through, radio) == (NodeOptions(), RadioOptions()):
        made = calibrate_harvester(table.source, frequency, table.hints)
    else:
        from wpmec_tools.measure.node_harvester import measure_harvester

        bench_file, node = through.chosen(table.source, frequency)
        made = measure_harvester(radio.load(bench_file), node, radio)
    conclude(made, show_harvester, harvester_chart, to)


@calibrate.command(
    epilog="Example: wpmec calibrate cpu --from clocks.csv --voltage '3.3 V' --out cpu.json"
)
@grouped
def cpu(
    to: Destination,
    table: TableOptions,
    through: NodeOptions,
    radio: RadioOptions,
    voltage: Annotated[
        str | None, typer.Option(metavar="V", help="The supply, for a table of currents.")
    ] = None,
    sleep: Annotated[
        str | None, typer.Option(metavar="P", help="Sleep's power or current, if it has no row.")
    ] = None,
) -> None:
    """Find which of a processor's clocks are worth using, from a table or through a node.

    A table's quantities are clock, and power or current and voltage.
    """
    from wpmec_tools.measure.charts import cpu_chart
    from wpmec_tools.measure.cpu import calibrate_cpu
    from wpmec_tools.measure.saving import check_destination, conclude
    from wpmec_tools.measure.views import show_cpu

    check_destination(to, table.source)
    if table.source and (through, radio) == (NodeOptions(), RadioOptions()):
        made = calibrate_cpu(table.source, voltage, sleep, table.hints)
    else:
        from wpmec_tools.measure.node_cpu import measure_cpu

        bench_file, node = through.chosen(table.source, voltage, sleep)
        made = measure_cpu(radio.load(bench_file), node, radio)
    conclude(made, show_cpu, cpu_chart, to)
