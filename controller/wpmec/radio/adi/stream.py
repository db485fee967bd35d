"""A DMA buffer over all of a board's antennas.

pyadi-iio's `tx()` makes four round trips per antenna before each new buffer, and its `rx()` hides
the moment at which sampling starts. So the samples go through libiio's buffers directly.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from wpmec.errors import RunError
from wpmec.radio.adi.connection import Connection
from wpmec.radio.adi.library import load_iio


class Stream:
    """Samples are antennas x time x [I, Q]."""

    def __init__(self, connection: Connection, device_name: str) -> None:
        self._connection = connection
        self._device_name = device_name
        self._buffer: Any = None
        channels = [channel for channel in self.device.channels if channel.scan_element]
        self._antennas = len(channels) // 2
        for channel in channels:
            form = channel.data_format
            extended = form.is_fully_defined or form.bits == form.length
            if form.length != 16 or form.shift or form.is_be or not (form.is_signed and extended):
                raise RunError(
                    f"The radio at {connection.uri} does not stream signed 16-bit samples on "
                    f"{device_name}. Boot it from Analog Devices' reference image."
                )
            # Always all of them: with fewer, one antenna's samples can spread over two.
            channel.enabled = True

    @property
    def device(self) -> Any:
        return self._connection.context.find_device(self._device_name)

    @property
    def is_open(self) -> bool:
        return self._buffer is not None

    def open(self, samples: int, *, cyclic: bool) -> None:
        with self._connection.trying(f"open a buffer of {samples} samples"):
            self._buffer = load_iio().Buffer(self.device, samples, cyclic)

    def push(self, samples: NDArray[np.int16]) -> None:
        with self._connection.trying("take the transmit samples"):
            self._buffer.write(bytearray(samples.transpose(1, 0, 2).astype("<i2").tobytes()))
            self._buffer.push()

    def pull(self) -> NDArray[np.int16]:
        with self._connection.trying("deliver its samples"):
            self._buffer.refill()
            # Moving each I/Q pair as one word is several times quicker.
            pairs = np.frombuffer(self._buffer.read(), dtype="<i4").reshape(-1, self._antennas)
        return np.ascontiguousarray(pairs.T).view("<i2").reshape(self._antennas, -1, 2)

    def close(self) -> None:
        buffer, self._buffer = self._buffer, None
        if buffer is None:
            return
        if not self._connection.usable:
            # Hang up, instead of waiting out another timeout.
            buffer.cancel()
        # The binding destroys a buffer only when it is collected, and a traceback can put that off.
        handle, buffer._buffer = buffer._buffer, None
        load_iio()._buffer_destroy(handle)
