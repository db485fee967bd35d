"""Commands for a radio: try it, stop it, check it, or stand in for it."""

from pathlib import Path
from typing import Annotated

import typer

from wpmec.errors import RunError
from wpmec_tools.cli.options import BenchArgument, Json, Seed, Settings, Transmit, Uri, overrides
from wpmec_tools.console import out, print_json, tell

commands = typer.Typer()


@commands.command(
    epilog="Example: wpmec beam bench.yaml --covariance q.json --seconds 5 --transmit"
)
def beam(
    bench_file: BenchArgument,
    covariance: Annotated[Path, typer.Option(metavar="FILE", help="A JSON matrix, in watts.")],
    seconds: Annotated[float, typer.Option(metavar="S", help="How long to radiate it.")],
    settings: Settings = None,
    uri: Uri = None,
    transmit: Transmit = False,
) -> None:
    """Radiate one covariance. It needs no nodes, broker or calibration."""
    from wpmec.bench.loader import load_bench
    from wpmec_tools.beam import radiate, read_covariance

    bench = load_bench(bench_file, overrides(settings))
    radiate(bench, read_covariance(covariance, bench.radio.antennas), seconds, uri, transmit)


@commands.command(epilog="Example: wpmec stop bench.yaml")
def stop(bench_file: BenchArgument, uri: Uri = None) -> None:
    """Silence the radio, and end the controller that holds it."""
    from wpmec.bench.loader import load_radio_uri
    from wpmec.radio.guarded import stop_radio

    uri = load_radio_uri(bench_file) if uri is None else uri
    if uri is None:
        tell("The bench is simulated, so there is no radio to silence. For a twin, give --uri.")
        return
    holder = stop_radio(uri)
    tell(f"The radio at {uri} is silent and powered down.")
    if holder:
        tell(f"Its controller, {holder}, was told to end.")


@commands.command(epilog="Example: wpmec doctor bench.yaml")
def doctor(
    bench_file: BenchArgument, settings: Settings = None, uri: Uri = None, json: Json = False
) -> None:
    """Check libiio, the radio, the broker, the ports and the calibration. Nothing radiates."""
    from wpmec.bench.loader import load_bench
    from wpmec_tools.doctor import examine
    from wpmec_tools.views.tables import facts

    findings = examine(load_bench(bench_file, overrides(settings)), uri)
    if json:
        print_json([finding._asdict() for finding in findings])
    else:
        out.print(facts(*((f"{each.verdict:7} {each.subject}", each.detail) for each in findings)))
    if faulty := [finding.subject for finding in findings if finding.verdict == "fault"]:
        raise RunError(f"Mend these, then run doctor again: {', '.join(faulty)}.")


@commands.command(epilog="Example: wpmec twin sim-demo")
def twin(
    bench_file: BenchArgument,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 30431,
    seed: Seed = 0,
    settings: Settings = None,
    json: Json = False,
) -> None:
    """Serve a bench's simulated lab on 127.0.0.1, as an IIO daemon with nodes on real links."""
    from wpmec.bench.loader import load_bench
    from wpmec_tools.twin import serve

    serve(load_bench(bench_file, overrides(settings)), bench_file, seed, port, json)
