"""Radiating one covariance, with no nodes."""

import math
from pathlib import Path

import numpy as np

from wpmec.arrays import Complexes, from_pairs
from wpmec.assembly import dac_of, open_access_point
from wpmec.beams.limits import breaches, eirp_w
from wpmec.beams.waveform import Dac, Waveform, beam_powers_w, is_covariance, synthesise
from wpmec.bench.schema import Bench
from wpmec.bench.units import show
from wpmec.calibration.levels import load_levels
from wpmec.errors import InputError
from wpmec.jsonfile import is_number, read_json
from wpmec.process import StopSignals
from wpmec.radio.choice import not_transmitting, radio_uri
from wpmec.radio.guarded import claim
from wpmec.radio.transmitter import Transmitter, refuse_breaches
from wpmec_bridge.clock import to_us
from wpmec_tools.console import tell

MAX_FILE_BYTES = 1_000_000
MAX_SECONDS = 86_400
_ROUNDED_DOWN = 0.999
_RECHECK_US = 500_000


def read_covariance(path: Path, antennas: int) -> Complexes:
    """A JSON matrix of numbers or `[re, im]` pairs, or an answer of `solve` that holds one."""
    data = read_json(path, max_bytes=MAX_FILE_BYTES)
    try:
        rows = data["covariance"] if isinstance(data, dict) else data
        pairs = [
            [entry if isinstance(entry, list) else [entry, 0] for entry in row] for row in rows
        ]
        numbers = all(is_number(part) for row in pairs for pair in row for part in pair)
        shaped = numbers and np.array(pairs, dtype=float).shape == (antennas, antennas, 2)
    except (ValueError, TypeError, KeyError):
        shaped = False
    if not shaped:
        raise InputError(
            f"{path}: is not a {antennas} x {antennas} matrix, as the bench's antennas need. "
            "Write it as a list of rows, each entry a finite number or [re, im]."
        )
    with np.errstate(all="ignore"):
        covariance = from_pairs(pairs)
        usable = is_covariance(covariance)
    if not usable:
        raise InputError(
            f"{path}: is not a covariance. Make it finite, Hermitian and positive semidefinite."
        )
    return covariance


def radiate(
    bench: Bench, covariance: Complexes, seconds: float, uri: str | None, transmit: bool
) -> None:
    if not (math.isfinite(seconds) and 0 < seconds <= MAX_SECONDS):
        raise InputError(f"--seconds is {seconds:g}. Make it above 0 and at most {MAX_SECONDS:,}.")
    uri = radio_uri(bench, uri)
    if not covariance.any():
        tell("The covariance is zero, so the radio is left as it is.")
        return
    # Tried first on the bench's own figures, so that a refusal needs no radio.
    levels = load_levels(bench, None)
    _waveform(levels.applied_to(bench), covariance, levels.chains(bench).tx, dac_of(bench))
    beams = " + ".join(show(power_w, "W") for power_w in beam_powers_w(covariance))
    what = f"{beams} ({show(eirp_w(bench, covariance), 'W')} EIRP at most) for {seconds:g} s"
    if uri and not transmit:
        raise not_transmitting(bench, uri, what)
    signals = StopSignals()
    with signals.installed(), claim(uri) as lock, open_access_point(bench, lock) as point:
        bench, clock = point.bench, point.clock
        transmitter = Transmitter(point.radio, point.chains.tx, bench, clock)
        try:
            waveform = _waveform(bench, covariance, point.chains.tx, point.radio.dac)
            tell(f"Radiating {what}{', in simulation' * point.simulated}. Ctrl-C stops it.")
            transmitter.load(waveform)
            end_us = clock.now_us() + to_us(seconds)
            while clock.now_us() < end_us:
                # Each time round, this notices a radio that was silenced from another machine.
                transmitter.radiate()
                clock.sleep_until(min(end_us, clock.now_us() + _RECHECK_US))
        finally:
            signals.disarm()
            transmitter.mute()
    tell("The radio is silent.")


def _waveform(bench: Bench, covariance: Complexes, tx_gains: Complexes, dac: Dac) -> Waveform:
    waveform = synthesise(covariance, tx_gains, dac)
    if any(breaches(bench, waveform, tx_gains)):
        # A beam right at a limit must not be refused because its samples were rounded up.
        lower = synthesise(covariance * _ROUNDED_DOWN, tx_gains, dac)
        waveform = waveform if any(breaches(bench, lower, tx_gains)) else lower
    refuse_breaches(bench, waveform, tx_gains)
    return waveform
