"""A bench's limits on what it radiates, and the one test of a waveform against them."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wpmec.arrays import Complexes
from wpmec.beams.waveform import Dac, Waveform, peak_power_w
from wpmec.bench.schema import Bench


class Ceiling(NamedTuple):
    """A power, and the key of the bench that sets it."""

    watts: float
    key: str


class Ceilings(NamedTuple):
    """What a single beam may put into the antennas: `total` and `antenna` are mean powers."""

    total: Ceiling
    antenna: Ceiling
    peak: Ceiling


def ceilings(bench: Bench, tx_gains: Complexes, dac: Dac) -> Ceilings:
    radio, limits = bench.radio, bench.limits
    linear_w = (radio.compression_point_w or math.inf) * radio.cable_gain
    peak = min(
        Ceiling(peak_power_w(tx_gains, dac), "radio.full_scale_power"),
        Ceiling(linear_w, "radio.compression_point"),
    )
    antenna = min(Ceiling(limits.antenna_power_w, "limits.antenna_power"), peak)
    # The EIRP limit is not convex in Q. This bound on the total implies it.
    by_eirp_w = (limits.eirp_w or math.inf) / (radio.antennas * radio.antenna_gain)
    total = min(
        Ceiling(limits.total_power_w, "limits.total_power"),
        Ceiling(by_eirp_w, "limits.eirp"),
        Ceiling(radio.antennas * antenna.watts, antenna.key),
    )
    return Ceilings(total, min(antenna, total), peak)


def eirp_w(bench: Bench, covariance: Complexes) -> float:
    """The most in any direction, whatever the chains' phases turn out to be."""
    amplitudes = np.sqrt(np.maximum(np.diag(covariance).real, 0.0))
    return bench.radio.antenna_gain * float(amplitudes.sum()) ** 2


def most_eirp_w(bench: Bench, limits: Ceilings) -> float:
    """That of the strongest beam that the limits allow."""
    return bench.radio.antenna_gain * bench.radio.antennas * limits.total.watts


def breaches(bench: Bench, waveform: Waveform, tx_gains: Complexes) -> Iterator[str]:
    """Each limit that these very samples and gains would pass."""
    covariance, limits = waveform.covariance(tx_gains), bench.limits
    powers_w = np.diag(covariance).real
    compression_w = bench.radio.compression_point_w
    peak_w = waveform.peak_w(tx_gains) / bench.radio.cable_gain if compression_w else 0.0
    for key, what, power_w, limit_w in (
        ("limits.antenna_power", "at one antenna", powers_w.max(), limits.antenna_power_w),
        ("limits.total_power", "in total", powers_w.sum(), limits.total_power_w),
        ("limits.eirp", "of EIRP", eirp_w(bench, covariance), limits.eirp_w),
        ("radio.compression_point", "at an amplifier's peak", peak_w, compression_w),
    ):
        # Written so that NaN is a breach.
        if limit_w is not None and not power_w <= limit_w:
            yield f"{power_w:.6g} W {what}, where {key} is {limit_w:.6g} W"


def exposure_distances_m(eirp_w: float, carrier_hz: float) -> dict[str, float]:
    """How far off the far-field power density falls to each body's limit for the public."""
    megahertz = carrier_hz / 1e6
    # In W/m^2. Both are flat at 2 in the VHF band and at 10 for microwaves, and rise between.
    limits = {"FCC": megahertz / 150, "ICNIRP": megahertz / 200}
    return {
        body: math.sqrt(eirp_w / (4 * math.pi * min(max(density, 2), 10)))
        for body, density in limits.items()
    }
