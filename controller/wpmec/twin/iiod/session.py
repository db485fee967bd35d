"""One client's connection, in the text protocol of libiio 0.x."""

import errno
import re
import socket
import threading
from collections.abc import Callable

from wpmec.twin.iiod.attributes import refusal
from wpmec.twin.iiod.board import SimulatedBoard
from wpmec.twin.iiod.buffers import Buffer

_MAX_LINE_BYTES = 1024
_MAX_VALUE_BYTES = 65536
_MAX_KERNEL_BLOCKS = 64
_COUNT = r"([0-9]{1,12})"
_ATTRIBUTE = r"(\S+) (?:((?:INPUT|OUTPUT) \S+|DEBUG|BUFFER) )?(\S+)"


class _HangUpError(Exception):
    """The client has gone, or there is no telling where its next request starts."""


class Session:
    """`hold` is called before each request is acted on, and returns when a stall is over."""

    def __init__(
        self, client: socket.socket, board: SimulatedBoard, hold: Callable[["Session"], None]
    ) -> None:
        self.dropped = threading.Event()
        self._client = client
        self._reader = client.makefile("rb")
        self._board = board
        self._hold = hold
        self._buffer: Buffer | None = None

    def serve(self) -> None:
        """Answer until the client goes. Its buffer goes with it, but its settings stay."""
        try:
            while True:
                self._answer(self._next_request())
        except _HangUpError:
            pass
        finally:
            try:
                if self._buffer:
                    self._buffer.close()
            finally:
                self._reader.close()
                self._client.close()

    def drop(self) -> None:
        self.dropped.set()
        try:
            self._client.shutdown(socket.SHUT_RDWR)
        except OSError:
            return  # The client hung up first.

    def _next_request(self) -> str:
        line = self._receive(self._reader.readline, _MAX_LINE_BYTES)
        if not line.endswith(b"\n"):
            self._reply(-errno.EINVAL)
            raise _HangUpError
        self._hold(self)
        if self.dropped.is_set():
            raise _HangUpError
        return line.decode("ascii", "replace").strip()

    def _answer(self, request: str) -> None:
        if not request:
            return
        try:
            for pattern, command in _COMMANDS:
                if match := pattern.fullmatch(request):
                    command(self, *match.groups(""))
                    return
            raise refusal(errno.EINVAL)
        except OSError as error:
            self._reply(-(error.errno or errno.EIO))

    def _version(self) -> None:
        self._send(b"0.24.wpmec  \n")

    def _print(self) -> None:
        with self._board.lock:
            xml = self._board.describe()
        self._reply(len(xml), xml + b"\n")

    def _timeout(self) -> None:
        self._reply(0)

    def _trigger(self, device: str) -> None:
        self._board.device(device)
        raise refusal(errno.ENOENT)

    def _read(self, device: str, place: str, name: str) -> None:
        with self._board.lock:
            value = self._board.read(device, place, name).encode("ascii", "replace") + b"\0"
        self._reply(len(value), value + b"\n")

    def _write(self, device: str, place: str, name: str, size: str) -> None:
        if int(size) > _MAX_VALUE_BYTES:
            self._reply(-errno.EFBIG)
            raise _HangUpError
        value = self._payload(int(size)).decode("ascii", "replace").strip("\0\r\n ")
        with self._board.lock:
            self._board.write(device, place, name, value)
        self._reply(int(size))

    def _set_blocks(self, device: str, count: str) -> None:
        if not 1 <= int(count) <= _MAX_KERNEL_BLOCKS:
            raise refusal(errno.EINVAL)
        with self._board.lock:
            if self._board.device(device) is self._board.adc.device:
                self._board.adc.kernel_blocks = int(count)
        self._reply(0)

    def _open(self, device: str, samples: str, mask: str, cyclic: str) -> None:
        if self._buffer:
            raise refusal(errno.EBUSY)
        found = self._board.device(device)
        self._buffer = Buffer(
            self._board, found, int(samples), mask, bool(cyclic), self.dropped.wait
        )
        self._reply(0)
        self._buffer.get_ahead()

    def _close(self, device: str) -> None:
        buffer, self._buffer = self._held(device), None
        buffer.close()
        self._reply(0)

    def _read_buffer(self, device: str, size: str) -> None:
        buffer = self._held(device)
        buffer.check(int(size), sending=False)
        self._reply(int(size), buffer.mask.encode() + b"\n" + buffer.read(int(size)))

    def _write_buffer(self, device: str, size: str) -> None:
        buffer = self._held(device)
        buffer.check(int(size), sending=True)
        self._reply(0)
        buffer.write(self._payload(int(size)))
        self._reply(int(size))

    def _exit(self) -> None:
        raise _HangUpError

    def _held(self, device: str) -> Buffer:
        found = self._board.device(device)
        if self._buffer is None or self._buffer.device is not found:
            raise refusal(errno.EBADF)
        return self._buffer

    def _payload(self, size_bytes: int) -> bytes:
        data = self._receive(self._reader.read, size_bytes)
        if len(data) < size_bytes:
            raise _HangUpError
        return data

    def _receive(self, read: Callable[[int], bytes], size_bytes: int) -> bytes:
        try:
            data = read(size_bytes)
        except OSError as error:
            raise _HangUpError from error
        if size_bytes and not data:
            raise _HangUpError
        return data

    def _reply(self, code: int, payload: bytes = b"") -> None:
        self._send(b"%d\n" % code + payload)

    def _send(self, data: bytes) -> None:
        try:
            self._client.sendall(data)
        except OSError as error:
            raise _HangUpError from error


_REQUESTS: dict[str, Callable[..., None]] = {
    f"READ {_ATTRIBUTE}": Session._read,
    f"WRITE {_ATTRIBUTE} {_COUNT}": Session._write,
    rf"OPEN (\S+) {_COUNT} ([0-9a-fA-F]+)( CYCLIC)?": Session._open,
    rf"READBUF (\S+) {_COUNT}": Session._read_buffer,
    rf"WRITEBUF (\S+) {_COUNT}": Session._write_buffer,
    r"CLOSE (\S+)": Session._close,
    rf"SET (\S+) BUFFERS_COUNT {_COUNT}": Session._set_blocks,
    r"GETTRIG (\S+)": Session._trigger,
    "TIMEOUT [0-9]+": Session._timeout,
    "PRINT": Session._print,
    "VERSION": Session._version,
    "EXIT": Session._exit,
}
_COMMANDS = [(re.compile(pattern), command) for pattern, command in _REQUESTS.items()]
