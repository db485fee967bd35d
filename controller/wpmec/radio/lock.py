"""One controller for each radio, and the way to ask it to stop.

The lock is the kernel's, on a file, so it frees itself when its holders die. The file names the
holder, and a stop request is one more line in it.
"""

import contextlib
import fcntl
import hashlib
import os
import re
import socket
import time
from pathlib import Path

from wpmec.errors import InputError, RunError

# Not the user's own temporary folder: every user of this machine must meet the same lock.
_FOLDER = Path("/tmp")
_IIOD_PORT = 30431
_STOP = b"stop\n"
# A dead controller's guard keeps the lock for as long as it takes to silence the radio.
_HANDOVER_S = 1.5


class RadioLock:
    def __init__(self, uri: str) -> None:
        self._uri = uri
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
                    f"The radio at {self._uri} is in use by {self._holder()}. Let that finish, or "
                    "end it with `wpmec stop`."
                )
            time.sleep(0.05)
        os.ftruncate(self.descriptor, 0)
        os.write(self.descriptor, f"process {os.getpid()}\n".encode())

    def holder(self) -> str | None:
        """Who else holds the lock, if anyone does."""
        if not self._try_lock():
            return self._holder()
        fcntl.flock(self.descriptor, fcntl.LOCK_UN)
        return None

    def request_stop(self) -> None:
        os.write(self.descriptor, _STOP)

    @property
    def stop_requested(self) -> bool:
        return _STOP in os.pread(self.descriptor, 64, 0)

    def close(self) -> None:
        os.close(self.descriptor)

    def _try_lock(self) -> bool:
        try:
            fcntl.flock(self.descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        return True

    def _holder(self) -> str:
        named = re.match(rb"process \d+", os.pread(self.descriptor, 64, 0))
        return named[0].decode() if named else "another process"


def _open_for_all(path: Path) -> int:
    flags = os.O_RDWR | os.O_APPEND | os.O_NOFOLLOW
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
