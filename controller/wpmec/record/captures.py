"""A run's raw captures, each as a SigMF recording of its own."""

import contextlib
import json
import shutil
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wpmec.arrays import Complexes, Reals
from wpmec.beams.waveform import FULL_SCALE, Dac
from wpmec.bench.layout import Layout
from wpmec.bench.schema import Bench
from wpmec.errors import RunError
from wpmec.radio import Radio

FOLDER = "captures"
# Left for the record, so that a disk that captures have filled still takes the run's ending.
_SPARE_BYTES = 16_000_000
_SAMPLE_BYTES = 4


class TappedRadio:
    """A `Radio` that keeps its last capture in `codes`, as time x antennas x [I, Q]."""

    def __init__(self, radio: Radio) -> None:
        self._radio = radio
        self.codes: NDArray[np.int16] | None = None
        self.taken = datetime.now(UTC)

    @property
    def dac(self) -> Dac:
        return self._radio.dac

    def load(self, samples: NDArray[np.int16]) -> None:
        self._radio.load(samples)

    def radiate(self, gains_db: Reals) -> None:
        self._radio.radiate(gains_db)

    def mute(self) -> None:
        self._radio.mute()

    def capture(self, samples: int) -> Complexes:
        self.codes, self.taken = None, datetime.now(UTC)
        capture = self._radio.capture(samples)
        # No converter has over 16 bits, so this loses nothing.
        parts = capture.T.copy().view(capture.real.dtype) * FULL_SCALE
        self.codes = parts.astype("<i2").reshape(samples, len(capture), 2)
        return capture


class CaptureWriter:
    """Writes between blocks, while the radio is silent. `tap` stands in for the radio."""

    def __init__(self, run_folder: Path, bench: Bench, radio: Radio, simulated: bool) -> None:
        self.tap = TappedRadio(radio)
        self._folder = run_folder / FOLDER
        self._bench = bench
        self._simulated = simulated
        self._layout = layout = Layout.of(bench)
        self.block_bytes = (
            _SAMPLE_BYTES * bench.radio.antennas * layout.rounds * layout.round_samples
        )

    def write(self, block: int) -> None:
        """Keep this block's capture, if it had one."""
        if (codes := self.tap.codes) is None:
            return
        data = self._folder / f"block-{block:06}.sigmf-data"
        meta = data.with_suffix(".sigmf-meta")
        try:
            self._folder.mkdir(exist_ok=True)
            if shutil.disk_usage(self._folder).free < codes.nbytes + _SPARE_BYTES:
                raise OSError(0, "the disk is nearly full")
            data.write_bytes(codes.data)
            # Last, as a recording is found by this file.
            meta.write_text(json.dumps(self._metadata(block), indent=1))
        except OSError as error:
            for path in (meta, data):
                with contextlib.suppress(OSError):
                    path.unlink()
            raise RunError(
                f"{data}: cannot be written ({error.strerror}). The blocks and captures before it "
                "are whole. Free some space, or keep no captures."
            ) from None

    def _metadata(self, block: int) -> dict[str, Any]:
        bench, taken = self._bench, self.tap.taken
        return {
            "global": {
                "core:version": "1.2.0",
                "core:datatype": "ci16_le",
                "core:num_channels": bench.radio.antennas,
                "core:sample_rate": bench.radio.sample_rate_hz,
                "core:recorder": "wpmec",
                "core:hw": bench.radio.board + " (simulated)" * self._simulated,
                "core:description": f"The pilots of block {block} on '{bench.name}'",
            },
            "captures": [
                {
                    "core:sample_start": 0,
                    "core:frequency": bench.carriers.energy_hz,
                    "core:datetime": taken.strftime("%Y-%m-%dT%H:%M:%S.%fZ"),
                }
            ],
            "annotations": [
                self._annotation(index, carrier)
                for index, node in enumerate(bench.nodes)
                for carrier in self._layout.pilot_bands(node)
            ],
        }

    def _annotation(self, index: int, carrier: int) -> dict[str, Any]:
        """The round and the band that a pilot was given."""
        layout, carriers = self._layout, self._bench.carriers
        centre_hz = (
            carriers.energy_hz + carriers.offsets_hz[carrier] + layout.pilot_offset_hz(index)
        )
        return {
            "core:sample_start": index // layout.tones * layout.round_samples,
            "core:sample_count": layout.round_samples,
            "core:freq_lower_edge": centre_hz - layout.tone_spacing_hz / 2,
            "core:freq_upper_edge": centre_hz + layout.tone_spacing_hz / 2,
            "core:label": self._bench.nodes[index].name,
        }
