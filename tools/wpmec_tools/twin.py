"""Serving a simulated lab until it is interrupted, with faults typed on standard input."""

import contextlib
import math
import shlex
import signal
import sys

from wpmec.assembly import Twin, serve_twin
from wpmec.bench.schema import Bench
from wpmec.bench.units import show
from wpmec.process import StopSignals, low_latency
from wpmec_tools.console import out, print_json, tell
from wpmec_tools.views.tables import facts

_COMMANDS = "status, stall SECONDS, drop, overflow, power-cycle"


def serve(bench: Bench, bench_file: str, seed: int, port: int, as_json: bool) -> None:
    with StopSignals().installed(), serve_twin(bench, seed, port) as twin, low_latency():
        _announce(twin, bench_file, as_json)
        # As a shell's background job it may not read the terminal, and must not be stopped for it.
        signal.signal(signal.SIGTTIN, signal.SIG_IGN)
        with contextlib.suppress(OSError):
            for line in sys.stdin or ():
                tell(_obey(twin, line.split()))
        while True:
            signal.pause()


def _announce(twin: Twin, bench_file: str, as_json: bool) -> None:
    ports = {
        node.name: twin.wiring.ports[node.address]
        for node in twin.bench.nodes
        if node.address in twin.wiring.ports
    }
    broker, meter, generator = (
        str(twin.wiring.broker),
        twin.instruments.meter,
        twin.instruments.generator,
    )
    if as_json:
        places = {"broker": broker, "ports": ports, "meter": meter, "generator": generator}
        print_json({"uri": twin.uri, "board": twin.board, **places})
    else:
        rows = [("Radio", f"{twin.uri}, a simulated {twin.board}"), ("Broker", broker)]
        rows += [(f"Port of {name}", port) for name, port in ports.items()]
        out.print(facts(*rows, ("Power meter", meter), ("Signal generator", generator)))
    sys.stdout.flush()
    tell("Like a real board, it has booted with a test tone on, until a controller opens it.")
    tell(f"Try: wpmec run {shlex.quote(bench_file)} --uri {twin.uri} --transmit")
    tell(f"Type one of: {_COMMANDS}. Ctrl-C ends the lab.")


def _obey(twin: Twin, words: list[str]) -> str:
    radio = twin.radio
    match words:
        case ["status"] | []:
            return f"Radiating {show(radio.radiated_w, 'W')}." if radio.on_air else "Silent."
        case ["drop"]:
            radio.drop_connections()
            return "Dropped every connection."
        case ["overflow"]:
            radio.overflow()
            return "The next capture will overflow."
        case ["power-cycle"]:
            radio.power_cycle()
            return "Every chain has a new phase."
        case ["stall", typed]:
            with contextlib.suppress(ValueError):
                if 0 <= (seconds := float(typed)) < math.inf:
                    radio.stall(seconds)
                    return f"Stalling for {seconds:g} s."
    return f"That is not a command. Type one of: {_COMMANDS}."
