"""The access point's analogue side: converters, attenuators, amplifiers and unequal chains."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wpmec.arrays import Complexes, Reals
from wpmec.bench.schema import Bench
from wpmec.seeds import stream
from wpmec.twin.air import Air, Tone
from wpmec_bridge.clock import MICROSECONDS_PER_S

# How sharply an amplifier saturates, in Rapp's model. Solid-state ones are usually given 2 to 3.
_SMOOTHNESS = 3


@dataclass(frozen=True)
class Listening:
    """How the receivers are set. Arrays have an entry for each antenna, or one for all."""

    bits: int
    rate_hz: float
    bandwidth_hz: float
    # The distance of each LO from the energy carrier.
    lo_offsets_hz: Reals
    # Amplitudes, relative to the gain at which `rx_gains` hold.
    gains: Reals


class FrontEnd:
    """Integers in, root-watts out, and back.

    `tx_gains` hold for small signals. `compression_w` is each antenna's power at 1 dB of
    compression, which is infinite if the bench names no compression point. `generator` is a
    carrier that is fed into every antenna's socket.
    """

    def __init__(self, bench: Bench, seed: int, air: Air, converter_bits: int) -> None:
        settings, antennas = bench.simulation, bench.radio.antennas
        self._air = air
        self._bits = converter_bits
        rate_hz = bench.radio.sample_rate_hz
        self._as_built = Listening(converter_bits, rate_hz, math.inf, np.zeros(1), np.ones(1))
        self._noise = stream(seed, "noise")
        draws = stream(seed, "chains").uniform(-1, 1, (5, antennas))
        gain_errors = 10 ** (settings.chain_gain_error_db * draws[:2] / 20)
        errors = gain_errors * np.exp(1j * np.radians(settings.chain_phase_error_deg) * draws[2:4])
        self.tx_gains: Complexes = math.sqrt(bench.radio.antenna_full_scale_w) * errors[0]
        self.rx_gains: Complexes = errors[1] / math.sqrt(bench.radio.rx_full_scale_w)
        self._dc_offsets = settings.dc_offset * np.exp(1j * np.pi * draws[4])
        noise_w = bench.carriers.noise_w * rate_hz / bench.carriers.bandwidth_hz
        self._noise_rms = (np.abs(self.rx_gains) * math.sqrt(noise_w / 2)).astype(np.float32)
        stated_w = (bench.radio.compression_point_w or math.inf) * bench.radio.cable_gain
        spread = stream(seed, "amplifiers").uniform(-1, 1, antennas)
        self.compression_w: Reals = stated_w * 10 ** (settings.chain_gain_error_db * spread / 10)
        self.generator: Tone | None = None
        self._beam: Complexes | None = None

    @property
    def output_w(self) -> float:
        """The mean power into all the antennas."""
        return 0.0 if self._beam is None else float(np.mean(np.abs(self._beam) ** 2, axis=1).sum())

    def play(self, samples: NDArray[np.int16], gains_db: Reals) -> None:
        """Loop 16-bit samples (antennas x time x [I, Q]), of which the DAC keeps the top bits."""
        levels = (samples >> (16 - self._bits)) / 2 ** (self._bits - 1)
        self.drive(levels[..., 0] + 1j * levels[..., 1], gains_db)

    def drive(self, levels: Complexes, gains_db: Reals) -> Complexes:
        """Loop the DACs' output (antennas x time, full scale 1), and return it in root-watts."""
        beam: Complexes = (self.tx_gains * 10 ** (gains_db / 20))[:, None] * levels
        if np.isfinite(self.compression_w).all():
            beam = self._compressed(beam)
        self._beam = beam
        self._air.emit(beam)
        return beam

    def _compressed(self, beam: Complexes) -> Complexes:
        one_db = 10**0.1
        drive = np.abs(beam) ** 2 / (one_db * self.compression_w[:, None])
        loss = 1 + (one_db**_SMOOTHNESS - 1) * drive**_SMOOTHNESS
        compressed: Complexes = beam * loss ** (-0.5 / _SMOOTHNESS)
        return compressed

    def stop(self) -> None:
        self._beam = None
        self._air.emit(None)

    def noise_floor(self, samples: int) -> Complexes:
        """What the ADCs see of an empty room (antennas x time)."""
        parts = self._noise.standard_normal((len(self.rx_gains), 2 * samples), dtype=np.float32)
        parts *= self._noise_rms[:, None]
        floor = parts.view(np.complex64)
        floor += self._dc_offsets[:, None].astype(np.complex64)
        return floor

    def digitise(
        self, floor: Complexes, start_us: float, listening: Listening | None = None
    ) -> NDArray[np.int16]:
        """ADC codes (antennas x time x [I, Q]) for what was on the air from `start_us` on."""
        listening = listening or self._as_built
        per_us = listening.rate_hz / MICROSECONDS_PER_S
        for tone in filter(None, [*self._air.tones, self.generator]):
            first = max(0, math.ceil((tone.start_us - start_us) * per_us))
            last = math.ceil(min(floor.shape[1], (tone.end_us - start_us) * per_us))
            if first < last:
                offsets_hz = tone.frequency_hz - listening.lo_offsets_hz
                passed = np.abs(offsets_hz) <= listening.bandwidth_hz / 2
                turns = np.outer(offsets_hz / listening.rate_hz, np.arange(first, last))
                amplitudes = self.rx_gains * tone.amplitudes * passed
                floor[:, first:last] += amplitudes[:, None] * np.exp(2j * np.pi * turns)
        top = 2 ** (listening.bits - 1)
        levels = floor.view(np.float32) * (top * listening.gains[:, None]).astype(np.float32)
        codes = np.clip(np.rint(levels, out=levels), -top, top - 1, out=levels)
        return np.asarray(codes, dtype=np.int16).reshape(*floor.shape, 2)
