"""Frames over a serial line, which is opened again if it vanishes and returns."""

import errno
import logging
import os
import select
import termios
import threading
import time
from typing import NamedTuple

import serial

from wpmec_bridge.framing import Deframer, stuff
from wpmec_bridge.links import Deliver, LinkError

log = logging.getLogger(__name__)

# A stuck line must not hold up the other nodes.
_WRITE_TIMEOUT_S = 0.02
_REOPEN_EVERY_S = 0.05
_MENDS = {
    errno.EACCES: "Add your user to the port's group (usually dialout), then log in again.",
    errno.EAGAIN: "Close the other program that has it open.",
}


class SerialPort(NamedTuple):
    """Where a serial line is."""

    name: str
    baud: int


class SerialLink:
    """Either end of a serial line. Its only queue is the system's buffer for the port."""

    def __init__(
        self, port: str, baud: int, deliver: Deliver, write_timeout_s: float = _WRITE_TIMEOUT_S
    ) -> None:
        self._settings = SerialPort(port, baud)
        self._write_timeout_s = write_timeout_s
        self._port = _open(self._settings)
        # Keeps frames whole, and keeps a writer off a descriptor that is being closed.
        self._lock = threading.Lock()
        self._closing = threading.Event()
        self._reader = threading.Thread(target=self._serve, args=(deliver,), daemon=True)
        self._reader.start()

    def send(self, address: int, frame: bytes) -> bool:
        return self.write(stuff(frame))

    def write(self, line: bytes) -> bool:
        """Put bytes on the line as they are. False means that some were lost."""
        # pyserial's own write spins on a full buffer, and can time out after it has succeeded.
        with self._lock:
            deadline_s = time.monotonic() + self._write_timeout_s
            try:
                while line:
                    descriptor, left_s = self._port.fileno(), max(0, deadline_s - time.monotonic())
                    if not select.select([], [descriptor], [], left_s)[1]:
                        return False
                    line = line[os.write(descriptor, line) :]
            except OSError:
                return False
        return True

    def close(self) -> None:
        with self._lock:
            self._closing.set()
            self._port.cancel_read()
        self._reader.join()

    def _serve(self, deliver: Deliver) -> None:
        while True:
            try:
                self._read(deliver)
            except OSError as error:
                log.warning("The serial port %s has gone (%s).", self._settings.name, error)
            finally:
                # At once, because a USB adapter returns under a new name if its old one is held.
                with self._lock:
                    self._port.close()
            if not self._reopen():
                return
            log.info("The serial port %s is back.", self._settings.name)

    def _read(self, deliver: Deliver) -> None:
        deframer = Deframer()
        while not self._closing.is_set():
            # read(n) waits for all n bytes, so ask for no more than are there.
            for frame in deframer.feed(self._port.read(self._port.in_waiting or 1)):
                deliver(frame)

    def _reopen(self) -> bool:
        """Wait for the port to return. False means that the link was closed first."""
        while not self._closing.wait(_REOPEN_EVERY_S):
            try:
                port = _open(self._settings)
            except LinkError as error:
                log.debug("%s", error)
                continue
            with self._lock:
                self._port = port
            return True
        return False


def _open(settings: SerialPort) -> serial.Serial:
    try:
        port = serial.Serial(settings.name, settings.baud, exclusive=True)
    except (OSError, ValueError, OverflowError, termios.error) as error:
        mend = _MENDS.get(getattr(error, "errno", 0), "Check the cable and the port's name.")
        raise LinkError(
            f"The serial port {settings.name} cannot be opened ({error}). {mend}"
        ) from None
    try:
        # FTDI adapters otherwise hold small reads for 16 ms.
        port.set_low_latency_mode(True)
    except (ValueError, NotImplementedError):
        log.debug("The serial port %s has no low-latency mode.", settings.name)
    return port
