"""One controller for each radio, and the way to ask it to stop.

The lock is the kernel's, on a file, so it frees itself when its holders die. The file's first line
names the holder, and its second says when a stop was last asked for.
"""

import contextlib
import fcntl
import hashlib
import os
import re
import socket
import time
from pathlib import Path

from wpmec import _LOADED_NS
from wpmec.errors import InputError, RunError, Stopped

# Not the user's own temporary folder: every user of this machine must meet the same lock.
_FOLDER = Path("/tmp")
_IIOD_PORT = 30431
_LINE_BYTES = 32
# A dead controller's guard keeps the lock for as long as it takes to silence the radio.
_HANDOVER_S = 1.5


class RadioLock:
    # A stop holds for every controller whose process was already starting, but only once.
    _heeded_ns = _LOADED_NS

    def __init__(self, uri: str) -> None:
        self.uri = uri
        self._stopped = False
        self._path = (
            _FOLDER / f"wpmec-{hashlib.sha256(_address(uri).encode()).hexdigest()[:16]}.lock"
        )
        try:
            self.descriptor = _open_for_all(self._path)
        except OSError as error:
            raise RunError(
                f"{self._path}: the radio's lock cannot be opened ({error.strerror}). Remove it."
            ) from None

    def acquire(self) -> None:
        deadline_s = time.monotonic() + _HANDOVER_S
        while not self._try_lock():
            if time.monotonic() > deadline_s:
                raise InputError(
                    f"The radio at {self.uri} is in use by {self._holder()}. Let that finish, or "
                    "end it with `wpmec stop`."
                )
            time.sleep(0.05)
        self._write(0, f"process {os.getpid()}")

    def holder(self) -> str | None:
        """Who else holds the lock, if anyone does."""
        if not self._try_lock():
            return self._holder()
        fcntl.flock(self.descriptor, fcntl.LOCK_UN)
        return None

    def request_stop(self) -> None:
        self._write(1, f"stop {time.time_ns()}")

    def heed_stop(self) -> None:
        """Raise `Stopped` if a stop has been asked for."""
        asked = re.match(rb"stop (\d+)", os.pread(self.descriptor, _LINE_BYTES, _LINE_BYTES))
        if asked and RadioLock._heeded_ns < int(asked[1]) <= time.time_ns():
            RadioLock._heeded_ns = int(asked[1])
            self._stopped = True
        if self._stopped:
            raise Stopped("Stopped by `wpmec stop`.")

    def close(self) -> None:
        os.close(self.descriptor)

    def _write(self, line: int, text: str) -> None:
        os.pwrite(self.descriptor, f"{text:{_LINE_BYTES - 1}}\n".encode(), line * _LINE_BYTES)

    def _try_lock(self) -> bool:
        try:
            fcntl.flock(self.descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        return True

    def _holder(self) -> str:
        named = re.match(rb"process \d+", os.pread(self.descriptor, _LINE_BYTES, 0))
        return named[0].decode() if named else "another process"


def _open_for_all(path: Path) -> int:
    flags = os.O_RDWR | os.O_NOFOLLOW
    # Linux refuses O_CREAT on another user's file in /tmp, so creating is tried apart.
    with contextlib.suppress(FileExistsError):
        descriptor = os.open(path, flags | os.O_CREAT | os.O_EXCL)
        os.fchmod(descriptor, 0o666)
        return descriptor
    return os.open(path, flags)


def _address(uri: str) -> str:
    """One name for a radio, whether it is given by host name or number, with its port or not."""
    named = re.fullmatch(r"ip:([^:\[]+)(?::(\d+))?", uri)
    if not named:
        return uri
    host = named[1].lower()
    with contextlib.suppress(OSError, UnicodeError):
        host = socket.gethostbyname(host)
    return f"ip:{host}:{named[2] or _IIOD_PORT}"
