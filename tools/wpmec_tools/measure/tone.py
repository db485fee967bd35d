"""`csi tone`: the channel that a burst of carrier shows, and what may be wrong with it."""

import logging
import math
from pathlib import Path
from typing import Any

import numpy as np

from wpmec.arrays import Complexes, to_pairs
from wpmec.channel.tone import find_tone
from wpmec.errors import RunError
from wpmec_tools.measure.capture_file import read_capture

log = logging.getLogger(__name__)

_FULL_SCALE = 2047 / 2048
# The top codes of 12- and 14-bit converters whose samples fill the low bits of 16.
_LOW_RAILS = (2047 / 32768, 8191 / 32768)
_DOUBTFUL_LEVEL_DB, _USELESS_LEVEL_DB = 0.5, 1.5
_UNSTEADY = 0.05
_NEAR_DC = "Move the carrier off the centre frequency, or record some quiet as well."


def measure_tone(path: Path) -> dict[str, Any]:
    capture = read_capture(path)
    clipped = [_clipped_samples(row) for row in capture.samples]
    for antenna, (row, count) in enumerate(zip(capture.samples, clipped, strict=True), 1):
        if count:
            log.warning(
                f"{path}: antenna {antenna} clips in {count:,} samples, which distorts its "
                "amplitude. Lower the receiver's gain."
            )
        if (row == row[0]).all():
            log.warning(f"{path}: antenna {antenna} never changes. Check that its channel is on.")

    tone = find_tone(capture.samples, capture.sample_rate_hz)
    if tone is None:
        raise RunError(
            f"{path}: holds no burst of steady carrier above the noise. Check that the node sends "
            "while you record. A carrier at the centre frequency throughout looks like a DC "
            "offset, and one that drifts far looks like noise."
        )
    near_dc = abs(tone.frequency_hz) * tone.duration_s < 1
    if near_dc and tone.level_error_db > _USELESS_LEVEL_DB:
        raise RunError(f"{path}: the carrier cannot be told from the DC offset. {_NEAR_DC}")
    if tone.level_error_db > _DOUBTFUL_LEVEL_DB:
        mend = _NEAR_DC if near_dc else "Send a longer or stronger burst."
        log.warning(f"{path}: the level is uncertain by {tone.level_error_db:.1f} dB. {mend}")
    if tone.unsteady > _UNSTEADY:
        log.warning(
            f"{path}: the carrier is not steady, so its level may read low. Record one burst, "
            "short enough that its frequency and strength hold."
        )
    return {
        "amplitudes": to_pairs(tone.amplitudes),
        "frequency_hz": tone.frequency_hz,
        "centre_hz": capture.centre_hz,
        "snr_db": 10 * math.log10(tone.sample_snr),
        "estimate_snr_db": 10 * math.log10(tone.snr),
        "level_error_db": tone.level_error_db,
        "start_s": tone.start_s,
        "duration_s": tone.duration_s,
        "dc_offsets": to_pairs(tone.dc_offsets),
        "clipped_samples": clipped,
    }


def _clipped_samples(row: Complexes) -> int:
    sizes = np.maximum(np.abs(row.real), np.abs(row.imag))
    for rail in _LOW_RAILS:
        count = int((sizes >= rail).sum())
        # A signal may peak here by chance, but does not pile up.
        if sizes.max() in (rail, rail + 1 / 32768) and count > 3:
            return count
    return int((sizes >= _FULL_SCALE).sum())
