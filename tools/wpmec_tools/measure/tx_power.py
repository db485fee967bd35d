"""`calibrate tx-power`: each antenna's watts, from a meter, a person or a table."""

import contextlib
from functools import partial
from pathlib import Path

from wpmec.assembly import dac_of
from wpmec.beams.limits import ceilings
from wpmec.bench.schema import Bench
from wpmec.bench.units import DECIBELS, NUMBER, POWER, show
from wpmec.calibration.file import Calibration
from wpmec.calibration.settings import serial_of, settings_of
from wpmec.calibration.tx_power import TxPower, fit_tx_power
from wpmec.errors import InputError
from wpmec.labtable.columns import Role
from wpmec.labtable.reader import Hints, Row, read_table
from wpmec.radio.choice import find_radio, nominal_chains, radio_uri
from wpmec_tools.cli.calibrate_options import InstrumentOptions, RadioOptions
from wpmec_tools.measure.notebook import Notebook, Values
from wpmec_tools.measure.scpi import open_meter
from wpmec_tools.measure.session import loss_db, open_session
from wpmec_tools.measure.sweep import Sweep
from wpmec_tools.measure.tx_sweep import Reader, from_meter, from_person, sweep_antenna
from wpmec_tools.measure.views import in_dbm

ROLES = (
    Role("gain", "gain", DECIBELS, "gain hardwaregain", "tx hardware setting", required=True),
    Role(
        "power",
        "power",
        POWER,
        "power pwr p pout output out reading level",
        "tx rf meter",
        required=True,
        is_counted=True,
    ),
    Role("antenna", "antenna", NUMBER, "antenna ant chain channel ch port", "tx number no"),
)


def measure_tx_power(
    bench: Bench, radio: RadioOptions, options: InstrumentOptions, meter_name: str | None
) -> Calibration[TxPower]:
    carrier_hz = bench.carriers.energy_hz
    loss = loss_db(options.loss, carrier_hz)
    top_w = ceilings(bench, nominal_chains(bench).tx, dac_of(bench)).antenna.watts
    what = f"a tone of up to {show(top_w, 'W')} from each antenna's socket in turn"
    book = Notebook({"meter": "typed", "loss": f"{loss:.4g} dB"})
    with contextlib.ExitStack() as stack:
        session = stack.enter_context(
            open_session(bench, radio, options, "meter", meter_name, what)
        )
        read: Reader = from_person
        if session.instrument is not None:
            meter = stack.enter_context(open_meter(session.instrument, carrier_hz))
            book.source["meter"], read = meter.name, partial(from_meter, meter)
            book.before_retry = session.wait_for_mend
        point = stack.enter_context(session.open_radio())
        for index in range(bench.radio.antennas):
            session.wait_for(
                f"The radio is muted. Put the meter in the place of antenna {index + 1}. It will "
                f"get up to {in_dbm(top_w / 10 ** (loss / 10))}."
            )
            sweep_antenna(point, index, read, loss, book)
    return _fitted(bench, point.serial, book)


def read_tx_power(
    bench: Bench, radio: RadioOptions, typed_loss: str | None, path: Path, hints: Hints
) -> Calibration[TxPower]:
    """The radio is asked only for its serial number."""
    loss, antennas = loss_db(typed_loss, bench.carriers.energy_hz), bench.radio.antennas
    table = read_table(path, ROLES, hints)
    if antennas > 1 and "antenna" not in table.columns:
        raise InputError(
            f"{path}: no heading names the antenna, and the bench has {antennas}. Give a column's "
            "name or number with --column antenna=COLUMN."
        )
    sweep = Sweep(path, table, table.rows, partial(_point, loss=loss))
    sweep.source["loss"] = f"{loss:.4g} dB"
    # Some count from 0, and the numbers show which.
    found = sorted(set(sweep.column("antenna")))
    if found not in (list(range(antennas)), list(range(1, antennas + 1))):
        raise InputError(
            f"{path}: has usable rows for antennas {', '.join(f'{n:g}' for n in found[:20])}. "
            f"It needs all of the bench's {antennas}, counted from 0 or from 1."
        )
    for reading in sweep.readings:
        reading.values["antenna"] += 1 - found[0]
    uri = radio_uri(bench, radio.uri)
    serial = serial_of(find_radio(bench, uri).identity if uri else None, radio.seed)
    return _fitted(bench, serial, sweep)


def _point(row: Row, loss: float) -> Values:
    gain_db, meter_w = row.need("gain"), row.need("power")
    if not -150 < gain_db <= 0:
        raise ValueError(
            f"a gain of {gain_db:g} dB is no setting of the radio's, which end at 0 dB"
        )
    if meter_w <= 0:
        raise ValueError(f"the power is {meter_w:.3g} W, which is not above 0")
    antenna = row.need("antenna") if "antenna" in {*row.values, *row.faults} else 1
    power_w = meter_w * 10 ** (loss / 10)
    return {"antenna": antenna, "gain_db": gain_db, "meter_w": meter_w, "antenna_w": power_w}


def _fitted(bench: Bench, serial: str, book: Notebook) -> Calibration[TxPower]:
    antenna, gain_db, power_w = map(book.column, ("antenna", "gain_db", "antenna_w"))
    fit = fit_tx_power(antenna, gain_db, power_w, bench.radio.antenna_full_scale_w)
    return book.calibration(*fit, settings_of(TxPower.KIND, bench, serial))
