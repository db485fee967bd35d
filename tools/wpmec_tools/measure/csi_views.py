"""Channels, for reading."""

import cmath
import math
from collections.abc import Mapping, Sequence
from typing import Any

from rich.table import Table

from wpmec.bench.units import show
from wpmec_tools.console import out
from wpmec_tools.views.tables import facts, table


def show_tone(tone: Mapping[str, Any]) -> None:
    centre = f" of {show(tone['centre_hz'], 'Hz', 9)}" if tone["centre_hz"] else ""
    summary = facts(
        ("Burst", f"{show(tone['duration_s'], 's', 4)}, from {show(tone['start_s'], 's', 4)}"),
        ("Frequency", f"{tone['frequency_hz']:+,.1f} Hz from the centre{centre}"),
        ("SNR", f"{tone['snr_db']:.1f} dB a sample, {tone['estimate_snr_db']:.1f} dB in all"),
        ("Level error", f"{tone['level_error_db']:.2f} dB"),
    )
    out.print(summary, "", _antennas(tone["amplitudes"], "Level (dBFS)"))


def show_power(found: Mapping[str, Any]) -> None:
    summary = facts(
        (
            "Readings",
            f"{found['readings']}: {found['lost']} lost, {found['censored']} below the floor, "
            f"{found['outliers']} left out",
        ),
        ("Noise", f"{found['noise_db']:.2f} dB on a reading of average power"),
        ("Expected error", f"{found['error']:.2%} of the channel's power"),
        ("Expected loss", f"{found['gain_loss']:.2%} of the ideal beamforming gain"),
    )
    out.print(summary, "", _antennas(found["downlink"], "Gain (dB)"))


def _antennas(pairs: Sequence[Sequence[float]], level: str) -> Table:
    rows = table("Antenna", level, "Phase (deg)")
    for number, (real, imaginary) in enumerate(pairs, 1):
        size, phase = cmath.polar(complex(real, imaginary))
        decibels = f"{20 * math.log10(size):.2f}" if size else "none"
        rows.add_row(str(number), decibels, f"{math.degrees(phase):z.1f}")
    return rows
