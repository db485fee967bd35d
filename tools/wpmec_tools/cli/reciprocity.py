"""The command that calibrates reciprocity over the air."""

from typing import Annotated

import typer

from wpmec_tools.cli.calibrate_options import Destination, RadioOptions, grouped
from wpmec_tools.cli.options import BenchArgument

EPILOG = "Example: wpmec calibrate reciprocity bench.yaml --out reciprocity.json --transmit"


@grouped
def reciprocity(
    bench_file: BenchArgument,
    to: Destination,
    radio: RadioOptions,
    node: Annotated[
        str | None, typer.Option(metavar="NAME", help="The node to use. [default: the nearest]")
    ] = None,
) -> None:
    """Measure each antenna's transmit chain against its receive chain, over the air.

    It takes one node that sends pilots and reads the power of probe beams, and no instrument.
    """
    from wpmec_tools.measure.reciprocity import calibrate_reciprocity
    from wpmec_tools.measure.reciprocity_views import reciprocity_chart, show_reciprocity
    from wpmec_tools.measure.saving import check_destination, conclude

    bench = radio.load(bench_file)
    check_destination(to)
    made = calibrate_reciprocity(bench, node, radio.uri, radio.transmit, radio.seed)
    conclude(made, show_reciprocity, reciprocity_chart, to)
