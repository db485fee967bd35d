"""What a run asks of the Python process that it is in. Each change is undone afterwards."""

import contextlib
import gc
import signal
import sys
import threading
from collections.abc import Iterator
from types import FrameType

from threadpoolctl import threadpool_limits

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


class StopSignals:
    """Turns the first stop signal into `KeyboardInterrupt`. No later one cuts clean-up short."""

    def __init__(self) -> None:
        self._armed = True

    @contextlib.contextmanager
    def installed(self) -> Iterator[None]:
        with contextlib.ExitStack() as stack:
            # Only the main thread gets signals.
            if threading.current_thread() is threading.main_thread():
                for number in _STOP_SIGNALS:
                    # Under nohup, a closed terminal is no reason to stop.
                    if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
                        stack.callback(signal.signal, number, signal.signal(number, self._handle))
            yield

    def arm(self) -> None:
        self._armed = True

    def disarm(self) -> None:
        self._armed = False

    def _handle(self, number: int, frame: FrameType | None) -> None:
        if self._armed:
            self._armed = False
            raise KeyboardInterrupt


@contextlib.contextmanager
def low_latency() -> Iterator[None]:
    """Spare the loop the interpreter's long pauses, and BLAS threads that only spin."""
    interval_s = sys.getswitchinterval()
    # By default a link's thread may wait 5 ms for its turn, at every message.
    sys.setswitchinterval(5e-4)
    # A full collection over the imported libraries takes tens of milliseconds.
    gc.freeze()
    try:
        with threadpool_limits(1):
            yield
    finally:
        gc.unfreeze()
        sys.setswitchinterval(interval_s)
