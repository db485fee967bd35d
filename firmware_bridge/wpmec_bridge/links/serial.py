"""Frames over a serial line."""

import errno
import logging
import threading

import serial

from wpmec_bridge.framing import Deframer, stuff
from wpmec_bridge.links import Deliver, LinkError

log = logging.getLogger(__name__)

# Writes block for ever by default, and a stuck line must not hold up the other nodes.
_WRITE_TIMEOUT_S = 0.02
_MENDS = {
    errno.EACCES: "Add your user to the port's group (usually dialout), then log in again.",
    errno.EAGAIN: "Close the other program that has it open.",
}


class SerialLink:
    """Either end of a serial line."""

    def __init__(self, port: str, baud: int, deliver: Deliver) -> None:
        try:
            self._port = serial.Serial(port, baud, write_timeout=_WRITE_TIMEOUT_S, exclusive=True)
        except (OSError, ValueError) as error:
            mend = _MENDS.get(getattr(error, "errno", 0), "Check the cable and the port's name.")
            raise LinkError(f"The serial port {port} cannot be opened ({error}). {mend}") from None
        self._closing = threading.Event()
        self._reader = threading.Thread(target=self._read, args=(deliver,), daemon=True)
        self._reader.start()

    def send(self, address: int, frame: bytes) -> bool:
        try:
            self._port.write(stuff(frame))
        except OSError:
            return False
        return True

    def close(self) -> None:
        self._closing.set()
        self._port.cancel_read()
        self._reader.join()
        self._port.close()

    def _read(self, deliver: Deliver) -> None:
        deframer = Deframer()
        try:
            while not self._closing.is_set():
                # read(n) waits for all n bytes, so ask for no more than are there.
                for frame in deframer.feed(self._port.read(self._port.in_waiting or 1)):
                    deliver(frame)
        except OSError as error:
            log.warning("The serial port %s has gone (%s).", self._port.name, error)
