import re

import numpy as np
import pytest

from wpmec.bench.loader import load_bench
from wpmec.calibration.checks import Check
from wpmec.calibration.file import Calibration, Reading
from wpmec.calibration.levels import load_levels
from wpmec.calibration.rx import RxChain, RxLevels
from wpmec.calibration.settings import serial_of, settings_of
from wpmec.calibration.tx_power import TxChain, TxPower
from wpmec.errors import InputError

SERIAL = serial_of(None, 3)
RADIO = {"radio.antennas": 2, "radio.cable_loss": "10 dB"}
TX = TxPower(
    antennas=[TxChain(full_scale_w=4, compression_w=2), TxChain(full_scale_w=9, compression_w=None)]
)
RX = RxLevels(
    antennas=[RxChain(full_scale_w=1e-4, noise_w=1e-10), RxChain(full_scale_w=4e-4, noise_w=3e-10)]
)


def calibrated(folder, changes=None, tx=TX, checks=()):
    """A bench whose files were taken before these changes."""
    files = {}
    for key, result in (("tx_power", tx), ("rx", RX)):
        settings = settings_of(result.KIND, load_bench("sim-demo", RADIO), SERIAL)
        readings = [Reading(values={"antenna": 1}, residual=0)]
        path = files[f"calibration.{key}"] = folder / f"{key}.json"
        path.write_text(Calibration.made_now(result, checks, settings, {}, readings).to_text())
    return load_bench("sim-demo", RADIO | {k: str(v) for k, v in files.items()} | (changes or {}))


def test_a_bench_with_no_files_keeps_its_own_figures():
    bench = load_bench("sim-demo")
    levels = load_levels(bench, SERIAL)
    assert levels.applied_to(bench) == bench
    assert levels.chains(bench).tx ** 2 == pytest.approx([bench.radio.antenna_full_scale_w] * 4)


@pytest.mark.parametrize(("stated", "kept_w"), [(None, 20), ("30 W", 20), ("15 W", 15)])
def test_files_give_the_chains_the_noise_and_the_lower_compression_point(tmp_path, stated, kept_w):
    bench = calibrated(tmp_path, {"radio.compression_point": stated} if stated else None)
    levels = load_levels(bench, SERIAL)
    assert np.allclose([levels.chains(bench).tx, levels.chains(bench).rx], [[2, 3], [100, 50]])
    assert levels.applied_to(bench).radio.compression_point_w == pytest.approx(kept_w)
    assert levels.applied_to(bench).carriers.noise_w == 3e-10


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"radio.rx_gain": "21 dB"}, "rx.json: was taken with radio.rx_gain at 20 dB, and the"),
        ({"radio.cable_loss": "9 dB"}, "tx_power.json: was taken with radio.cable_loss at 10 dB"),
        ({"carriers.energy": "914.9 MHz"}, "at 915 MHz, and the bench has 914.9 MHz. Change that"),
    ],
)
def test_other_settings_are_refused(tmp_path, changes, said):
    with pytest.raises(InputError, match=re.escape(said)):
        load_levels(calibrated(tmp_path, changes), SERIAL)


def test_another_radio_is_refused_once_it_is_known(tmp_path):
    assert load_levels(calibrated(tmp_path), None).tx == TX
    with pytest.raises(InputError, match="of seed 3, and this is the radio with serial number 10a"):
        load_levels(calibrated(tmp_path), "10a")


def test_a_failed_or_shortened_file_is_never_used(tmp_path):
    with pytest.raises(InputError, match=r"failed its checks \(Residual\)"):
        load_levels(calibrated(tmp_path, checks=[Check.at_most(1, "Residual", 2, "", "")]), SERIAL)
    with pytest.raises(InputError, match="has 1 antennas of 2"):
        load_levels(calibrated(tmp_path, tx=TxPower(antennas=TX.antennas[:1])), SERIAL)
