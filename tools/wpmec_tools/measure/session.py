"""What every calibration at a bench needs: a radio that may transmit, and a person to ask."""

import contextlib
import logging
import sys
from collections.abc import Iterator
from dataclasses import dataclass

from wpmec.assembly import open_access_point, serve_twin
from wpmec.bench.schema import Bench
from wpmec.bench.units import DECIBELS
from wpmec.errors import InputError
from wpmec.loop.rig import AccessPoint
from wpmec.process import StopSignals
from wpmec.radio.choice import NOMINAL_WATTS, not_transmitting, radio_uri
from wpmec.radio.guarded import claim
from wpmec.touchstone import names_file, path_gain_db
from wpmec_tools.cli.calibrate_options import InstrumentOptions, RadioOptions
from wpmec_tools.console import tell

_MOST_LOSS_DB = 100


@dataclass(frozen=True)
class Session:
    """`instrument` is a VISA resource name, or `None` if a person works it."""

    bench: Bench
    uri: str
    instrument: str | None
    waits: bool

    def wait_for(self, deed: str) -> None:
        if self.waits:
            ask(f"{deed} Then press Enter.")

    def wait_for_mend(self) -> None:
        self.wait_for("The radio is muted. Mend that.")

    @contextlib.contextmanager
    def open_radio(self) -> Iterator[AccessPoint]:
        """With the bench's own figures, as its files may be the very ones to be replaced."""
        files = self.bench.calibration.model_copy(update={"tx_power": None, "rx": None})
        bare = self.bench.model_copy(update={"calibration": files})
        log = logging.getLogger(open_access_point.__module__)
        with contextlib.ExitStack() as stack:
            log.addFilter(_is_news)
            stack.callback(log.removeFilter, _is_news)
            yield stack.enter_context(open_access_point(bare, stack.enter_context(claim(self.uri))))


def _is_news(record: logging.LogRecord) -> bool:
    """Whoever is calibrating need not be told to."""
    return record.msg != NOMINAL_WATTS


@contextlib.contextmanager
def open_session(
    bench: Bench,
    radio: RadioOptions,
    options: InstrumentOptions,
    kind: str,
    instrument: str | None,
    what: str,
) -> Iterator[Session]:
    """`what` would be radiated. A simulated bench is served, with its instrument of this `kind`."""
    uri = radio_uri(bench, radio.uri)
    if uri and not radio.transmit:
        raise not_transmitting(bench, uri, what)
    if uri and options.yes and instrument is None:
        raise InputError(f"--yes leaves nobody to work the {kind}. Give --{kind} too.")
    if not uri and (instrument is not None or options.loss):
        raise InputError(
            f"The bench '{bench.name}' is simulated, and has a {kind} of its own. "
            f"Leave out --{kind} and --loss."
        )
    with StopSignals().installed():
        if uri:
            yield Session(bench, uri, instrument, waits=not options.yes)
            return
        with serve_twin(bench, radio.seed) as twin:
            yield Session(bench, twin.uri, getattr(twin.instruments, kind), waits=False)


def ask(question: str) -> str:
    tell(question, "bold")
    if not sys.stdin or not (answer := sys.stdin.buffer.readline()):
        raise InputError(
            "Standard input ended, so nothing was written. Answer at a terminal, or let an "
            "instrument work alone with --yes."
        )
    return answer.decode(errors="replace").strip()


def loss_db(typed: str | None, frequency_hz: float) -> float:
    """What `--loss` says lies between an antenna's socket and the instrument."""
    if typed is None:
        return 0.0
    try:
        found_db = (
            -path_gain_db(typed, frequency_hz) if names_file(typed) else DECIBELS.parse(typed)
        )
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"--loss: {error}, or name a Touchstone file, as in pad.s2p.") from None
    if not 0 <= found_db <= _MOST_LOSS_DB:
        raise InputError(
            f"--loss {typed}: is {found_db:.4g} dB. Give a loss of 0 to {_MOST_LOSS_DB} dB."
        )
    return found_db
