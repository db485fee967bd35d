"""The simulated lab's power meter and signal generator, which speak SCPI on 127.0.0.1.

Each is wired to every antenna's socket at once, without loss, so no cable has to be moved.
"""

import contextlib
import math
import socketserver
import threading
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from wpmec.bench.schema import Bench
from wpmec.seeds import stream
from wpmec.twin.air import Tone
from wpmec.twin.front_end import FrontEnd
from wpmec.twin.timeline import Timeline

_HOST = "127.0.0.1"
_MAX_LINE_BYTES = 1024
# Round figures for a diode sensor and a synthesiser, not measured ones.
_METER_NOISE_DB = 0.02
_METER_FLOOR_W = 1e-10
_GENERATOR_ERROR = 2e-6

# Each takes the command's argument, and a query returns its answer.
_Commands = Mapping[str, Callable[[str], object]]


class Instruments(NamedTuple):
    """Their VISA resource names."""

    meter: str
    generator: str


class _Meter:
    def __init__(self, front_end: FrontEnd, seed: int) -> None:
        self._front_end = front_end
        self._noise = stream(seed, "meter")
        self._reading_dbm = 9.91e37
        self.commands: _Commands = {
            "*IDN?": lambda _: "wpmec,simulated power meter,0,1",
            "SENS:FREQ": float,
            "UNIT:POW": ["DBM"].index,
            "UNIT:POW?": lambda _: "DBM",
            "INIT:CONT": ["OFF"].index,
            "INIT": self._measure,
            "FETC?": lambda _: f"{self._reading_dbm:+.4E}",
        }

    def _measure(self, _: str) -> None:
        level_dbm = 10 * math.log10(self._front_end.output_w + _METER_FLOOR_W) + 30
        self._reading_dbm = level_dbm + self._noise.normal(0, _METER_NOISE_DB)


class _Generator:
    def __init__(self, front_end: FrontEnd, bench: Bench) -> None:
        self._front_end = front_end
        self._bench = bench
        self._frequency_hz, self._level_dbm, self._on = 1e9, -120.0, False
        self.commands: _Commands = {
            "*IDN?": lambda _: "wpmec,simulated signal generator,0,1",
            "*OPC?": lambda _: 1,
            "FREQ": lambda text: self._set("_frequency_hz", _within(text, 1e5, 1e11)),
            "POW": lambda text: self._set(
                "_level_dbm", _within(text.removesuffix("DBM"), -140, 30)
            ),
            "OUTP": lambda text: self._set("_on", bool(["OFF", "ON"].index(text))),
        }

    def _set(self, name: str, value: float) -> None:
        setattr(self, name, value)
        amplitudes = np.full(
            self._bench.radio.antennas, 10 ** (self._level_dbm / 20 - 1.5), complex
        )
        offset_hz = self._frequency_hz * (1 + _GENERATOR_ERROR) - self._bench.carriers.energy_hz
        self._front_end.generator = Tone(amplitudes, offset_hz, 0, math.inf) if self._on else None


def _within(text: str, low: float, high: float) -> float:
    if not low <= (number := float(text)) <= high:
        raise ValueError(text)
    return number


class _Session(socketserver.StreamRequestHandler):
    server: "_Server"
    disable_nagle_algorithm = True

    def handle(self) -> None:
        with contextlib.suppress(OSError):
            while line := self.rfile.readline(_MAX_LINE_BYTES):
                if answer := self.server.obey(line.decode(errors="replace")):
                    self.wfile.write(f"{answer}\n".encode())


class _Server(socketserver.ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, commands: _Commands, timeline: Timeline) -> None:
        super().__init__((_HOST, 0), _Session)
        self._timeline = timeline
        errors: deque[str] = deque(maxlen=32)
        self._errors = errors
        self._commands: _Commands = {
            **commands,
            "*CLS": lambda _: errors.clear(),
            "SYST:ERR?": lambda _: errors.popleft() if errors else '0,"No error"',
        }

    def obey(self, line: str) -> str | None:
        """As on a real instrument, a fault gets no answer, and waits in the error queue."""
        header, _, argument = line.strip().upper().partition(" ")
        with self._timeline.present():
            try:
                answer = self._commands[header](argument.strip())
            except KeyError:
                self._errors.append('-113,"Undefined header"')
            except ValueError:
                self._errors.append('-224,"Illegal parameter value"')
            else:
                return str(answer) if header.endswith("?") else None
        return None


@contextlib.contextmanager
def serve_instruments(
    bench: Bench, front_end: FrontEnd, timeline: Timeline, seed: int
) -> Iterator[Instruments]:
    with contextlib.ExitStack() as stack:
        resources = []
        for instrument in (_Meter(front_end, seed), _Generator(front_end, bench)):
            server = stack.enter_context(_Server(instrument.commands, timeline))
            threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
            stack.callback(server.shutdown)
            resources.append(f"TCPIP::{_HOST}::{server.server_address[1]}::SOCKET")
        yield Instruments(*resources)
