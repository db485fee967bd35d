"""The buffer that one connection holds open on the simulated board."""

import errno
from collections.abc import Callable

import numpy as np

from wpmec.arrays import Complexes
from wpmec.twin.iiod.attributes import refusal
from wpmec.twin.iiod.board import SimulatedBoard
from wpmec.twin.iiod.tree import Device
from wpmec_bridge.clock import MICROSECONDS_PER_S, WallClock

MAX_SAMPLES = 2**21
# For a connection that has just dropped to give its buffer up.
_HANDOVER_S = 0.05


class Buffer:
    """`pause` waits for so many seconds, unless the connection is dropped first."""

    def __init__(
        self,
        board: SimulatedBoard,
        device: Device,
        samples: int,
        mask: str,
        cyclic: bool,
        pause: Callable[[float], object],
    ) -> None:
        self.device = device
        self._board = board
        self._samples = samples
        self._cyclic = cyclic
        self._pause = pause
        self._sends = device is not board.adc.device
        self._floor: Complexes | None = None
        self._pushed = False
        lanes = sum(channel.sample_format is not None for channel in device.channels)
        self._lanes = [lane for lane in range(lanes) if int(mask, 16) >> lane & 1]
        self.mask = mask
        if not self._lanes or not samples or len(mask) != 8 * -(-len(device.channels) // 32):
            raise refusal(errno.EINVAL)
        if samples > MAX_SAMPLES:
            raise refusal(errno.ENOMEM)
        with board.lock:
            if not board.lock.wait_for(lambda: device.name not in board.busy, _HANDOVER_S):
                raise refusal(errno.EBUSY)
            if self._sends:
                board.dac.open(self._lanes)
                board.update_air()
            else:
                board.adc.open(samples)
            board.busy.add(device.name)

    def get_ahead(self) -> None:
        """Draw the first block's noise while that block is being sampled."""
        if not self._sends:
            # On a busy machine, starting at once would keep the client from its answer.
            self._pause(self._samples / self._board.paths[0].rate.value / 4)
            self._floor = self._board.analogue.noise_floor(self._samples)

    def check(self, size_bytes: int, *, sending: bool) -> None:
        sample_bytes = 2 * len(self._lanes)
        fits = 0 < size_bytes <= self._samples * sample_bytes and size_bytes % sample_bytes == 0
        if sending != self._sends or not fits:
            raise refusal(errno.EINVAL)
        if self._cyclic and self._pushed:
            raise refusal(errno.EBUSY)

    def read(self, size_bytes: int) -> bytes:
        board = self._board
        with board.lock:
            block = board.adc.next_block()
        floor, self._floor = self._floor, None
        if floor is None:
            floor = board.analogue.noise_floor(self._samples)
        self._pause((block.end_us - WallClock().now_us()) / MICROSECONDS_PER_S)
        with board.lock:
            codes = board.analogue.receive(floor, block.start_us)
        if block.torn:
            codes = np.roll(codes, self._samples // 3, axis=1)
        # Moving each I/Q pair as one word is several times quicker.
        lanes = np.ascontiguousarray(codes.view(np.int32)[..., 0].T).view(np.int16)
        if len(self._lanes) < lanes.shape[1]:
            lanes = lanes[:, self._lanes]
        return lanes.astype("<i2", copy=False).tobytes()[:size_bytes]

    def write(self, data: bytes) -> None:
        board = self._board
        with board.lock:
            self._pushed = True
            board.dac.push(self._lanes, data)
            board.update_air()
        if not self._cyclic:
            self._pause(len(data) / (2 * len(self._lanes)) / board.paths[0].rate.value)
            with board.lock:
                board.dac.run_dry()
                board.update_air()

    def close(self) -> None:
        board = self._board
        with board.lock:
            board.busy.discard(self.device.name)
            board.lock.notify_all()
            (board.dac if self._sends else board.adc).close()
            board.update_air()
