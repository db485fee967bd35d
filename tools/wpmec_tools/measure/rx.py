"""`calibrate rx`: a generator's carrier into each antenna's socket in turn, and then silence."""

import contextlib
from functools import partial

from wpmec.bench.schema import Bench
from wpmec.bench.units import show, to_dbm
from wpmec.calibration.checks import BadReadingError
from wpmec.calibration.file import Calibration
from wpmec.calibration.rx import RxLevels, Spectrum, fit_rx
from wpmec.calibration.settings import settings_of
from wpmec.errors import InputError
from wpmec.loop.rig import AccessPoint
from wpmec.radio import CaptureError
from wpmec_tools.cli.calibrate_options import InstrumentOptions, RadioOptions
from wpmec_tools.console import tell
from wpmec_tools.measure.notebook import Notebook, Values
from wpmec_tools.measure.scpi import open_generator
from wpmec_tools.measure.session import loss_db, open_session

_SHORT, _LONG = 2**16, 2**18
# In the offload band. So many make the noise good to about 0.1 dB in one capture.
_BINS = 4000
_REPEATS = 3
# Below the full scale that the bench states, which may be some decibels off.
_LEVELS_DB = (-35, -25, -15)
_BY_HAND_DB = -20
# About what these receivers bear, should the attenuator in --loss have been left out.
_MOST_DBM = 0
_TOLERANCE = 100e-6


def measure_rx(
    bench: Bench, radio: RadioOptions, options: InstrumentOptions, generator_name: str | None
) -> Calibration[RxLevels]:
    # Where the uplink's gain is measured, and away from DC.
    offset_hz = bench.carriers.offsets_hz[-1] or bench.carriers.bandwidth_hz / 8
    carrier_hz = bench.carriers.energy_hz + offset_hz
    loss = loss_db(options.loss, carrier_hz)
    full_dbm = round(to_dbm(bench.radio.rx_full_scale_w) + loss)
    if (top_dbm := full_dbm + _LEVELS_DB[-1]) > _MOST_DBM:
        raise InputError(
            f"The generator would need {top_dbm} dBm, which could harm the receiver. "
            f"Take {top_dbm - _MOST_DBM} dB out of the path and --loss, or raise radio.rx_gain."
        )
    what = "only what it sends by itself as it tunes"
    book = Notebook({"generator": "set by hand", "loss": f"{loss:.4g} dB"})
    with contextlib.ExitStack() as stack:
        session = stack.enter_context(
            open_session(bench, radio, options, "generator", generator_name, what)
        )
        book.before_retry = session.wait_for_mend
        generator, levels_db = None, [_BY_HAND_DB] * _REPEATS
        if session.instrument is not None:
            generator = stack.enter_context(open_generator(session.instrument))
            book.source["generator"], levels_db = generator.name, list(_LEVELS_DB)
        point = stack.enter_context(session.open_radio())
        setting = f", sending {full_dbm + _BY_HAND_DB} dBm at {show(carrier_hz, 'Hz', 9)}"
        for index in range(bench.radio.antennas):
            session.wait_for(
                f"The radio is muted. Put the generator in the place of antenna {index + 1}"
                f"{'' if generator else setting}."
            )
            for level_dbm in (full_dbm + each for each in levels_db):
                if generator:
                    generator.switch_on(carrier_hz, level_dbm)
                input_w = 10 ** ((level_dbm - loss) / 10 - 3)
                what = f"Antenna {index + 1} at {level_dbm - loss:.1f} dBm"
                values = book.take(what, partial(_carrier, point, index, offset_hz, input_w))
                tell(f"{what}: {to_dbm(values['adc']) - 30:.2f} dBFS")
            if generator:
                generator.switch_off()
        session.wait_for("Switch the generator off, put the antennas back, and quieten the nodes.")
        for index in range(bench.radio.antennas):
            for _ in range(_REPEATS):
                book.take(f"The noise of antenna {index + 1}", partial(_noise, point, index))
    antenna, inputs_w, adc = map(book.column, ("antenna", "input_w", "adc"))
    floor, rounding = book.column("floor"), book.column("rounding")
    fit = fit_rx(antenna, inputs_w, adc, floor, rounding, bench.radio.rx_full_scale_w)
    return book.calibration(*fit, settings_of(RxLevels.KIND, bench, point.serial))


def _carrier(point: AccessPoint, index: int, offset_hz: float, input_w: float) -> Values:
    adc = _spectrum(point, index).carrier(
        offset_hz, 2 * _TOLERANCE * point.bench.carriers.energy_hz
    )
    return {"antenna": index + 1, "input_w": input_w, "adc": adc}


def _noise(point: AccessPoint, index: int) -> Values:
    carriers, spectrum = point.bench.carriers, _spectrum(point, index)
    adc, floor = spectrum.noise(carriers.offsets_hz[-1], carriers.bandwidth_hz)
    rounding = spectrum.rounding(carriers.bandwidth_hz)
    return {"antenna": index + 1, "input_w": 0, "adc": adc, "floor": floor, "rounding": rounding}


def _spectrum(point: AccessPoint, index: int) -> Spectrum:
    rate_hz = point.bench.radio.sample_rate_hz
    samples = _SHORT if _SHORT * point.bench.carriers.bandwidth_hz >= _BINS * rate_hz else _LONG
    try:
        return Spectrum(point.radio.capture(samples)[index], rate_hz)
    except CaptureError as error:
        raise BadReadingError(str(error).removesuffix(".")) from None
