"""A power meter and a signal generator, by their VISA resource names. None is ever searched for."""

import contextlib
from collections.abc import Iterator
from decimal import Decimal, InvalidOperation
from typing import Any

from wpmec.calibration.checks import BadReadingError
from wpmec.errors import InputError, RunError
from wpmec.labtable.cells import refuse_failed_reading
from wpmec.touchstone import INSTALL_INSTRUMENTS

# A meter that averages a weak signal takes seconds.
TIMEOUT_S = 10


class Instrument:
    """`name` is its own answer to `*IDN?`."""

    def __init__(self, resource: Any, title: str) -> None:
        self._resource = resource
        self._title = title
        self._send("*CLS")
        self.name = self._ask("*IDN?")

    def _send(self, command: str) -> None:
        with _faults(self._title, f"take {command}"):
            self._resource.write(command)

    def _ask(self, query: str) -> str:
        with _faults(self._title, f"answer {query}"):
            return str(self._resource.query(query)).strip()

    def _set(self, command: str) -> None:
        """An instrument ignores a command that it does not know, and says so only if asked."""
        self._send(command)
        if not (error := self._ask("SYST:ERR?")).lstrip("+").startswith("0"):
            raise RunError(
                f"{self._title} refused {command} ({error}). Check that it is the right "
                "instrument, or leave it out and work it by hand."
            )


class PowerMeter(Instrument):
    def tune(self, frequency_hz: float) -> None:
        for command in (f"SENS:FREQ {frequency_hz:.0f}", "UNIT:POW DBM", "INIT:CONT OFF"):
            self._set(command)

    def read_w(self) -> float:
        """A reading that starts now."""
        self._send("INIT")
        answer = self._ask("FETC?")
        try:
            level_dbm = Decimal(answer)
            refuse_failed_reading(level_dbm)
        except InvalidOperation:
            raise BadReadingError(f"the meter's answer {answer[:40]!r} is no number") from None
        except ValueError as error:
            raise BadReadingError(f"{error}. Check the meter's sensor and its range") from None
        if abs(level_dbm) > 200:
            raise BadReadingError(f"the meter's {answer[:40]} dBm cannot be right")
        return float(10 ** (level_dbm / 10 - 3))


class Generator(Instrument):
    def switch_on(self, frequency_hz: float, level_dbm: float) -> None:
        for command in (f"FREQ {frequency_hz:.0f}", f"POW {level_dbm:g}DBM", "OUTP ON"):
            self._set(command)
        self._ask("*OPC?")

    def switch_off(self) -> None:
        self._set("OUTP OFF")


@contextlib.contextmanager
def open_meter(name: str, frequency_hz: float) -> Iterator[PowerMeter]:
    with _opened(name, title := f"The power meter at {name}") as resource:
        meter = PowerMeter(resource, title)
        meter.tune(frequency_hz)
        yield meter


@contextlib.contextmanager
def open_generator(name: str) -> Iterator[Generator]:
    """Its output is off at first, and on leaving."""
    with _opened(name, title := f"The signal generator at {name}") as resource:
        generator = Generator(resource, title)
        generator.switch_off()
        try:
            yield generator
        finally:
            generator.switch_off()


@contextlib.contextmanager
def _opened(name: str, title: str) -> Iterator[Any]:
    try:
        import pyvisa

        manager = pyvisa.ResourceManager()
    except (ImportError, ValueError, OSError):
        raise InputError(f"{title} needs pyvisa and pyvisa-py. {INSTALL_INSTRUMENTS}") from None
    with contextlib.closing(manager):
        try:
            pyvisa.rname.parse_resource_name(name)
        except ValueError:
            raise InputError(
                f"'{name}' is no VISA resource name. Write it like TCPIP::HOST::5025::SOCKET or "
                "USB::0x0957::0x2A18::SERIAL::INSTR."
            ) from None
        with _faults(title, "be opened"):
            resource = manager.open_resource(
                name, read_termination="\n", write_termination="\n", timeout=1000 * TIMEOUT_S
            )
        yield resource


@contextlib.contextmanager
def _faults(title: str, doing: str) -> Iterator[None]:
    try:
        yield
    # pyvisa-py raises bare exceptions, as well as those of sockets, ports and VISA.
    except Exception as error:
        reason = " ".join(str(error).split())
        raise RunError(
            f"{title} could not {doing} ({reason}). Check its name, its cable and its power."
        ) from None
