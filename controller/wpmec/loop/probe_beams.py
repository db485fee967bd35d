"""Random beams that go out one after another, for nodes to read."""

import itertools
from dataclasses import dataclass, field, replace

import numpy as np

from wpmec.arrays import Complexes
from wpmec.beams.limits import ceilings
from wpmec.beams.waveform import Dac, synthesise
from wpmec.bench.layout import Layout
from wpmec.bench.schema import Bench
from wpmec.channel.probes import random_probes
from wpmec.loop.rig import AccessPoint
from wpmec.radio.transmitter import Transmitter
from wpmec_bridge.clock import to_us
from wpmec_bridge.messages import MAX_PROBES

# Beams are made ahead, and come round again after this many for each antenna.
_POOL = 16


@dataclass
class Sent:
    """`weights` are in root-watts, by the probe's number. `switching_us` is what each one took."""

    weights: dict[int, Complexes] = field(default_factory=dict)
    radiated_j: float = 0.0
    switching_us: list[int] = field(default_factory=list)


def most_probe_w(bench: Bench, tx_gains: Complexes, dac: Dac) -> float:
    """A probe may put nearly all of its power on one antenna."""
    return 0.99 * ceilings(bench, tx_gains, dac).antenna.watts


def all_probes(bench: Bench, switching_us: float) -> Layout:
    """A block that is all probes, each long enough for a radio that switches this slowly."""
    layout = Layout.of(bench)
    room_us = layout.block_us - layout.probes_at_us - to_us(bench.timing.report_s)
    guard_us = max(layout.guard_us, round(switching_us / 2))
    needed_us = max(2 * guard_us, round(1.5 * (guard_us + switching_us)))
    probe_us = min(max(to_us(bench.probes.period_s), needed_us), room_us)
    count = min(room_us // probe_us, MAX_PROBES)
    return replace(
        layout,
        guard_us=min(guard_us, probe_us // 2),
        probe_us=probe_us,
        probe_count=count,
        work_at_us=layout.probes_at_us + count * probe_us,
    )


class ProbeBeams:
    def __init__(
        self, point: AccessPoint, transmitter: Transmitter, power_w: float, rng: np.random.Generator
    ) -> None:
        self.power_w = power_w
        self._clock = point.clock
        self._transmitter = transmitter
        tx_gains, antennas = point.chains.tx, len(point.chains.tx)
        self._pool = itertools.cycle(
            [
                (weights, synthesise(np.outer(weights, weights.conj()), tx_gains, point.radio.dac))
                for weights in random_probes(_POOL * antennas, antennas, rng) * power_w**0.5
            ]
        )

    def send(self, start_us: int, layout: Layout) -> Sent:
        """Radiate a block's probes, then mute. One not on the air before its reading is void."""
        clock, transmitter, sent = self._clock, self._transmitter, Sent()
        first_us = start_us + layout.probes_at_us
        for number in range(layout.probe_count):
            begins_us = first_us + number * layout.probe_us
            due_us = begins_us + layout.probe_us - 3 * layout.guard_us // 2
            clock.sleep_until(begins_us)
            woke_us = clock.now_us()
            sent.radiated_j += self.power_w * transmitter.mute()
            if clock.now_us() < due_us:
                weights, waveform = next(self._pool)
                transmitter.load(waveform)
                transmitter.radiate()
                sent.switching_us.append(clock.now_us() - woke_us)
                if clock.now_us() <= due_us:
                    sent.weights[number] = weights
        clock.sleep_until(first_us + layout.probe_count * layout.probe_us)
        sent.radiated_j += self.power_w * transmitter.mute()
        return sent
