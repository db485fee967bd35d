"""A node on a board whose time and meter a test sets, and which notes every call on it."""

from dataclasses import replace

from wpmec_bridge.clock import wrap
from wpmec_bridge.messages import Envelope, Ping, Probes, Schedule, decode, encode
from wpmec_bridge.node import Meter, Node
from wpmec_bridge.vibration import Vibration

ADDRESS, BOOT_ID, RUN_ID = 0x0107, 0xB007_1D00, 0x1234_ABCD
# The counter wraps in the middle of the first block.
BOOT_US = 2**32 - 50_000
TOP_CPU_HZ = 48_000_000
SCHEDULE = Schedule(
    boot_id=BOOT_ID,
    block=5,
    start_us=wrap(BOOT_US + 10_000),
    pilot_at_us=1000,
    pilot_us=500,
    pilot_nw=100_000,
    pilot_offset_hz=-75_000,
    pilot_carriers=3,
    work_at_us=16_000,
    work_us=160_000,
    cpu_hz=80_000_000,
    switch_us=100_000,
    second_hz=16_000_000,
    task_seed=0xFFFF_FFED,
    task_bytes=2000,
    offload_bytes=40,
    slot_at_us=50_000,
    slot_us=20_000,
    rate_bps=250_000,
    tx_nw=2_000_000,
)
PROBES = Probes(block=5, at_us=4000, period_us=2000, count=4)


class ScriptedBoard:
    def __init__(self):
        self.time_us = BOOT_US
        self.meter = Meter(0, 0, 20_000_000, 0)
        self.finishes = self.carries = True
        self.received_nw = iter([])
        self.calls = []

    def now_us(self):
        return self.time_us

    def read_meter(self):
        return self.meter

    def read_received_nw(self):
        self._note("read")
        return next(self.received_nw, None)

    def send_pilot(self, carrier, offset_hz, power_nw, duration_us):
        self._note("pilot", carrier, offset_hz, power_nw, duration_us)

    def start_computing(self, cpu_hz, size_bytes):
        self._note("compute", cpu_hz)
        return min(cpu_hz, TOP_CPU_HZ)

    def change_clock(self, cpu_hz):
        if self.finishes:
            return 0
        return self.start_computing(cpu_hz, None)

    def finish_computing(self):
        return self.finishes

    def start_offload(self, rate_bps, power_nw):
        self._note("radio on", rate_bps, power_nw)

    def finish_offload(self, size_bytes):
        if size_bytes:
            self._note("radio off", size_bytes)
        return self.carries

    def _note(self, *call):
        self.calls.append((self.time_us - BOOT_US, *call))


class ScriptedNode:
    """`make` builds the node's logic, from the arguments of `Node`."""

    def __init__(self, make=Node):
        self.board = ScriptedBoard()
        self.frames = []
        self.node = make(ADDRESS, BOOT_ID, self.board, Vibration(), self.frames.append)

    def joined(self):
        self.tell(Ping(0))
        self.frames.clear()
        return self

    def tell(self, message, run_id=RUN_ID, address=ADDRESS):
        self.node.receive(encode(Envelope(address, run_id, message)))

    def order(self, **changes):
        self.tell(replace(SCHEDULE, **changes))

    def run_until(self, since_boot_us=10**10):
        until_us = BOOT_US + since_boot_us
        while (wake_us := self.node.wake_us) is not None and wake_us <= until_us:
            self.board.time_us = max(self.board.time_us, wake_us)
            self.node.poll()
        self.board.time_us = until_us

    def said(self, kind=object):
        messages = [decode(frame).message for frame in self.frames]
        return [message for message in messages if isinstance(message, kind)]
