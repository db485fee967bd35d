"""How a block's time and the radio's band are shared out.

| sounding | reload | probes, if any | work: charge and compute      | reports |
                                     | offloading slots | turnaround |
"""

import math
from dataclasses import dataclass

from wpmec.bench.schema import Bench, NodeSettings
from wpmec_bridge.clock import MICROSECONDS_PER_S, to_us

# The share of the sample rate that a radio's filters pass flat, on each side of its carrier.
FLAT_SHARE = 0.45
# A pilot's band holds this many of its burst's sidelobes, even at the worst carrier offset.
_SIDELOBES = 6


@dataclass(frozen=True)
class Layout:
    """Times count from the block's start.

    Nodes send their pilots at once, each on its own tone, so that they can be told apart however
    badly they keep time. Where there are more nodes than tones, they take turns in rounds.
    """

    block_us: int
    round_us: int
    round_samples: int
    pilot_us: int
    carriers: int
    rounds: int
    tones: int
    tone_spacing_hz: int
    farthest_pilot_hz: float
    probes_at_us: int
    probe_us: int
    probe_count: int
    work_at_us: int
    work_us: int
    slots_us: int
    guard_us: int
    airtime_us: int

    @classmethod
    def of(cls, bench: Bench) -> "Layout":
        timing = bench.timing
        spacing_hz = tone_spacing_hz(bench)
        tones = 2 * max(0, math.floor(_pilot_span_hz(bench) / spacing_hz - 0.5))
        rounds = math.ceil(len(bench.nodes) / max(tones, 1))
        pairs = math.ceil(min(len(bench.nodes), tones) / 2)
        probes_at_us = rounds * to_us(timing.sounding_s) + to_us(timing.reload_s)
        probe_us = to_us(bench.probes.period_s)
        probe_count = bench.probes.count if any(node.uses_feedback for node in bench.nodes) else 0
        # After the last probe, one more period loads the block's own beam.
        work_at_us = probes_at_us + (probe_count + bool(probe_count)) * probe_us
        work_us = to_us(timing.block_s) - work_at_us - to_us(timing.report_s)
        slots_us = work_us - to_us(timing.turnaround_s)
        return cls(
            block_us=to_us(timing.block_s),
            round_us=to_us(timing.sounding_s),
            round_samples=round(timing.sounding_s * bench.radio.sample_rate_hz),
            pilot_us=to_us(bench.pilots.duration_s),
            carriers=len(bench.carriers.offsets_hz),
            rounds=rounds,
            tones=tones,
            tone_spacing_hz=spacing_hz,
            farthest_pilot_hz=abs(bench.carriers.offsets_hz[-1]) + (pairs + 0.5) * spacing_hz,
            probes_at_us=probes_at_us,
            probe_us=probe_us,
            probe_count=probe_count,
            work_at_us=work_at_us,
            work_us=work_us,
            slots_us=slots_us,
            guard_us=to_us(timing.guard_s),
            airtime_us=slots_us - len(bench.nodes) * to_us(timing.guard_s),
        )

    @property
    def work_s(self) -> float:
        return self.work_us / MICROSECONDS_PER_S

    @property
    def work_end_us(self) -> int:
        return self.work_at_us + self.work_us

    @property
    def first_reading_at_us(self) -> int:
        """A probe is read a guard time before its end, which leaves the most for loading it."""
        return self.probes_at_us + self.probe_us - self.guard_us

    def pilot_carriers(self, node: NodeSettings) -> int:
        """The protocol's mask of the pilots that a node sends."""
        return 0b10 if node.uses_feedback else 2**self.carriers - 1

    def pilot_bands(self, node: NodeSettings) -> range:
        """Where those pilots are, as places in `carriers.offsets_hz`. Offloading's is the last."""
        return range(self.carriers)[-self.pilot_carriers(node).bit_count() :]

    def pilot_at_us(self, index: int) -> int:
        """When the node at `index` starts its pilots, so that they sit mid-round."""
        lead_us = (self.round_us - self.carriers * self.pilot_us) // 2
        return index // self.tones * self.round_us + lead_us

    def pilot_offset_hz(self, index: int) -> int:
        """That node's tone: on alternate sides of the carrier, and never on it, where DC is."""
        tone = index % self.tones
        return (1 + tone // 2) * (-1 if tone % 2 else 1) * self.tone_spacing_hz


def tone_spacing_hz(bench: Bench) -> int:
    """The width of the band that one node's pilot may fall in."""
    error_hz = bench.pilots.tolerance_ppm * 1e-6 * bench.carriers.energy_hz
    return math.ceil(2 * (error_hz + _SIDELOBES / bench.pilots.duration_s))


def _pilot_span_hz(bench: Bench) -> float:
    """How far from its carrier a pilot may lie."""
    gap_hz = abs(bench.carriers.offsets_hz[-1])
    span_hz = min(FLAT_SHARE * bench.radio.sample_rate_hz - gap_hz, bench.carriers.bandwidth_hz / 2)
    return min(span_hz, gap_hz / 2) if gap_hz else span_hz
