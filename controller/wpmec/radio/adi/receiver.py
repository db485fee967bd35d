"""The receive side of a board: fresh samples, checked for gaps."""

from time import monotonic, sleep

import numpy as np

from wpmec.arrays import Complexes
from wpmec.errors import InputError
from wpmec.radio import CaptureError
from wpmec.radio.adi.connection import Connection
from wpmec.radio.adi.stream import Stream
from wpmec.radio.boards import Board

_STATUS_REGISTER = 0x80000088
_OVERFLOW = 0b100
_KERNEL_BLOCKS = 4
# The DMA moves whole bus words.
_ALIGNMENT_SAMPLES = 16


class Receiver:
    """Each capture opens its own buffer, so the kernel has no old blocks to hand over."""

    def __init__(self, connection: Connection, board: Board, sample_rate_hz: float) -> None:
        self._connection = connection
        self._stream = Stream(connection, board.rx_device)
        self._rate_hz = sample_rate_hz
        self._per_code = np.float32(2 ** (1 - board.adc_bits))
        self.unchecked_captures = 0
        with connection.trying("size its receive queue"):
            self._stream.device.set_kernel_buffers_count(_KERNEL_BLOCKS)

    def capture(self, samples: int) -> Complexes:
        if samples < 1:
            raise InputError(f"A capture needs at least one sample, not {samples}.")
        block_samples = samples + -samples % _ALIGNMENT_SAMPLES
        asked_s = monotonic()
        try:
            self._stream.open(block_samples, cyclic=False)
            self._watch_for_overflow(asked_s, block_samples / self._rate_hz)
            codes = self._stream.pull()
        finally:
            self._stream.close()
        if codes.shape[1] < samples:
            raise CaptureError(
                f"The radio at {self._connection.uri} sent {codes.shape[1]} of {samples} samples. "
                "End any other program that uses it."
            )
        parts = np.multiply(codes[:, :samples], self._per_code, dtype=np.float32)
        return parts.view(np.complex64)[..., 0]

    def _watch_for_overflow(self, asked_s: float, block_s: float) -> None:
        """The flag is read before the block is fetched, so that a slow link cannot raise it."""
        ends_s = monotonic() + block_s
        device = self._stream.device
        with self._connection.trying("report overflow"):
            # Writing the bit clears it.
            device.reg_write(_STATUS_REGISTER, _OVERFLOW)
            sleep(max(0.0, ends_s - monotonic()))
            if not device.reg_read(_STATUS_REGISTER) & _OVERFLOW:
                return
        if monotonic() - asked_s < _KERNEL_BLOCKS * block_s:
            raise CaptureError(
                f"The radio at {self._connection.uri} overflowed, and lost samples from a capture. "
                "If this recurs, lower radio.sample_rate."
            )
        # By now the kernel's queue is full, which raises the flag without harming the first block.
        self.unchecked_captures += 1
