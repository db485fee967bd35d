"""The server on loopback, with faults on demand and a view of what the board is doing."""

import contextlib
import select
import socket
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait

import numpy as np
from numpy.typing import NDArray

from wpmec.arrays import Complexes, Reals
from wpmec.errors import InputError, RunError
from wpmec.radio.adi import Tuning
from wpmec.twin.front_end import FrontEnd
from wpmec.twin.iiod.attributes import met
from wpmec.twin.iiod.board import SimulatedBoard, Write
from wpmec.twin.iiod.models import MODELS
from wpmec.twin.iiod.session import Session
from wpmec.twin.timeline import PacedTimeline

HOST = "127.0.0.1"
MAX_CLIENTS = 64


class Daemon:
    """A running simulated board. Any thread may use it."""

    def __init__(self, board: SimulatedBoard, listener: socket.socket) -> None:
        self.port: int = listener.getsockname()[1]
        self.uri = f"ip:{HOST}:{self.port}"
        self._board = board
        self._listener = listener
        self._sessions: dict[Session, Future[None]] = {}
        # Each buffer is a new connection, and a new thread would start milliseconds late.
        self._threads = ThreadPoolExecutor(MAX_CLIENTS, "simulated iiod")
        self._changed = threading.Condition()
        self._stalled_until_s = 0.0
        self._failure: Exception | None = None

    def stall(self, seconds: float) -> None:
        """Act on no request for this long, while the beam stays as it is. 0 ends a stall."""
        with self._changed:
            self._stalled_until_s = time.monotonic() + seconds
            self._changed.notify_all()

    def drop_connections(self) -> None:
        """Hang up on every client, which closes their buffers and leaves their gains."""
        with self._changed:
            sessions = dict(self._sessions)
            for session in sessions:
                session.drop()
            self._changed.notify_all()
        wait(sessions.values())

    def overflow(self) -> None:
        """Tear the next block that is received, and raise the overflow flag."""
        with self._board.lock:
            self._board.adc.overflow_due = True

    def power_cycle(self) -> None:
        """Give every chain a new phase, and leave the settings, so that no client can tell."""
        with self._board.lock:
            self._board.analogue.lose_phases()
            self._board.update_air()

    @property
    def chains(self) -> tuple[Complexes, Complexes]:
        """The true transmit and receive gains, for tests. No client can read them."""
        with self._board.lock:
            return self._board.analogue.chains()

    @property
    def samples(self) -> NDArray[np.int16] | None:
        """The last transmit buffer that arrived (antennas x time x [I, Q])."""
        return self._board.dac.samples

    @property
    def gains_db(self) -> Reals:
        with self._board.lock:
            return np.array([path.tx_gain.value for path in self._board.paths])

    @property
    def powered(self) -> bool:
        """Whether any transmitter is powered up."""
        with self._board.lock:
            return any(met(path.tx_needs) for path in self._board.paths)

    @property
    def covariance(self) -> Complexes:
        """Of what is leaving the antennas now, in watts."""
        with self._board.lock:
            beam = self._board.analogue.beam
        if beam is None:
            beam = np.zeros((len(self._board.paths), 1), dtype=complex)
        covariance: Complexes = beam @ beam.conj().T / beam.shape[1]
        return covariance

    @property
    def radiated_w(self) -> float:
        return float(np.trace(self.covariance).real)

    @property
    def on_air(self) -> bool:
        """Whether anything at all is radiated, even a buffer's leak at the lowest gain."""
        return self.radiated_w > 0

    @property
    def open_buffers(self) -> int:
        with self._board.lock:
            return len(self._board.busy)

    @property
    def writes(self) -> list[Write]:
        """The latest attribute writes, oldest first."""
        with self._board.lock:
            return list(self._board.writes)

    @contextlib.contextmanager
    def _running(self) -> Iterator[None]:
        stop_signal, stop_trigger = socket.socketpair()
        acceptor = threading.Thread(target=self._accept, args=(stop_signal,), daemon=True)
        acceptor.start()
        try:
            yield
        finally:
            stop_trigger.close()
            acceptor.join()
            stop_signal.close()
            self.drop_connections()
            self._threads.shutdown()
            with self._board.lock:
                self._board.analogue.send(None)
            # A fault in the lab looked to its client like a dropped connection.
            if self._failure:
                raise self._failure

    def _accept(self, stop_signal: socket.socket) -> None:
        while stop_signal not in select.select([self._listener, stop_signal], [], [])[0]:
            try:
                client, _ = self._listener.accept()
            except (BlockingIOError, ConnectionError):
                continue  # The client gave up first.
            with self._changed:
                if len(self._sessions) >= MAX_CLIENTS:
                    client.close()
                    continue
                client.setblocking(True)
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                session = Session(client, self._board, self._hold)
                self._sessions[session] = self._threads.submit(self._serve, session)

    def _serve(self, session: Session) -> None:
        try:
            session.serve()
        except Exception as error:
            self._failure = self._failure or error
        finally:
            with self._changed:
                del self._sessions[session]

    def _hold(self, session: Session) -> None:
        while self._stalled_until_s > time.monotonic() and not session.dropped.is_set():
            with self._changed:
                left_s = self._stalled_until_s - time.monotonic()
                if not session.dropped.is_set():
                    self._changed.wait(min(left_s, threading.TIMEOUT_MAX))


@contextlib.contextmanager
def serve_board(
    board_key: str,
    front_end: FrontEnd,
    timeline: PacedTimeline,
    *,
    tuning: Tuning,
    port: int = 0,
    seed: int = 0,
    links: object = None,
) -> Iterator[Daemon]:
    """Serve a board that has just booted at `tuning`, with its DDS on the air as real ones have.

    The front end's chain gains hold at that tuning, whose carrier is the lab's energy carrier.
    Port 0 takes any that is free. `links` tells clients, as JSON, where the lab's nodes are.
    """
    if board_key not in MODELS:
        raise InputError(f"There is no simulated {board_key!r}. Choose from {', '.join(MODELS)}.")
    if not 0 <= port < 2**16:
        raise InputError(f"There is no port {port}. Choose from 1 to 65535, or 0 for any.")
    try:
        listener = socket.create_server((HOST, port))
    except OSError as error:
        raise RunError(
            f"The simulated radio cannot listen on {HOST}:{port}: {error.strerror}. "
            "Choose another port."
        ) from error
    with listener:
        listener.setblocking(False)
        board = SimulatedBoard(MODELS[board_key], tuning, front_end, timeline, seed)
        board.links = links
        daemon = Daemon(board, listener)
        with daemon._running():
            yield daemon
