import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from wpmec.calibration.cpu import CpuTable
from wpmec.calibration.file import load_calibration
from wpmec.calibration.harvester import HarvesterCurve

DATA = Path(__file__).parents[1] / "data"
HARVESTER = ("calibrate", "harvester", "--from", DATA / "harvester-sweep.csv", "--out", "cal.json")


def test_a_labs_sweep_becomes_a_calibration(quick_cli, tmp_path):
    result = quick_cli(*HARVESTER, "--frequency", "912.5 MHz", "--note", "held at 1 V", "--json")
    printed = json.loads(result.stdout)
    rf_w, dc_w = np.transpose(printed["curve"])
    assert 100 * dc_w / rf_w == pytest.approx([2.1, 2.5, 21, 41, 48, 46, 41, 34, 21, 13], rel=1e-5)
    assert 10 * np.log10(printed["knee_w"]) + 30 == pytest.approx(-12.2, abs=0.05)
    assert all(f"line {line}: left out" in result.stderr for line in (10, 14, 17))
    saved = load_calibration(tmp_path / "cal.json", HarvesterCurve)
    assert np.array_equal(saved.result.curve, printed["curve"])
    assert saved.settings == {"frequency_hz": 912.5e6, "note": "held at 1 V"}
    assert (len(saved.readings), len(saved.left_out)) == (10, 3)
    assert (tmp_path / printed["plot"]).read_bytes().startswith(b"\x89PNG")


def test_several_frequencies_need_a_choice(quick_cli, tmp_path):
    assert (
        "868 MHz, 912.5 MHz. Choose one, as in --frequency"
        in quick_cli(*HARVESTER, status=2).stderr
    )
    assert not list(tmp_path.iterdir())


def test_a_table_takes_no_option_of_a_bench(quick_cli):
    result = quick_cli(*HARVESTER, "--set", "carriers.energy=868 MHz", status=2)
    assert "are for a node" in result.stderr


def test_a_cpu_table_replaces_a_file_only_by_force_and_never_its_readings(quick_cli, tmp_path):
    shutil.copy(DATA / "cpu-clocks.csv", tmp_path)
    (tmp_path / "cal.json").write_text("old")
    command = ("calibrate", "cpu", "--from", "cpu-clocks.csv", "--out")
    assert "--force" in quick_cli(*command, "cal.json", status=2).stderr
    assert "holds the readings" in quick_cli(*command, "cpu-clocks.csv", "--force", status=2).stderr
    assert "sleep, 48 MHz, 144 MHz, 240 MHz" in quick_cli(*command, "cal.json", "--force").stdout
    hull = load_calibration(tmp_path / "cal.json", CpuTable).result.hull
    assert hull[1] == pytest.approx((48e6, 3.3 * 1720e-6))


def test_a_failed_calibration_leaves_only_its_plot(quick_cli, tmp_path):
    rows = [f"{level},{40 if level != -4 else 0}" for level in range(-10, 0, 2)]
    (tmp_path / "sweep.csv").write_text("\n".join(["Pin (dBm),Efficiency (%)", *rows]))
    (tmp_path / "cal.json").write_text("old")
    command = ("calibrate", "harvester", "--from", "sweep.csv", "--out", "cal.json", "--force")
    result = quick_cli(*command, status=1)
    assert "FAIL" in result.stdout
    assert "must be at most 10%" in result.stderr
    assert (tmp_path / "cal.json").read_text() == "old"
    assert (tmp_path / "cal.json.failed.png").exists()
