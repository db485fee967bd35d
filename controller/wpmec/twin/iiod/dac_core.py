"""The FPGA's transmit core: each DAC lane is fed by a buffer, by the DDS, or with zeros."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial

import numpy as np
from numpy.typing import NDArray

from wpmec.arrays import Complexes, Reals
from wpmec.twin.iiod.attributes import Attribute, Number, Text
from wpmec.twin.iiod.models import Model
from wpmec.twin.iiod.tree import Channel, Device

_DDS_SAMPLES = 1024
_BOOT_SCALE = 0.25


class _Source(Enum):
    BUFFER = auto()
    DDS = auto()
    ZERO = auto()


@dataclass(frozen=True)
class _Tone:
    frequency: Number
    scale: Number
    millidegrees: Number


class DacCore:
    """A lane is one antenna's I or Q. `samples` is the last buffer, as antennas x time x [I, Q]."""

    def __init__(self, model: Model, rate: Number) -> None:
        self._bits = model.bits
        self._rate = rate
        self._lanes = 2 * model.antennas
        self._sources = [_Source.DDS] * self._lanes
        self._tones = [[self._boot_tone(lane) for _ in range(2)] for lane in range(self._lanes)]
        self._playing = False
        self._levels: Complexes | None = None
        self._changed = True
        self.samples: NDArray[np.int16] | None = None
        self.devices = [
            Device(name, list(self._channels(index, len(model.dac_cores))))
            for index, name in enumerate(model.dac_cores)
        ]

    def open(self, lanes: list[int]) -> None:
        self._select(range(self._lanes), _Source.DDS)
        self._select(lanes, _Source.BUFFER)

    def push(self, lanes: list[int], data: bytes) -> None:
        codes = np.frombuffer(data, dtype="<i2").reshape(-1, len(lanes))
        samples = np.zeros((len(codes), self._lanes), dtype=np.int16)
        samples[:, lanes] = codes
        self.samples = np.ascontiguousarray(samples.reshape(len(codes), -1, 2).transpose(1, 0, 2))
        self._playing = self._changed = True

    def run_dry(self) -> None:
        self._playing, self._changed = False, True

    def close(self) -> None:
        # Whatever `raw` says, which is why a board can radiate after its buffer has gone.
        self.run_dry()
        self._select(range(self._lanes), _Source.DDS)

    def levels(self) -> Complexes | None:
        """One loop of the DACs' output (antennas x time, full scale 1), or None if it is zero."""
        if self._changed:
            self._levels, self._changed = self._mix(), False
        return self._levels

    def _mix(self) -> Complexes | None:
        samples = self.samples if self._playing else None
        length = _DDS_SAMPLES if samples is None else samples.shape[1]
        parts = np.zeros((self._lanes // 2, length, 2))
        for lane, source in enumerate(self._sources):
            antenna, part = divmod(lane, 2)
            if source is _Source.BUFFER and samples is not None:
                codes = samples[antenna, :, part] >> (16 - self._bits)
                parts[antenna, :, part] = codes / 2 ** (self._bits - 1)
            elif source is _Source.DDS:
                for tone in self._tones[lane]:
                    if tone.scale.value:
                        parts[antenna, :, part] += self._wave(tone, length)
        return parts.view(complex)[..., 0] if parts.any() else None

    def _wave(self, tone: _Tone, length: int) -> Reals:
        # The nearest frequency that loops without a seam.
        cycles = round(tone.frequency.value / self._rate.value * length)
        turns = cycles * np.arange(length) / length + tone.millidegrees.value / 360_000
        wave: Reals = tone.scale.value * np.sin(2 * np.pi * turns)
        return wave

    def _select(self, lanes: range | list[int], source: _Source) -> None:
        for lane in lanes:
            self._sources[lane] = source
        self._changed = True

    def _switch(self, lanes: range, raw: Text) -> None:
        self._select(lanes, _Source.DDS if raw.read() == "1" else _Source.ZERO)

    def _boot_tone(self, lane: int) -> _Tone:
        tone = _Tone(
            Number(self._rate.value / 8, lambda: (0, self._rate.value / 2)),
            Number(_BOOT_SCALE, lambda: (-1, 1), 2**-14, "{:.6f}"),
            Number(0 if lane % 2 else 90_000, lambda: (0, 360_000)),
        )
        for attribute in (tone.frequency, tone.scale, tone.millidegrees):
            attribute.after_write.append(partial(setattr, self, "_changed", True))
        return tone

    def _channels(self, core: int, cores: int) -> Iterator[Channel]:
        rate = {"sampling_frequency": Attribute(self._rate.read)}
        own = range(core * self._lanes // cores, (core + 1) * self._lanes // cores)
        if core == 0:
            for lane in range(self._lanes):
                yield Channel(f"voltage{lane}", True, rate, sample_format="le:S16/16>>0")
        raw = Text("1", "0", "1")
        raw.after_write.append(partial(self._switch, own, raw))
        for index, (lane, which) in enumerate(itertools.product(own, range(2))):
            tone = self._tones[lane][which]
            settings = {
                "frequency": tone.frequency,
                "scale": tone.scale,
                "phase": tone.millidegrees,
            }
            name = f"TX{index // 4 + 1}_{'IQ'[lane % 2]}_F{which + 1}"
            yield Channel(f"altvoltage{index}", True, {**settings, **rate, "raw": raw}, name)
