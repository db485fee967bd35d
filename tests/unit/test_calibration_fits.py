import errno
import json
import os
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog

from wpmec import load_bench
from wpmec.calibration.cpu import CpuTable, check_cpu, check_units, fit_cpu
from wpmec.calibration.file import load_calibration
from wpmec.calibration.harvester import HarvesterCurve, check_harvester, fit_harvester
from wpmec.errors import InputError, RunError
from wpmec.labtable.reader import Hints
from wpmec.outfile import write_whole
from wpmec_tools.measure.cpu import calibrate_cpu
from wpmec_tools.measure.harvester import calibrate_harvester

DATA = Path(__file__).parents[1] / "data"
SAMPLE = DATA / "formats" / "harvester-calibration-1.json"
RF_W = np.geomspace(1e-5, 1e-2, 31)


def ramp_w(rf_w):
    """Nothing below 100 uW, then a slope of 0.6, then flat at 1 mW."""
    return np.clip(0.6 * (rf_w - 1e-4), 0, 1e-3)


def failed(checks):
    return {check.name for check in checks if not check.passed}


def test_a_noisy_shuffled_sweep_gives_back_its_harvester():
    rng = np.random.default_rng(1)
    rf_w = rng.permutation(np.tile(RF_W, 3))
    curve, residuals = fit_harvester(rf_w, ramp_w(rf_w) * rng.normal(1, 0.01, len(rf_w)))
    assert (np.diff(curve.curve, axis=0) > 0).all()
    assert curve.dc_w(RF_W) == pytest.approx(ramp_w(RF_W), rel=0.025)
    # The ramp's efficiency peaks at 0.566, and is half of that at these inputs.
    assert curve.knee_w == pytest.approx(1.89e-4, rel=0.03)
    assert curve.saturation_w == pytest.approx(3.53e-3, rel=0.03)
    assert not failed(check_harvester(curve, rf_w, residuals))


def test_a_sweep_that_reaches_neither_knee_nor_saturation_says_so():
    curve, _ = fit_harvester(RF_W, 0.3 * RF_W)
    assert (curve.knee_w, curve.saturation_w) == (None, None)


@pytest.mark.parametrize(
    ("rf_w", "dc_w", "check"),
    [
        (RF_W[:3], 0.3 * RF_W[:3], "Input levels"),
        (RF_W, 0 * RF_W, "Peak efficiency"),
        (RF_W[-4:], ramp_w(RF_W[-4:]), "Points of the curve"),
        (RF_W, ramp_w(RF_W) * (np.arange(31) != 20), "Largest residual"),
        (np.tile(RF_W, 2), np.r_[0.3 * RF_W, 0.4 * RF_W], "RMS residual"),
    ],
)
def test_bad_sweeps_fail(rf_w, dc_w, check):
    curve, residuals = fit_harvester(rf_w, dc_w)
    assert check in failed(check_harvester(curve, rf_w, residuals))


def test_the_hull_is_the_cheapest_mix_of_clocks():
    rng = np.random.default_rng(2)
    for _ in range(10):
        clock_hz, power_w = np.r_[0, np.sort(rng.random(8))], np.sort(rng.random(9))
        table, _ = fit_cpu(clock_hz, power_w)
        mean_hz = rng.uniform(0, clock_hz[-1])
        mix = linprog(power_w, A_eq=[clock_hz, np.ones(9)], b_eq=[mean_hz, 1])
        assert table.least_power_w(mean_hz) == pytest.approx(mix.fun)
        assert table.least_power_w(1.1) == np.inf


@pytest.mark.parametrize(
    ("power_w", "check"),
    [
        ([1e-5, 4e-3, 2e-3], "Largest residual"),
        ([0.01, 2e3, 4e3], "Cheapest cycle"),
        ([4e-3, 4e-3, 4e-3], "Sleep over top power"),
    ],
)
def test_bad_cpu_tables_fail(power_w, check):
    table, residuals = fit_cpu(np.array([0, 16e6, 32e6]), np.array(power_w))
    assert failed([*check_units(table), *check_cpu(table, residuals)]) == {check}


@pytest.mark.parametrize("frequency", ["912.5 MHz", "912,5mhz", "912.5", "0.9125", "912.5e6"])
def test_the_stored_sample_loads_and_matches_a_fresh_fit(frequency):
    fresh = calibrate_harvester(DATA / "harvester-sweep.csv", frequency, Hints())
    stored = load_calibration(SAMPLE, HarvesterCurve)
    assert np.array(stored.result.curve) == pytest.approx(np.array(fresh.result.curve), rel=1e-9)
    assert stored.settings == fresh.settings == {"frequency_hz": 912.5e6}
    assert stored.to_text() == SAMPLE.read_text()


@pytest.mark.parametrize(
    ("table", "voltage", "sleep", "outcome"),
    [
        ("f (MHz),I (mA)\n8,2\n", "3 V", "2 uA", [(0, 6e-6), (8e6, 6e-3)]),
        ("f (MHz),P (mW)\n8,2\n16,-1\n0,0\n", None, None, [(0, 0), (8e6, 2e-3)]),
        ("MHz,uA\n8,2000\n", "3 V", "6 uW", [(0, 6e-6), (8e6, 6e-3)]),
        ("f (MHz),I (mA)\n8,2\n", None, "2 uA", "--voltage"),
        ("f (MHz),P (mW)\n8,2\n", None, None, "--sleep"),
        ("f (MHz),P (mW)\n8,2\n", None, "2 uA", "in watts"),
        ("f (MHz),P (mW)\n8,2\n0,0\n", None, "1 uW", "has a row for sleep"),
        ("f (MHz),P (mW)\n0,2\n", None, None, "running clock"),
    ],
)
def test_sleep_and_voltage_are_given_once_and_never_guessed(
    tmp_path, table, voltage, sleep, outcome
):
    (path := tmp_path / "cpu.csv").write_text(table)
    if isinstance(outcome, str):
        with pytest.raises(InputError, match=outcome):
            calibrate_cpu(path, voltage, sleep, Hints())
    else:
        hull = calibrate_cpu(path, voltage, sleep, Hints()).result.hull
        assert np.array(hull) == pytest.approx(np.array(outcome))


def test_columns_that_disagree_are_refused_until_one_is_ignored(tmp_path):
    (path := tmp_path / "sweep.csv").write_text(
        "level_dbm,efficiency,pwr_nw\n0,34,340\n-10,41,41\n"
    )
    with pytest.raises(InputError, match=r"0\.001 times"):
        calibrate_harvester(path, None, Hints())
    made = calibrate_harvester(path, None, Hints(columns={"dc": ""}))
    assert made.result.peak_efficiency == pytest.approx(0.41)


@pytest.mark.parametrize(
    ("damage", "reason"),
    [
        (lambda text: text[:900], "damaged, or is not JSON"),
        (lambda text: "[]", "is not a calibration"),
        (lambda text: json.dumps(json.loads(text) | {"version": 2, "result": 0}), "Upgrade"),
        (lambda text: text.replace('"harvester"', '"reciprocity"'), "of kind 'reciprocity'"),
        (lambda text: text.replace("[0.01, 0.0013]", "[0.01, 0.0001]"), "must rise"),
        (lambda text: text.replace("[0.01, 0.0013]", "[0.01, NaN]"), "result.curve.9.1"),
        (lambda text: text.replace('"date"', '"day"'), "damaged at"),
        (lambda text: text.replace('"knee_w"', '"knee_w": 1, "knee_w"'), "'knee_w' is given twice"),
    ],
)
def test_the_loader_refuses_what_it_cannot_trust(tmp_path, damage, reason):
    (path := tmp_path / "cal.json").write_text(damage(SAMPLE.read_text()))
    with pytest.raises(InputError, match=reason):
        load_calibration(path, HarvesterCurve)


def test_a_note_in_a_legacy_code_page_does_not_spoil_the_file(tmp_path):
    noted = load_calibration(SAMPLE, HarvesterCurve).with_note("µ " + os.fsdecode(b"caf\xe9"))
    (path := tmp_path / "cal.json").write_text(noted.to_text())
    assert load_calibration(path, HarvesterCurve).settings["note"] == "µ caf?"


def test_a_frequency_in_words_is_not_taken_to_hold_for_every_carrier(tmp_path):
    (path := tmp_path / "cal.json").write_text(SAMPLE.read_text().replace("912500000.0", '"2 GHz"'))
    with pytest.raises(InputError, match="its frequency_hz is '2 GHz'"):
        load_bench("sim-real-parts", {"nodes.near.harvester": path})


def test_one_kind_is_not_loaded_as_another():
    with pytest.raises(InputError, match="Give a cpu calibration"):
        load_calibration(SAMPLE, CpuTable)


def test_a_refused_or_failed_write_leaves_the_old_file_alone(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    write_whole(path := tmp_path / "cal.json", b"old", replace=False)
    with pytest.raises(InputError, match="exists already"):
        write_whole(path, b"new", replace=False)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(RunError, match="No space"):
        write_whole(path, b"new", replace=True)
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [b"old"]
