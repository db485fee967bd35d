"""The FPGA's receive core and the kernel's queue: which stretch of time each block holds."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from wpmec.twin.iiod.attributes import Attribute, Number, Registers
from wpmec.twin.iiod.models import Model
from wpmec.twin.iiod.tree import Channel, Device
from wpmec_bridge.clock import MICROSECONDS_PER_S

_STATUS_REGISTER = 0x80000088
_OVERFLOW = 0b100


class Block(NamedTuple):
    start_us: float
    end_us: float
    torn: bool


class AdcCore:
    """Blocks fill as soon as they are queued, however much later they are read."""

    def __init__(self, model: Model, rate: Number, now_us: Callable[[], int]) -> None:
        self._rate = rate
        self._now_us = now_us
        self.kernel_blocks = 4
        self.overflow_due = False
        self._starts_us: deque[float] = deque()
        self._block_us = 0.0
        self._busy_until_us = 0.0
        self._is_open = self._holding = self._overflowed = self._torn = False
        names = [
            f"voltage{lane // 2}_{'iq'[lane % 2]}" if model.lettered else f"voltage{lane}"
            for lane in range(2 * model.antennas)
        ]
        shared = {"sampling_frequency": Attribute(rate.read)}
        form = f"le:S{model.bits}/16>>0"
        self.device = Device(
            model.adc_core,
            [Channel(name, False, shared, sample_format=form) for name in names],
            debug_attributes={"direct_reg_access": Registers(self._peek, self._poke)},
        )

    def open(self, samples: int) -> None:
        self._block_us = samples * MICROSECONDS_PER_S / self._rate.value
        self._starts_us.clear()
        self._busy_until_us = 0.0
        self._is_open, self._holding, self._torn = True, False, False
        for _ in range(self.kernel_blocks):
            self._enqueue()

    def next_block(self) -> Block:
        """Hand back the block that the reader held, and take the oldest."""
        if self._holding:
            self._enqueue()
        self._holding = True
        self._strike()
        start_us, torn, self._torn = self._starts_us.popleft(), self._torn, False
        return Block(start_us, start_us + self._block_us, torn)

    def close(self) -> None:
        self._is_open = False

    def _enqueue(self) -> None:
        now_us = self._now_us()
        # Samples that found no block to go into were lost.
        self._overflowed |= now_us > self._busy_until_us
        self._starts_us.append(max(now_us, self._busy_until_us))
        self._busy_until_us = self._starts_us[-1] + self._block_us

    def _strike(self) -> None:
        if self.overflow_due and self._is_open:
            self.overflow_due, self._overflowed, self._torn = False, True, True

    def _peek(self, address: int) -> int:
        if address != _STATUS_REGISTER:
            return 0
        self._strike()
        starved = self._is_open and self._now_us() > self._busy_until_us
        return _OVERFLOW if self._overflowed or starved else 0

    def _poke(self, address: int, value: int) -> None:
        if address == _STATUS_REGISTER and value & _OVERFLOW:
            self._overflowed = False
