"""A simulated node's board: its clock, CPU, radio and energy meter."""

import cmath
import math
from functools import partial

from wpmec.bench.schema import Bench
from wpmec.seeds import stream
from wpmec.twin.air import Air, Tone
from wpmec.twin.timeline import Timeline
from wpmec_bridge.clock import MICROSECONDS_PER_S
from wpmec_bridge.messages import NANOWATTS_PER_W, PICOJOULES_PER_J
from wpmec_bridge.node import Carrier, Meter


class SimulatedHardware:
    """The `Hardware` of the bench's node at `index`."""

    def __init__(self, bench: Bench, index: int, seed: int, air: Air, timeline: Timeline) -> None:
        self._bench = bench
        self._index = index
        self._node = bench.nodes[index]
        self._air = air
        self._store = air.stores[index]
        self._timeline = timeline
        self._random = stream(seed, "node", index)
        self.clock_offset_us = int(self._random.integers(2**32))
        error_ppm = bench.simulation.carrier_error_ppm * self._random.uniform(-1, 1)
        self._carrier_error_hz = error_ppm * 1e-6 * bench.carriers.energy_hz
        self._used_hz, self._computed_at_us = 0, 0.0
        self._offload = (0, 0, 0.0)

    def now_us(self) -> int:
        return self._timeline.now_us() + self.clock_offset_us

    def read_meter(self) -> Meter:
        store = self._store
        store.settle()
        energies_j = store.harvested_j, store.spent_j, store.level_j
        harvested, spent, stored = (round(energy * PICOJOULES_PER_J) for energy in energies_j)
        return Meter(harvested, spent, stored, store.brownouts)

    def send_pilot(self, carrier: Carrier, offset_hz: int, power_nw: int, duration_us: int) -> None:
        now_us, power_w = self._timeline.now_us(), self._within_top_w(power_nw)
        # The radio sends one pilot at a time.
        for other in Carrier:
            self._store.switch_off(other)
        self._store.switch_on(carrier, self._radio_w(power_w))
        self._timeline.call_at(now_us + duration_us, partial(self._end_pilot, carrier))
        late_us = self._random.uniform(0, self._bench.simulation.pilot_jitter_s * 1e6)
        start_us = self._air.now_us() + late_us
        lasts_us = min(duration_us, self._store.endurance_s * MICROSECONDS_PER_S)
        phasor = cmath.rect(math.sqrt(power_w), self._random.uniform(0, 2 * math.pi))
        band = 0 if carrier is Carrier.ENERGY else -1
        frequency_hz = self._bench.carriers.offsets_hz[band] + offset_hz + self._carrier_error_hz
        amplitudes = phasor * self._air.channels[band, self._index]
        self._air.tones.append(Tone(amplitudes, frequency_hz, start_us, start_us + lasts_us))

    def _end_pilot(self, carrier: Carrier) -> None:
        self._store.switch_off(carrier)

    def read_received_nw(self) -> int:
        error_db = self._random.normal(0, self._bench.simulation.reading_noise_db)
        power_w = float(self._air.received_w[self._index])
        if self._node.reads == "harvested":
            power_w = self._store.harvest_w
        return round(power_w * 10 ** (error_db / 10) * NANOWATTS_PER_W)

    def pay_for_report(self) -> None:
        self._store.take(self._node.report_energy_j)

    def start_computing(self, cpu_hz: int, size_bytes: int) -> int:
        return self._compute(8 * size_bytes * self._node.cycles_per_bit, cpu_hz)

    def change_clock(self, cpu_hz: int) -> int:
        left_us = self._computed_at_us - self._timeline.now_us()
        if left_us <= 0 or not self._used_hz:
            return 0
        return self._compute(left_us * self._used_hz / MICROSECONDS_PER_S, cpu_hz)

    def _compute(self, cycles: float, cpu_hz: int) -> int:
        used_hz, power_w = self._clock_for(cpu_hz)
        self._used_hz = used_hz
        takes_us = cycles * MICROSECONDS_PER_S / used_hz if used_hz else math.inf
        self._computed_at_us = self._timeline.now_us() + takes_us
        self._store.switch_on("cpu", power_w)
        if used_hz:
            self._timeline.call_at(math.ceil(self._computed_at_us), self._sleep_if_done)
        return used_hz

    def _clock_for(self, asked_hz: int) -> tuple[int, float]:
        """The slowest clock that is as fast as asked, or else the top, and its power over sleep."""
        if not (table := self._node.cpu):
            used_hz = min(asked_hz, math.floor(self._node.max_cpu_hz))
            return used_hz, (self._node.kappa or 0.0) * used_hz**3
        clock_hz, power_w = next((row for row in table if row[0] >= asked_hz), table[-1])
        return round(clock_hz), power_w - table[0][1]

    def _within_top_w(self, power_nw: int) -> float:
        return min(power_nw / NANOWATTS_PER_W, self._node.max_tx_power_w or math.inf)

    def _radio_w(self, sent_w: float) -> float:
        return sent_w / self._node.amplifier_efficiency + self._node.circuit_power_w

    def _sleep_if_done(self) -> None:
        if self._timeline.now_us() >= self._computed_at_us:
            self._store.switch_off("cpu")

    def finish_computing(self) -> bool:
        self._store.switch_off("cpu")
        return self._timeline.now_us() >= self._computed_at_us

    def start_offload(self, rate_bps: int, power_nw: int) -> None:
        power_w, node = self._within_top_w(power_nw), self._node
        rate_bps = math.ceil(node.fixed_rate_bps or min(rate_bps, node.max_rate_bps or rate_bps))
        self._offload = (self._timeline.now_us(), rate_bps, power_w)
        self._store.switch_on("offload", self._radio_w(power_w))
        self._air.start_offload(self._index)

    def finish_offload(self, size_bytes: int) -> bool:
        start_us, rate_bps, power_w = self._offload
        powered = self._store.switch_off("offload")
        carried = self._air.finish_offload(self._index, rate_bps, power_w)
        slot_us = self._timeline.now_us() - start_us
        return powered and carried and rate_bps * slot_us >= 8 * size_bytes * MICROSECONDS_PER_S
