from pathlib import Path

import numpy as np
import pytest

from wpmec import InputError, load_bench
from wpmec.bench.units import to_dbm
from wpmec.calibration.tx_power import fit_tx_power
from wpmec.errors import RunError
from wpmec.labtable.reader import Hints
from wpmec_tools.cli.calibrate_options import Destination, RadioOptions
from wpmec_tools.measure.chain_views import show_tx_power, tx_power_chart
from wpmec_tools.measure.saving import conclude
from wpmec_tools.measure.tx_power import read_tx_power

SAMPLE = Path(__file__).parents[1] / "data" / "tx-power-sweep.csv"
PHASES = Path(__file__).parents[3] / "shared/measured/scope-phase"
GAINS_DB = np.arange(-30.0, 1)


def read(path, loss="30 dB", antennas=2, **hints):
    bench = load_bench("sim-demo", {"radio.antennas": antennas})
    return read_tx_power(bench, RadioOptions(), loss, path, Hints(**hints))


def fit(lost_db):
    power_w = 10 ** ((GAINS_DB - lost_db) / 10)
    found, _, checks = fit_tx_power(np.ones(len(GAINS_DB)), GAINS_DB, power_w, 1.0)
    return found.antennas[0], {check.name for check in checks if not check.passed}


@pytest.mark.parametrize(
    ("lost_db", "compression_db"),
    [
        (np.maximum(GAINS_DB + 20, 0), -20),  # clips hard, over most of the sweep
        (10 ** ((GAINS_DB + 5) / 10), -6),  # third order, so it bends from far down
        (0.9 * 10 ** (GAINS_DB / 5), None),
    ],
)
def test_amplifiers_of_other_shapes_than_the_twins_are_fitted(lost_db, compression_db):
    chain, failed = fit(lost_db)
    assert not failed
    assert 10 * np.log10(chain.full_scale_w) == pytest.approx(0, abs=0.05)
    found_db = chain.compression_w and 10 * np.log10(chain.compression_w)
    assert found_db == pytest.approx(compression_db, abs=0.2)


@pytest.mark.parametrize(
    ("lost_db", "check"),
    [
        (-(10 ** (GAINS_DB / 10)), "Largest residual"),  # the gain rises, so limits would not hold
        (-10 * np.log10(1 + 10 ** (-3.3 - GAINS_DB / 10)), "Largest residual"),  # a meter's floor
        (GAINS_DB + 30, "Linear levels"),  # a stuck meter
        (GAINS_DB * 0 + 6, "Full scale from the bench's"),  # a forgotten attenuator
    ],
)
def test_a_sweep_that_cannot_be_trusted_fails(lost_db, check):
    assert check in fit(lost_db)[1]


def test_a_table_gives_each_antenna_however_they_are_counted(tmp_path):
    made = read(SAMPLE)
    levels_dbm = [to_dbm(chain.full_scale_w) for chain in made.result.antennas]
    assert levels_dbm == pytest.approx([53.4, 52.2], abs=0.05)
    assert to_dbm(made.result.antennas[0].compression_w) == pytest.approx(43.84, abs=0.2)
    assert (made.passed, [bad.line for bad in made.left_out]) == (True, [7])
    from_zero = tmp_path / "zero.csv"
    from_zero.write_text(SAMPLE.read_text().replace("\n1,", "\n0,").replace("\n2,", "\n1,"))
    assert read(from_zero).result == made.result
    with pytest.raises(InputError, match=r"antennas 1, 2\. It needs all of the bench's 4"):
        read(SAMPLE, antennas=4)


def test_failed_readings_that_came_from_no_file_are_kept_as_a_table(tmp_path):
    made = read(SAMPLE, loss="20 dB").model_copy(update={"source": {"meter": "typed"}})
    with pytest.raises(RunError, match=r"and .*cal\.failed\.csv"):
        conclude(made, show_tx_power, tx_power_chart, Destination(tmp_path / "cal"))
    assert not (tmp_path / "cal").exists()
    assert read(tmp_path / "cal.failed.csv", loss="30 dB").passed


@pytest.mark.skipif(not PHASES.exists(), reason="needs ../shared/measured")
def test_an_oscilloscopes_phases_are_never_taken_for_powers():
    forced = {"columns": {"gain": "CH2", "power": "CH3", "antenna": ""}, "antennas": 1}
    for path in PHASES.glob("*.csv"):
        with pytest.raises(InputError, match="no heading names the gain"):
            read(path)
        with pytest.raises(InputError, match="no row is usable"):
            read(path, **forced, units={"gain": "dB", "power": "dBm"})
