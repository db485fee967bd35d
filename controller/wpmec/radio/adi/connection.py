"""One libiio context, whose failures are `RunError`s."""

import contextlib
import errno
from collections.abc import Iterator
from typing import Any

from wpmec.errors import RunError
from wpmec.radio.adi.library import load_iio, load_pyadi
from wpmec.radio.adi.uri import checked_uri

TIMEOUT_S = 1.0
_CHECK_LINK = "Check the radio's power, cable and address."
# After these a late reply may still come, and would be taken for the next request's.
_LOST = {
    errno.EAGAIN,
    errno.EBADF,
    errno.ECONNABORTED,
    errno.ECONNREFUSED,
    errno.ECONNRESET,
    errno.EHOSTUNREACH,
    errno.ENETDOWN,
    errno.ENETUNREACH,
    errno.ENOTCONN,
    errno.EPIPE,
    errno.ETIMEDOUT,
}
_MENDS = {
    errno.EBUSY: "Another program is using it: end that one.",
    errno.ENOMEM: "Ask for fewer samples.",
}


class Connection:
    """Once it has lost an answer, it refuses all further use."""

    def __init__(self, uri: str, context: Any) -> None:
        self.uri = uri
        self._context = context
        self._ended_by: str | None = None
        self.set_timeout(TIMEOUT_S)

    @property
    def usable(self) -> bool:
        return self._ended_by is None

    @property
    def context(self) -> Any:
        self._require_usable()
        return self._context

    def set_timeout(self, timeout_s: float) -> None:
        with self.trying("set its timeout"):
            self._context.set_timeout(round(1000 * timeout_s))

    @contextlib.contextmanager
    def trying(self, action: str) -> Iterator[None]:
        """Every call into libiio goes in here. `action` completes "could not ..."."""
        self._require_usable()
        try:
            yield
        except OSError as error:
            mend = _MENDS.get(error.errno or 0, "Look at `dmesg` on the board, or reboot it.")
            if error.errno in _LOST:
                self._ended_by = "lost"
                mend = f"It stalled or hung up. {_CHECK_LINK}"
            raise RunError(
                f"The radio at {self.uri} could not {action} ({error.strerror}). {mend}"
            ) from error

    def close(self) -> None:
        self._ended_by = self._ended_by or "closed"
        self._context = None

    def _require_usable(self) -> None:
        if self._ended_by:
            raise RunError(
                f"The connection to the radio at {self.uri} was {self._ended_by}. Open it again."
            )


def connect(uri: str) -> Connection:
    """A connection through libiio alone."""
    checked_uri(uri)
    try:
        return Connection(uri, load_iio().Context(uri))
    except OSError as error:
        raise _unreachable(uri, error) from error


def connect_pyadi(uri: str, class_name: str) -> tuple[Connection, Any]:
    """One of pyadi-iio's devices, and the connection under it."""
    checked_uri(uri)
    device_class = getattr(load_pyadi(), class_name)
    try:
        device = device_class(uri=uri)
    # pyadi-iio raises plain `Exception`s, and keeps the reason only as their context.
    except Exception as error:
        raise _unreachable(uri, error.__context__ or error) from error
    return Connection(uri, device.ctx), device


def _unreachable(uri: str, error: BaseException) -> RunError:
    reason = getattr(error, "strerror", None) or error
    return RunError(f"No radio answers at {uri} ({reason}). {_CHECK_LINK}")
