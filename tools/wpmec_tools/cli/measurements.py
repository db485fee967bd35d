"""Commands that turn a lab's measurements into channels."""

from pathlib import Path
from typing import Annotated

import typer

from wpmec_tools.cli.calibrate import calibrate
from wpmec_tools.cli.options import Json
from wpmec_tools.console import print_json

commands = typer.Typer()
csi = typer.Typer(help="Estimate a channel from a file of measurements.", no_args_is_help=True)
commands.add_typer(csi, name="csi")
commands.add_typer(calibrate, name="calibrate")


@csi.command(epilog="Example: wpmec csi tone pilot.sigmf-meta --json")
def tone(
    capture: Annotated[
        Path, typer.Argument(metavar="CAPTURE.sigmf-meta", help="In cf32_le or ci16_le.")
    ],
    json: Json = False,
) -> None:
    """Measure each antenna's amplitude in a burst of carrier."""
    from wpmec_tools.measure.csi_views import show_tone
    from wpmec_tools.measure.tone import measure_tone

    (print_json if json else show_tone)(measure_tone(capture))


@csi.command(epilog="Example: wpmec csi power probes.json --json")
def power(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="JSON with probes and powers_w.")],
    json: Json = False,
) -> None:
    """Find a downlink from the power that each probe beam delivered."""
    from wpmec_tools.measure.csi_views import show_power
    from wpmec_tools.measure.power import measure_power

    (print_json if json else show_power)(measure_power(file))
