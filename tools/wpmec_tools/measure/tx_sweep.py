"""One antenna's tone, raised step by step to the bench's limits while a meter reads it."""

import math
import threading
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from statistics import median
from typing import TypeAlias

import numpy as np

from wpmec.beams.limits import ceilings
from wpmec.beams.waveform import Waveform, synthesise
from wpmec.bench.units import POWER
from wpmec.calibration.checks import BadReadingError
from wpmec.calibration.tx_power import MOST_FROM_BENCH_DB
from wpmec.errors import RunError
from wpmec.loop.rig import AccessPoint
from wpmec.radio.transmitter import Transmitter
from wpmec_bridge.clock import Clock, to_us
from wpmec_tools.console import tell
from wpmec_tools.measure.notebook import Notebook, Values
from wpmec_tools.measure.scpi import TIMEOUT_S, PowerMeter
from wpmec_tools.measure.session import ask
from wpmec_tools.measure.views import in_dbm

SHOWN_S = 3.0
_SETTLING_S = 0.05
_SPAN_DB = 18
_LINEAR_STEP_DB, _BENDING_STEP_DB, _LEAST_STEP_DB = 3, 1, 0.1
_BENDING_DB, _ENOUGH_DB = 0.1, 1.1
# Kept below the limits, for the meter's noise.
_MARGIN_DB = 0.1

# Radiates a waveform for as long as it takes to read the meter, and gives the meter's watts.
Reader: TypeAlias = Callable[[Transmitter, Waveform, Clock], float]


def sweep_antenna(
    point: AccessPoint, index: int, read: Reader, loss_db: float, book: Notebook
) -> None:
    """Each step is held to the limits at the gain that the one before it showed."""
    bench, dac, antennas = point.bench, point.radio.dac, point.bench.radio.antennas

    def reading(transmitter: Transmitter, waveform: Waveform, full_scale_db: float) -> Values:
        gain_db = _db(waveform.covariance(np.ones(antennas, complex))[index, index].real)
        meter_w = read(transmitter, waveform, point.clock)
        if not abs(off_db := _db(meter_w) + loss_db - gain_db - full_scale_db) < MOST_FROM_BENCH_DB:
            raise BadReadingError(
                f"the meter's {in_dbm(meter_w)} is {off_db:+.1f} dB from what is due. Check that "
                "it is on this antenna, and --loss. If they are right, mend radio.full_scale_power"
            )
        return {
            "antenna": index + 1,
            "gain_db": gain_db,
            "meter_w": meter_w,
            "antenna_w": meter_w * 10 ** (loss_db / 10),
        }

    # What each reading makes of the chain's full scale, in dBW, after what the bench says.
    implied_db, gain_db, step_db = [_db(bench.radio.antenna_full_scale_w)], None, 0
    while True:
        assumed_db = implied_db[-1] + _MARGIN_DB
        tx_gains = np.full(antennas, 10 ** (assumed_db / 20), complex)
        top_db = _db(0.99 * ceilings(bench, tx_gains, dac).antenna.watts) - assumed_db
        if gain_db is not None and top_db - gain_db < _LEAST_STEP_DB:
            return
        gain_db = top_db - _SPAN_DB if gain_db is None else min(top_db, gain_db + step_db)
        covariance = np.zeros((antennas, antennas), complex)
        covariance[index, index] = 10 ** ((assumed_db + gain_db) / 10)
        transmitter = Transmitter(point.radio, tx_gains, bench, point.clock)
        what = f"Antenna {index + 1} at {gain_db:.1f} dB of gain"
        waveform = synthesise(covariance, tx_gains, dac)
        values = book.take(what, partial(reading, transmitter, waveform, implied_db[-1]))
        tell(f"{what}: {in_dbm(values['antenna_w'], 2)}")
        implied_db.append(_db(values["antenna_w"]) - values["gain_db"])
        if (lost_db := median(implied_db[1:4]) - implied_db[-1]) > _ENOUGH_DB:
            return
        step_db = _BENDING_STEP_DB if lost_db > _BENDING_DB else _LINEAR_STEP_DB


def from_meter(
    meter: PowerMeter, transmitter: Transmitter, waveform: Waveform, clock: Clock
) -> float:
    """The meter is read on a thread, as the guard must hear from this one meanwhile."""
    answer: Future[float] = Future()
    answered = threading.Event()

    def read() -> None:
        try:
            answer.set_result(meter.read_w())
        except Exception as error:
            answer.set_exception(error)
        answered.set()

    try:
        _light(transmitter, waveform, clock, _SETTLING_S)
        threading.Thread(target=read, daemon=True).start()
        clock.sleep_until(clock.now_us() + to_us(TIMEOUT_S), answered)
        # Fails if the radio was silenced meanwhile, which would pass for compression.
        transmitter.radiate()
    finally:
        transmitter.mute()
    if not answered.is_set():
        raise RunError(f"The meter gave no reading in {TIMEOUT_S} s. Have it average less.")
    return answer.result()


def from_person(transmitter: Transmitter, waveform: Waveform, clock: Clock) -> float:
    """The tone is on for a few seconds, and the radio is silent while the reading is typed."""
    while True:
        tell(f"Watch the meter: the tone is on for {SHOWN_S:g} s.")
        try:
            _light(transmitter, waveform, clock, SHOWN_S)
        finally:
            transmitter.mute()
        while typed := ask(
            "Silent. Type what it showed, as in -3.2 dBm, or Enter to see it again."
        ):
            try:
                if (power_w := POWER.parse(typed)) > 0:
                    return power_w
                tell("That is no power.")
            except ValueError as error:
                tell(f"{error}.")


def _light(transmitter: Transmitter, waveform: Waveform, clock: Clock, seconds: float) -> None:
    transmitter.load(waveform)
    transmitter.radiate()
    clock.sleep_until(clock.now_us() + to_us(seconds))


def _db(ratio: float) -> float:
    return 10 * math.log10(ratio)
