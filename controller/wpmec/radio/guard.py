"""A process of its own that silences the radio when the controller no longer can.

The controller writes a byte to it many times a second while the radio may be on. If the bytes stop,
or the pipe closes because the controller has ended in any way, the guard powers the radio down.
"""

import contextlib
import os
import select
import signal
import subprocess
import sys

from wpmec.errors import RunError, WpmecError
from wpmec.radio.adi import Silencer

# With the time that silencing takes, this stays within a second.
PATIENCE_S = 0.6
_START_TIMEOUT_S = 30
_ATTEMPTS = 3
_ON, _OFF = b"1", b"0"
_READY = b"ready\n"
_UNCONFIRMED = 3


class Guard:
    """The controller's end. The guard shares `lock_descriptor`, so the lock outlives a kill."""

    def __init__(self, uri: str, lock_descriptor: int) -> None:
        self._uri = uri
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, uri],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            pass_fds=[lock_descriptor],
            # Out of reach of the terminal's Ctrl-C and Ctrl-Z.
            start_new_session=True,
        )
        assert self._process.stdin is not None
        assert self._process.stdout is not None
        self._pipe = self._process.stdin
        os.set_blocking(self._pipe.fileno(), False)
        with self._process.stdout as answers:
            answered = select.select([answers], [], [], _START_TIMEOUT_S)[0]
            answer = answers.readline() if answered else b"It did not answer."
        if answer != _READY:
            self._pipe.close()
            self._process.kill()
            self._process.wait()
            reason = answer.decode(errors="replace").strip()
            raise RunError(f"Nothing was sent, as the radio's guard did not start. {reason}")

    def beat(self, *, on: bool) -> None:
        """Show that the controller is alive, and say whether the radio may now be on."""
        try:
            os.write(self._pipe.fileno(), _ON if on else _OFF)
        except OSError:
            raise RunError(
                f"The guard of the radio at {self._uri} has ended, so the radio stays silent. It "
                f"does so when the controller stands still for {PATIENCE_S} s with the beam on: "
                "look for a slow policy or an overloaded machine."
            ) from None

    def close(self) -> None:
        """Let the guard confirm silence for itself, and wait for it."""
        self._pipe.close()
        # A guard that someone has stopped would never end.
        self._process.send_signal(signal.SIGCONT)
        if self._process.wait() == _UNCONFIRMED:
            raise RunError(
                f"Silence could not be confirmed, so the radio at {self._uri} may still be "
                "transmitting. Switch off its amplifiers or its power."
            )


def _guard(uri: str) -> int:
    # Whatever asks this process to end is first of all a reason to silence the radio.
    signals, signal_trigger = os.pipe()
    os.set_blocking(signal_trigger, False)
    signal.set_wakeup_fd(signal_trigger)
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: None)
    try:
        silencer = Silencer(uri)
    except WpmecError as error:
        print(error)
        return 1
    with contextlib.suppress(OSError):
        os.write(sys.stdout.fileno(), _READY)
    cause = _watch(sys.stdin.fileno(), signals)
    # From here on the controller's next beat fails, so it cannot turn the radio back on.
    os.close(sys.stdin.fileno())
    for _ in range(_ATTEMPTS):
        try:
            silencer.silence()
        except WpmecError as error:
            _say(f"\a\nDANGER: {error}\n")
        else:
            if cause:
                _say(f"The guard has silenced the radio at {uri}, as {cause}.")
            return 0
    return _UNCONFIRMED


def _watch(beats: int, signals: int) -> str | None:
    """Wait for a reason to silence the radio. `None` is an orderly end."""
    on = False
    while True:
        ready, _, _ = select.select([beats, signals], [], [], PATIENCE_S if on else None)
        if not ready:
            return f"its controller stood still for {PATIENCE_S} s"
        if signals in ready:
            return "it was told to end"
        received = os.read(beats, 4096)
        if not received:
            return "its controller ended with the beam on" if on else None
        on = received.endswith(_ON)


def _say(message: str) -> None:
    # The terminal may have gone with the controller.
    with contextlib.suppress(OSError):
        os.write(sys.stderr.fileno(), f"{message}\n".encode())


if __name__ == "__main__":
    # Straight out: a board that has stalled would also stall libiio's clean-up.
    status = _guard(sys.argv[1])
    with contextlib.suppress(OSError):
        sys.stdout.flush()
    os._exit(status)
