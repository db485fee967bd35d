import math
from pathlib import Path

import pytest

from wpmec import InputError, load_bench
from wpmec.bench.loader import bench_from_record
from wpmec.bench.resolved import resolved
from wpmec.bench.templates import template_path
from wpmec.touchstone import path_gain_db

MEASURED = Path(__file__).parents[3] / "shared/measured/touchstone/Agilent_E5071B.s4p"
# Its phase turns by half a cycle between the points.
CABLE = "# MHz S DB R 50\n900 -40 0 -1 0 -1 0 -40 0\n930 -40 0 -1.4 180 -1.4 180 -40 0\n"
AMPLIFIER = "! made up\n# GHz S MA R 50\n0.9 0 0 10 0 0.01 0 0 0\n1.0 0 0 10 0 0.01 0 0 0\n"


def gain_db(folder, text, ports="", name="path.s2p", encoding="utf-8"):
    (folder / name).write_text(text, encoding)
    return path_gain_db(name + ports, 915e6, folder)


def test_a_path_is_interpolated_in_decibels(tmp_path):
    assert gain_db(tmp_path, CABLE, encoding="utf-16") == pytest.approx(-1.2)
    assert gain_db(tmp_path, AMPLIFIER, ":S21") == pytest.approx(20)
    assert gain_db(tmp_path, AMPLIFIER, " s12") == pytest.approx(-40)


def test_another_impedance_is_converted_with_a_warning(tmp_path, caplog):
    # 150 ohm in series passes a half between 75 ohm ends, and two fifths between 50 ohm ones.
    resistor = "# MHz S RI R 75\n915 0.5 0 0.5 0 0.5 0 0.5 0\n"
    assert gain_db(tmp_path, resistor) == pytest.approx(20 * math.log10(0.4))
    assert "75 ohm" in caplog.text


@pytest.mark.parametrize(
    ("text", "ports", "said"),
    [
        (AMPLIFIER, "", "Say which path"),
        (CABLE, ":S31", "Say which path"),
        (CABLE, ":S11", "Say which path"),
        (CABLE.replace("930", "910"), "", "runs from 900 MHz to 910 MHz"),
        (CABLE.replace("-1.4", "9.91e+37"), "", "failed reading"),
        (CABLE.replace("-1.4", "nan"), "", "failed reading"),
        (CABLE[:-12], "", "not a whole Touchstone file"),
        (CABLE.partition("\n")[2], "", "no Touchstone line"),
        (CABLE.partition("\n")[0], "", "no frequencies"),
    ],
)
def test_nothing_is_guessed(tmp_path, text, ports, said):
    with pytest.raises(InputError, match=said):
        gain_db(tmp_path, text, ports)


def test_a_bench_keeps_plain_decibels(tmp_path):
    (tmp_path / "cable.s2p").write_text(CABLE)
    (tmp_path / "amp.s2p").write_text(AMPLIFIER)
    (path := tmp_path / "bench.yaml").write_text(template_path("sim-demo").read_text())
    paths = {"radio.cable_loss": "cable.s2p", "radio.amplifier_gain": "amp.s2p:S21"}
    bench = load_bench(path, paths | {"radio.compression_point": "30 W"})
    assert (bench.radio.cable_loss_db, bench.radio.amplifier_gain_db) == (1.2, 20)
    assert bench_from_record(resolved(bench), "elsewhere") == bench
    with pytest.raises(InputError, match=r"radio\.cable_loss: amp\.s2p:S21 has a gain of 20 dB"):
        load_bench(path, {"radio.cable_loss": "amp.s2p:S21"})


@pytest.mark.skipif(not MEASURED.exists(), reason="needs ../shared/measured")
def test_an_analysers_four_port_export(caplog):
    assert path_gain_db(f"{MEASURED}:S21", 915e6) == pytest.approx(-9.606, abs=0.001)
    assert "Sweep it more finely" in caplog.text
    with pytest.raises(InputError, match="has 4 ports"):
        path_gain_db(str(MEASURED), 915e6)
