"""A real radio as the controller may use it: locked, watched by a guard, and open to `stop`."""

import contextlib
import logging
import threading
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from wpmec.arrays import Complexes, Reals
from wpmec.beams.waveform import Dac
from wpmec.errors import InputError, RunError
from wpmec.radio.adi import AdiRadio, Tuning, checked_uri, silence
from wpmec.radio.boards import Board
from wpmec.radio.guard import Guard
from wpmec.radio.lock import RadioLock
from wpmec_bridge.clock import WallClock

log = logging.getLogger(__name__)

_BEAT_US = 50_000


class GuardedRadio(WallClock):
    """Both the `Radio` and the `Clock` of a run.

    Its heartbeat comes from the waits of the very thread that drives the radio. One from another
    thread would go on while the controller hung.
    """

    def __init__(self, radio: AdiRadio, guard: Guard, lock: RadioLock) -> None:
        self._radio = radio
        self._guard = guard
        self._lock = lock
        self._on = False
        self.retuned = radio.retuned
        self.rx_bandwidth_hz = radio.rx_bandwidth_hz
        self._beat()

    @property
    def dac(self) -> Dac:
        return self._radio.dac

    def load(self, samples: NDArray[np.int16]) -> None:
        # A loaded buffer leaks even at the lowest gain.
        self._on = True
        self._beat()
        self._radio.load(samples)

    def radiate(self, gains_db: Reals) -> None:
        self._beat()
        try:
            self._radio.radiate(gains_db)
        except RunError:
            # If `stop` or the guard powered it down, that is the better account.
            self._beat()
            raise

    def mute(self) -> None:
        self._radio.mute()
        self._on = False
        # A guard that has gone is reported by the next beat, and never in place of muting.
        with contextlib.suppress(RunError):
            self._guard.beat(on=False)

    def capture(self, samples: int) -> Complexes:
        return self._radio.capture(samples)

    def sleep_until(self, deadline_us: int, wake: threading.Event | None = None) -> None:
        while True:
            self._beat()
            until_us = min(deadline_us, self.now_us() + _BEAT_US)
            super().sleep_until(until_us, wake)
            if until_us == deadline_us or (wake and wake.is_set()):
                return

    def _beat(self) -> None:
        self._lock.heed_stop()
        self._guard.beat(on=self._on)


@contextlib.contextmanager
def claim(uri: str | None) -> Iterator[RadioLock | None]:
    """Hold the lock of the radio at `uri`, if there is one. A controller does this first of all."""
    if uri is None:
        yield None
        return
    refuse_unguardable(uri)
    with contextlib.closing(RadioLock(uri)) as lock:
        lock.acquire()
        yield lock


@contextlib.contextmanager
def open_guarded(lock: RadioLock, board: Board, tuning: Tuning) -> Iterator[GuardedRadio]:
    """Post the radio's guard, and only then power it up. It is powered down on leaving."""
    with contextlib.closing(Guard(lock.uri, lock.descriptor)) as guard:
        lock.heed_stop()
        with contextlib.closing(AdiRadio(lock.uri, board, tuning)) as radio:
            try:
                yield GuardedRadio(radio, guard, lock)
            finally:
                if count := radio.unchecked_captures:
                    log.warning("%d captures were read too late to be checked for overflow.", count)


def refuse_unguardable(uri: str) -> None:
    if checked_uri(uri).startswith("usb:"):
        raise InputError(
            f"Only one process can open {uri}, so no guard could silence it. Use the radio's ip: "
            "address, which a Pluto also offers over USB."
        )


def stop_radio(uri: str) -> str | None:
    """Silence a radio whatever its lock says. Returns the controller that was told to end."""
    checked_uri(uri)
    try:
        # First, so that a controller which is just powering the radio up still sees it.
        with contextlib.closing(RadioLock(uri)) as lock:
            lock.request_stop()
            return lock.holder()
    finally:
        silence(uri)
