"""Silencing a radio from outside the controller, whoever holds its buffers."""

import contextlib

from wpmec.errors import RunError
from wpmec.radio.adi.connection import connect
from wpmec.radio.adi.controls import Controls


class Silencer:
    """Connects ahead of time, and changes nothing until `silence`."""

    def __init__(self, uri: str) -> None:
        self._connection = connect(uri)
        self._controls = Controls(self._connection)

    def silence(self) -> None:
        """As `silence(uri)`. If the connection has died meanwhile, a new one is made."""
        uri = self._connection.uri
        try:
            self._controls.silence()
        except RunError as error:
            if self._connection.usable:
                raise _unconfirmed(uri, error) from error
            silence(uri)

    def close(self) -> None:
        self._connection.close()


def silence(uri: str) -> None:
    """Set the lowest gains, zero the DDS, power the transmitter down, and read that back."""
    try:
        with contextlib.closing(connect(uri)) as connection:
            Controls(connection).silence()
    except RunError as error:
        raise _unconfirmed(uri, error) from error


def _unconfirmed(uri: str, error: RunError) -> RunError:
    return RunError(
        f"Silence could not be confirmed, so the radio at {uri} may still be transmitting: "
        f"switch off its amplifiers or its power. {error}"
    )
