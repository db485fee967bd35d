"""A Linux computer as a node's `Hardware`."""

import logging
from typing import Protocol, runtime_checkable

from wpmec_bridge.agent import blaming
from wpmec_bridge.agent.background import BackgroundWorkload
from wpmec_bridge.agent.cpu import Cpu
from wpmec_bridge.agent.energy import Costs, Store, checked_w
from wpmec_bridge.clock import MICROSECONDS_PER_S, Clock
from wpmec_bridge.messages import NANOWATTS_PER_W
from wpmec_bridge.node import Carrier, Meter
from wpmec_bridge.workload import Workload

log = logging.getLogger(__name__)


@runtime_checkable
class Radio(Protocol):
    """The plug-in for a node's transmitter. Its methods are those of `Hardware`."""

    def send_pilot(
        self, carrier: Carrier, offset_hz: int, power_nw: int, duration_us: int
    ) -> None: ...

    def start_offload(self, rate_bps: int, power_nw: int) -> None: ...

    def finish_offload(self, size_bytes: int) -> bool: ...


@runtime_checkable
class Detector(Protocol):
    """What a meter's or a radio's plug-in may also be, so that the node can measure probes."""

    def read_received_w(self) -> float | None:
        """The RF power being received now, or None if it cannot tell."""


def detector_among(*plugins: object) -> Detector | None:
    """The first plug-in that can measure probes."""
    return next((plugin for plugin in plugins if isinstance(plugin, Detector)), None)


class Board:
    """Without a radio, it sends no pilots and its shares just travel over the link."""

    def __init__(
        self,
        *,
        clock: Clock,
        cpu: Cpu,
        store: Store,
        costs: Costs,
        radio: Radio | None,
        workload: Workload,
        detector: Detector | None = None,
    ) -> None:
        self._clock, self._cpu, self._radio = clock, cpu, radio
        self._store, self._costs = store, costs
        self._detector, self._warned_of_no_detector = detector, False
        self.workload = BackgroundWorkload(workload)
        self._awake = False
        self._used_hz, self._computed_at_us = 0, 0.0
        cpu.set_hz(0)

    def now_us(self) -> int:
        return self._clock.now_us()

    def read_meter(self) -> Meter:
        return self._store.read()

    def read_received_nw(self) -> int | None:
        if self._detector is None:
            if not self._warned_of_no_detector:
                self._warned_of_no_detector = True
                log.warning("Probes get no readings, as no plug-in has read_received_w.")
            return None
        with blaming(self._detector):
            power_w = self._detector.read_received_w()
            return None if power_w is None else round(checked_w(power_w) * NANOWATTS_PER_W)

    def tend(self) -> None:
        """Call this often: it samples the meter, and slows the CPU once its share is done."""
        self._store.read()
        if not self.workload.busy:
            self._rest()

    def send_pilot(self, carrier: Carrier, offset_hz: int, power_nw: int, duration_us: int) -> None:
        if self._radio:
            with blaming(self._radio):
                self._radio.send_pilot(carrier, offset_hz, power_nw, duration_us)
        self._store.draw(f"pilot {carrier}", self._sending_w(power_nw), duration_us)

    def start_computing(self, cpu_hz: int, size_bytes: int) -> int:
        used_hz = self._cpu.set_hz(cpu_hz)
        self._awake = True
        self.workload.start(size_bytes)
        self._charge_for(8 * size_bytes * self._costs.cycles_per_bit, used_hz)
        return used_hz

    def change_clock(self, cpu_hz: int) -> int:
        left_us = max(self._computed_at_us - self.now_us(), 0)
        # A virtual store pays for the modelled cycles, even if the real ones are over.
        if not (left_us or self.workload.busy):
            return 0
        used_hz = self._cpu.set_hz(cpu_hz)
        self._awake = True
        self._charge_for(left_us * self._used_hz / MICROSECONDS_PER_S, used_hz)
        return used_hz

    def finish_computing(self) -> bool:
        self._rest()
        self._store.draw("cpu", 0)
        return self.workload.finished

    def start_offload(self, rate_bps: int, power_nw: int) -> None:
        if self._radio:
            with blaming(self._radio):
                self._radio.start_offload(rate_bps, power_nw)
        self._store.draw("offload", self._sending_w(power_nw))

    def finish_offload(self, size_bytes: int) -> bool:
        # The radio goes off first, in case the meter fails.
        with blaming(self._radio):
            carried = self._radio is None or self._radio.finish_offload(size_bytes)
        self._store.draw("offload", 0)
        return carried

    def _charge_for(self, cycles: float, used_hz: int) -> None:
        takes_us = cycles * MICROSECONDS_PER_S / used_hz if used_hz else 0.0
        self._used_hz, self._computed_at_us = used_hz, self.now_us() + takes_us
        self._store.draw("cpu", self._costs.kappa * used_hz**3, takes_us)

    def _sending_w(self, power_nw: int) -> float:
        return power_nw / NANOWATTS_PER_W + self._costs.circuit_power_w

    def _rest(self) -> None:
        if self._awake:
            self._awake = False
            self._cpu.set_hz(0)
