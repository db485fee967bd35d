"""The transmit side of a board, which is silent unless it is told otherwise."""

import logging

import numpy as np
from numpy.typing import NDArray

from wpmec.arrays import Reals
from wpmec.beams.waveform import Dac
from wpmec.errors import InputError, RunError
from wpmec.radio.adi.attributes import find, of_device
from wpmec.radio.adi.connection import Connection
from wpmec.radio.adi.controls import Controls
from wpmec.radio.adi.silencer import silence
from wpmec.radio.adi.stream import Stream
from wpmec.radio.boards import Board
from wpmec.radio.chips import PATHS

_log = logging.getLogger(__name__)


class Sender:
    """Only `power_up` undoes a power-down, so a silence from outside lasts."""

    def __init__(self, connection: Connection, board: Board) -> None:
        self._connection = connection
        self._antennas = board.antennas
        self._chip_devices = board.chip_devices
        self._controls = Controls(connection)
        self._stream = Stream(connection, board.tx_device)
        self._shut_down = False
        self.dac = _offered_dac(connection, board)
        if len(self._controls.gains) != board.antennas:
            raise RunError(
                f"The radio at {connection.uri} has {len(self._controls.gains)} transmit gains for "
                f"{board.antennas} antennas. Check the device tree that it boots."
            )

    @property
    def loaded(self) -> bool:
        return self._stream.is_open

    def power_up(self) -> None:
        """Switch on in silence, from whatever state the board was left in."""
        controls = self._controls
        for switch, value in controls.overrides:
            switch.ensure(value)
        for gain in controls.gains:
            gain.write(self.dac.min_gain_db)
        # The DDS takes over whenever a buffer closes, so it must have nothing to say.
        for scale in controls.dds_scales:
            scale.ensure(0.0)
        self._cut_off_dds()
        if mode := controls.chip.running_mode:
            for name in self._chip_devices:
                chip = self._connection.context.find_device(name)
                of_device(self._connection, chip, "ensm_mode").ensure(mode)
        for switch in controls.power:
            switch.ensure(controls.chip.power_up.value)
        # Only now, as an ADRV that is down repeats the gain that it last had on the air.
        for gain in controls.gains:
            gain.confirm(self.dac.min_gain_db)

    def load(self, samples: NDArray[np.int16]) -> None:
        shaped = samples.ndim == 3 and samples.shape[::2] == (self._antennas, 2) and samples.size
        if samples.dtype != np.int16 or not shaped:
            raise InputError(
                f"Transmit samples must be int16, as {self._antennas} antennas x time x [I, Q], "
                f"not {samples.dtype} of shape {samples.shape}."
            )
        for gain in self._controls.gains:
            gain.ensure(self.dac.min_gain_db)
        self._stream.close()
        try:
            self._stream.open(samples.shape[1], cyclic=True)
            self._stream.push(samples)
        except BaseException:
            self._stream.close()
            raise

    def radiate(self, gains_db: Reals) -> None:
        steps_db = self._on_steps(gains_db)
        controls, uri = self._controls, self._connection.uri
        if not self.loaded:
            raise RunError(f"The radio at {uri} has no buffer to radiate. Load one first.")
        try:
            # One switch is enough to ask, as a silence starts with this one.
            if not controls.power[0].holds(controls.chip.power_up.value):
                raise RunError(
                    f"The radio at {uri} was powered down from outside, as `wpmec stop` and the "
                    "guard do. It stays silent until it is opened again."
                )
            self._set_gains(steps_db)
        except BaseException:
            self.mute()
            raise

    def mute(self) -> None:
        if self._shut_down:
            return
        try:
            self._set_gains([self.dac.min_gain_db] * self._antennas)
            self._stream.close()
            self._cut_off_dds()
        except RunError as error:
            _log.warning("%s Powering its transmitter down instead of muting it.", error)
            self.shut_down()

    def shut_down(self) -> None:
        """Power down and hang up, over a new connection if this one fails."""
        if self._shut_down:
            return
        try:
            self._controls.silence()
        except RunError:
            self._hang_up()
            silence(self._connection.uri)
        self._hang_up()
        self._shut_down = True

    def _hang_up(self) -> None:
        self._stream.close()
        self._connection.close()

    def _set_gains(self, gains_db: list[float]) -> None:
        # All the writes go first, so that the antennas change as nearly together as they can.
        for gain, gain_db in zip(self._controls.gains, gains_db, strict=True):
            gain.write(gain_db)
        for gain, gain_db in zip(self._controls.gains, gains_db, strict=True):
            gain.confirm(gain_db)

    def _cut_off_dds(self) -> None:
        for switch in self._controls.dds_switches:
            switch.write("0")
            switch.confirm("0")

    def _on_steps(self, gains_db: Reals) -> list[float]:
        dac = self.dac
        steps_db = np.rint(gains_db / dac.gain_step_db) * dac.gain_step_db
        allowed_db = np.clip(steps_db, dac.min_gain_db, dac.max_gain_db)
        if gains_db.shape != (self._antennas,) or not np.all(abs(gains_db - allowed_db) < 1e-6):
            raise RunError(
                f"The radio at {self._connection.uri} has no gain steps at {gains_db} dB. It takes "
                f"{self._antennas}, from {dac.min_gain_db:g} to {dac.max_gain_db:g} dB in steps of "
                f"{dac.gain_step_db:g}."
            )
        return [float(gain_db) for gain_db in allowed_db]


def _offered_dac(connection: Connection, board: Board) -> Dac:
    chip = connection.context.find_device(board.chip_devices[0])
    for offer in find(connection, chip, PATHS[:1], True, "hardwaregain_available"):
        # Old firmware offers attenuations in thousandths of a decibel instead.
        if (span := offer.span()) and span.low < span.high <= 0 < span.step:
            return Dac(board.dac.bits, span.low, span.high, span.step)
    return board.dac
