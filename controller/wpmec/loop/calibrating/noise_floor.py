"""What a run knows of its receive gains when no instrument has measured them."""

import logging
import math

import numpy as np

from wpmec.bench.layout import Layout
from wpmec.calibration.chains import Chains
from wpmec.channel.noise import noise_densities
from wpmec.loop.rig import AccessPoint
from wpmec.radio import CaptureError

log = logging.getLogger(__name__)

# Past this, the bench's figures are wrong or the band is in use, and it is no error of gain.
_MOST_ERROR_DB = 4.0


def referred_to_noise(point: AccessPoint) -> Chains:
    """The chains, with the receive gains that make an empty room's noise `carriers.noise`.

    An offload's rate depends only on its power over the noise, so it then holds even though the
    stated gains are off.
    """
    bench, chains = point.bench, point.chains
    if bench.calibration.rx:
        return chains
    rate_hz, carriers, layout = bench.radio.sample_rate_hz, bench.carriers, Layout.of(bench)
    try:
        capture = point.radio.capture(layout.round_samples)
    except CaptureError as error:
        log.warning("%s The noise was not measured, so the bench's own figures stand.", error)
        return chains
    densities = noise_densities(capture, rate_hz, layout.farthest_pilot_hz)
    errors = densities * carriers.bandwidth_hz / carriers.noise_w / np.abs(chains.rx) ** 2
    worst_db = max((10 * math.log10(max(error, 1e-10)) for error in errors), key=abs)
    if abs(worst_db) > _MOST_ERROR_DB:
        log.warning(
            "A receiver's noise is %+.1f dB from what carriers.noise and radio.rx_full_scale "
            "imply, so offloads may be planned at the wrong rate. Mend those, or measure them "
            "with: wpmec calibrate rx",
            worst_db,
        )
        return chains
    return Chains(chains.tx, chains.rx * np.sqrt(errors), chains.ratios)
