"""What happens to frames on their way to or from one simulated node."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from wpmec.bench.schema import Bench
from wpmec.bench.sections.links import Mishap
from wpmec.twin.timeline import Timeline
from wpmec_bridge.clock import to_us
from wpmec_bridge.framing import Deframer, stuff
from wpmec_bridge.messages import Report, decode, encode, kind_of

# The share of frames that a fault of the link touches.
_TOUCHED = 0.5
_LATEST_BLOCKS = 2
_BOOT_TEXT = b"\xfe\x00rst:0x1 (POWERON_RESET),boot:0x13\r\nentry 0x40080400\r\n"
_REPORT_BITS = {"block": 32, "ending": 8, "harvested_pj": 64, "spent_pj": 64, "stored_pj": 64}


class Cable:
    """One direction. Like a real line or connection it keeps frames in order, unless at fault."""

    def __init__(
        self,
        bench: Bench,
        random: np.random.Generator,
        timeline: Timeline,
        deliver: Callable[[bytes], None],
    ) -> None:
        self.mishap: Mishap | None = None
        self._jitter_us = to_us(bench.simulation.links.jitter_s)
        self._block_us = to_us(bench.timing.block_s)
        self._random = random
        self._timeline = timeline
        self._deliver = deliver
        self._deframer = Deframer()
        self._free_us = self._delay_us = 0
        self._held: bytes | None = None

    def carry(self, frame: bytes) -> None:
        if self.mishap is Mishap.OUTAGE:
            return
        if self.mishap is Mishap.NONSENSE and kind_of(frame) is Report:
            frame = self._garbled(frame)
        # Drawn once a frame: what noise makes of one depends on the run's id, which has no seed.
        if self._jitter_us:
            self._delay_us = int(self._random.integers(self._jitter_us, endpoint=True))
        held, self._held = self._held, None
        match self.mishap if self.mishap and self._random.random() < _TOUCHED else None:
            case Mishap.LOSS:
                pass
            case Mishap.NOISE:
                line = bytearray(stuff(frame))
                line[self._random.integers(len(line))] ^= 1 << int(self._random.integers(8))
                self._carry_line(bytes(line))
            case Mishap.DELAY:
                delay_us = int(self._random.integers(_LATEST_BLOCKS * self._block_us))
                self._timeline.call_at(self._timeline.now_us() + delay_us, partial(self._go, frame))
            case Mishap.REPEAT:
                self._go(frame)
                self._go(frame)
            case Mishap.REORDER if held is None:
                self._held = frame
            case _:
                self._go(frame)
        if held is not None:
            self._go(held)

    def print_boot_text(self) -> None:
        self._carry_line(_BOOT_TEXT + b"\0")

    def _carry_line(self, line: bytes) -> None:
        for frame in self._deframer.feed(line):
            self._go(frame)

    def _go(self, frame: bytes) -> None:
        if not self._jitter_us:
            self._deliver(frame)
            return
        self._free_us = max(self._free_us, self._timeline.now_us() + self._delay_us)
        self._timeline.call_at(self._free_us, partial(self._deliver, frame))

    def _garbled(self, frame: bytes) -> bytes:
        """A report with one field made up, under a good checksum."""
        envelope = decode(frame)
        name, bits = list(_REPORT_BITS.items())[self._random.integers(len(_REPORT_BITS))]
        change: dict[str, Any] = {name: int.from_bytes(self._random.bytes(bits // 8))}
        return encode(envelope._replace(message=replace(envelope.message, **change)))
