"""Commands for nodes: be one, or test one."""

import contextlib
import signal
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wpmec.bench import units
from wpmec.errors import InputError, RunError
from wpmec_tools.cli.options import Json
from wpmec_tools.console import out, print_json, tell

if TYPE_CHECKING:
    from wpmec_bridge.agent.board import Radio

commands = typer.Typer()

LinkArgument = Annotated[
    str,
    typer.Argument(
        metavar="LINK",
        help="serial:PORT@BAUD, mqtt://[USER@]HOST[:PORT]/PREFIX, or mqtts://... for TLS. "
        "The user's password is read from WPMEC_MQTT_PASSWORD.",
    ),
]
Address = Annotated[int, typer.Option(min=1, max=65535, metavar="N", help="The node's address.")]
CaFile = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="The broker's authority, for TLS. [default: the system's]"),
]
WorkloadName = Annotated[str, typer.Option(metavar="NAME", help="vibration, or file.py:Class.")]

_STYLES = {"pass": "green", "fail": "red", "not run": "yellow"}


@commands.command(epilog="Example: wpmec conform serial:/dev/ttyUSB0@115200 --address 3")
def conform(
    link: LinkArgument,
    address: Address = 1,
    workload: WorkloadName = "vibration",
    slack: Annotated[
        str, typer.Option(metavar="TIME", help="How long the node and link may take to react.")
    ] = "250 ms",
    ca_file: CaFile = None,
    json: Json = False,
) -> None:
    """Test a node against the protocol. It is told to transmit, at -30 dBm."""
    from wpmec_bridge.clock import WallClock, to_us
    from wpmec_bridge.links.inbox import Inbox
    from wpmec_bridge.links.mqtt import Broker, MqttLink
    from wpmec_bridge.links.places import parse_link
    from wpmec_bridge.links.serial import SerialLink
    from wpmec_bridge.workload import load_workload
    from wpmec_tools.conform.session import Subject
    from wpmec_tools.conform.suite import run_checks

    slack_s = _quantity("--slack", slack, units.TIME, "10 ms", "30 s")
    with _failing_as(InputError):
        place, work = parse_link(link, ca_file), load_workload(workload)
    clock, verdicts = WallClock(), []
    inbox = Inbox(clock)
    with _failing_as(RunError):
        line = (
            MqttLink(place, inbox.deliver)
            if isinstance(place, Broker)
            else SerialLink(place.name, place.baud, inbox.deliver, slack_s)
        )
    checks = run_checks(Subject(line, inbox, clock, address, work), to_us(slack_s))
    with contextlib.closing(line), contextlib.closing(checks):
        for verdict in checks:
            verdicts.append(verdict)
            if not json:
                out.print(f"{verdict.outcome:8}", style=_STYLES[verdict.outcome], end="")
                out.print(": ".join(filter(None, (verdict.check, verdict.detail))), soft_wrap=True)
    failed = sum(verdict.outcome == "fail" for verdict in verdicts)
    if json:
        print_json({"conforms": not failed, "checks": [verdict._asdict() for verdict in verdicts]})
    if failed:
        raise RunError(f"Node {address} failed {failed} of the checks. See docs/protocol.md.")
    tell(f"Node {address} passed all {len(verdicts)} checks.")


@commands.command(
    epilog="Example: wpmec node mqtt://127.0.0.1/wpmec --address 3 --meter meter.py:Rectenna "
    "--cpufreq /sys/devices/system/cpu/cpufreq"
)
def node(
    link: LinkArgument,
    meter: Annotated[
        str, typer.Option(metavar="CLASS", help="The meter's plug-in as file.py:Class, or none.")
    ],
    address: Address = 1,
    cpufreq: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Set the CPU's clock through this cpufreq folder."),
    ] = None,
    fixed_cpu: Annotated[
        str | None,
        typer.Option(metavar="FREQUENCY", help="Leave the clock alone, and report this one."),
    ] = None,
    radio: Annotated[
        str | None, typer.Option(metavar="CLASS", help="The radio's plug-in, as file.py:Class.")
    ] = None,
    virtual_store: Annotated[
        str | None,
        typer.Option(metavar="ENERGY", help="Keep a store of this size, filled by a power meter."),
    ] = None,
    kappa: Annotated[str, typer.Option(metavar="K", help="For a virtual store.")] = "1e-28",
    cycles_per_bit: Annotated[str, typer.Option(metavar="C", help="Likewise.")] = "1000",
    circuit_power: Annotated[str, typer.Option(metavar="POWER", help="Likewise.")] = "0.1 mW",
    workload: WorkloadName = "vibration",
    ca_file: CaFile = None,
) -> None:
    """Be a node on this computer, until stopped."""
    from wpmec_bridge.agent import cpu, energy
    from wpmec_bridge.agent.board import Board, detector_among
    from wpmec_bridge.agent.serving import serve
    from wpmec_bridge.clock import WallClock
    from wpmec_bridge.links.places import parse_link
    from wpmec_bridge.plugins import load_plugin
    from wpmec_bridge.workload import load_workload

    clocking: contextlib.AbstractContextManager[cpu.Cpu]
    if cpufreq is not None and fixed_cpu is None:
        clocking = cpu.cpufreq(cpufreq)
    elif fixed_cpu is not None and cpufreq is None:
        fixed_hz = _quantity("--fixed-cpu", fixed_cpu, units.FREQUENCY, "1 Hz", "4.29 GHz")
        clocking = contextlib.nullcontext(cpu.FixedCpu(round(fixed_hz)))
    else:
        raise InputError(
            "Give either --cpufreq /sys/devices/system/cpu/cpufreq to set the CPU's clock, "
            "or --fixed-cpu with the clock that it has, such as '1.5 GHz'."
        )
    costs = energy.Costs(
        _quantity("--kappa", kappa, units.NUMBER, "0", "1e-9"),
        _quantity("--cycles-per-bit", cycles_per_bit, units.NUMBER, "0", "1e9"),
        _quantity("--circuit-power", circuit_power, units.POWER, "0 W", "100 W"),
    )
    capacity_j = None
    if virtual_store is not None:
        capacity_j = _quantity("--virtual-store", virtual_store, units.ENERGY, "1 pJ", "1e7 J")
        if meter == "none":
            raise InputError("--virtual-store needs a --meter, whose read_power_w fills it.")
    clock = WallClock()
    with _failing_as(InputError):
        place, work = parse_link(link, ca_file), load_workload(workload)
        if meter == "none":
            tell("warning: With no meter, this node reports that it has no energy.", "yellow")
            gauge, store = None, energy.Store()
        else:
            gauge = load_plugin(meter)
            store = energy.store_for(gauge, capacity_j, clock.now_us)
        sender = _load_radio(radio)
    # Signals are caught first, so that none can come between taking the CPU and giving it back.
    stopped = _catch_stop_signals()
    with _failing_as(RunError), clocking as clocked:
        board = Board(
            clock=clock,
            cpu=clocked,
            store=store,
            costs=costs,
            radio=sender,
            workload=work,
            detector=detector_among(gauge, sender),
        )
        serve(place, address, board, stopped)


def _load_radio(reference: str | None) -> "Radio | None":
    from wpmec_bridge.agent.board import Radio
    from wpmec_bridge.plugins import load_plugin

    if reference is None:
        tell("warning: With no --radio, this node sends no pilots to aim a beam by.", "yellow")
        return None
    if not isinstance(radio := load_plugin(reference), Radio):
        raise InputError(
            f"--radio {reference}: needs send_pilot, start_offload and finish_offload."
        )
    return radio


def _catch_stop_signals() -> Callable[[], bool]:
    caught: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        # Under nohup, a hang-up must go on being ignored.
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, lambda received, _frame: caught.append(received))
    return lambda: bool(caught)


def _quantity(option: str, typed: str, kind: units.Quantity, least: str, most: str) -> float:
    try:
        value = kind.parse(typed)
    except ValueError as error:
        raise InputError(f"{option}: {error}.") from None
    if not kind.parse(least) <= value <= kind.parse(most):
        raise InputError(f"{option}: '{typed}' is out of range. Give from {least} to {most}.")
    return value


@contextlib.contextmanager
def _failing_as(kind: type[Exception]) -> Iterator[None]:
    """The bridge has errors of its own, since it knows nothing of the controller."""
    from wpmec_bridge.agent import AgentError
    from wpmec_bridge.links import LinkError
    from wpmec_bridge.plugins import PluginError
    from wpmec_bridge.workload import WorkloadError

    try:
        yield
    except (AgentError, LinkError, PluginError, WorkloadError) as error:
        raise kind(str(error)) from None
