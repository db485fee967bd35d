"""The `Radio` for every board in the table."""

import weakref

import numpy as np
from numpy.typing import NDArray

from wpmec.arrays import Complexes, Reals
from wpmec.beams.waveform import Dac
from wpmec.errors import RunError
from wpmec.radio.adi.connection import TIMEOUT_S, connect_pyadi
from wpmec.radio.adi.identity import identify, require_board
from wpmec.radio.adi.receiver import Receiver
from wpmec.radio.adi.sender import Sender
from wpmec.radio.adi.tuning import Tuner, Tuning
from wpmec.radio.boards import Board

# A new rate or carrier makes the chip calibrate itself before it answers.
_TUNING_TIMEOUT_S = 10.0


class AdiRadio:
    """Opens muted and tuned. Use it from one thread at a time.

    `retuned` says that opening it moved an LO or the rate, which voids any earlier calibration.
    `rx_bandwidth_hz` is the band that it hears, which a profile can make narrower than its rate.
    """

    def __init__(self, uri: str, board: Board, tuning: Tuning) -> None:
        require_board(uri, identify(uri), board)
        connection, device = connect_pyadi(uri, board.pyadi_class)
        self._uri = uri
        self._sender = Sender(connection, board)
        # A radio that is forgotten falls silent too, and its buffer goes before its context.
        self._finalizer = weakref.finalize(self, self._sender.shut_down)
        try:
            tuner = Tuner(connection, device, board, tuning)
            tuner.check()
            connection.set_timeout(_TUNING_TIMEOUT_S)
            self._sender.power_up()
            self.retuned = tuner.tune()
            self.rx_bandwidth_hz = tuner.rx_bandwidth_hz()
            connection.set_timeout(TIMEOUT_S)
            # A calibration can leave its own gain or test tone behind.
            self._sender.mute()
            self._receiver = Receiver(connection, board, tuning.sample_rate_hz)
        except BaseException:
            self.close()
            raise

    @property
    def dac(self) -> Dac:
        return self._sender.dac

    @property
    def unchecked_captures(self) -> int:
        """How many captures ended too long before the overflow flag was read to be judged by it."""
        return self._receiver.unchecked_captures

    def load(self, samples: NDArray[np.int16]) -> None:
        self._sender.load(samples)

    def radiate(self, gains_db: Reals) -> None:
        self._sender.radiate(gains_db)

    def mute(self) -> None:
        self._sender.mute()

    def capture(self, samples: int) -> Complexes:
        if self._sender.loaded:
            raise RunError(
                f"The radio at {self._uri} would hear its own transmitter. Mute it, then capture."
            )
        return self._receiver.capture(samples)

    def close(self) -> None:
        """Mute, power the transmitter down and hang up. Once that is confirmed, it does nothing."""
        self._finalizer.detach()
        self._sender.shut_down()
