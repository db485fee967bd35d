"""`tx-power` and `rx` find the twin's hidden errors, through the real driver and real SCPI."""

import contextlib
import io
import json
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from boards import pyadi
from wpmec import InputError, load_bench
from wpmec.assembly import serve_twin
from wpmec.calibration.levels import load_levels
from wpmec.errors import RunError
from wpmec.radio.guard import PATIENCE_S
from wpmec.twin.front_end import FrontEnd
from wpmec_tools.cli.calibrate_options import InstrumentOptions, RadioOptions
from wpmec_tools.measure import scpi, tx_sweep
from wpmec_tools.measure.notebook import Notebook
from wpmec_tools.measure.rx import measure_rx
from wpmec_tools.measure.tx_power import measure_tx_power

ALONE = InstrumentOptions(yes=True)
# The stated compression point, 1 dB before the antenna, is the limit that binds.
AMPLIFIED = {"radio.antennas": 2, "radio.compression_point": "25 W", "radio.cable_loss": "1 dB"}
AMPLIFIED |= {"simulation.chain_gain_error": "2.5 dB"}
SEED = 5
METERS = Path(__file__).parents[1] / "data" / "power-meters.yaml"


class Served:
    """A twin with its front end, and every power that it has put out."""

    def __init__(self, stack, monkeypatch, changes):
        drive, self.powers_w = FrontEnd.drive, []

        def watched(front_end, *arguments):
            beam, self.front_end = drive(front_end, *arguments), front_end
            self.powers_w.append(front_end.output_w)
            return beam

        monkeypatch.setattr(FrontEnd, "drive", watched)
        self.bench = load_bench("sim-demo", changes)
        self.twin = stack.enter_context(serve_twin(self.bench, SEED))
        self.radio = RadioOptions(uri=self.twin.uri, transmit=True)
        self.meter, self.generator = self.twin.instruments
        # It boots with a test tone on.
        self.powers_w.clear()


@pytest.fixture
def serve(monkeypatch):
    pyadi()
    with contextlib.ExitStack() as stack:
        yield lambda changes: Served(stack, monkeypatch, changes)


def off_db(found, true):
    return np.abs(10 * np.log10(np.divide(found, true))).max()


def answer_with(monkeypatch, answer):
    """Stand in for the person at the terminal."""

    class Keyboard(io.BytesIO):
        def readline(self):
            return f"{answer()}\n".encode()

    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(Keyboard()))


def test_a_meter_finds_gain_and_compression_within_the_limits(serve):
    lab = serve(AMPLIFIED)
    made = measure_tx_power(lab.bench, lab.radio, ALONE, lab.meter)
    true, limit_w = lab.front_end, 25 * lab.bench.radio.cable_gain
    assert made.passed
    assert off_db(abs(true.tx_gains) ** 2, lab.bench.radio.antenna_full_scale_w) > 1
    assert off_db([c.full_scale_w for c in made.result.antennas], abs(true.tx_gains) ** 2) < 0.1
    soft, stiff = np.argsort(true.compression_w)
    assert true.compression_w[soft] < 0.85 * limit_w < limit_w < true.compression_w[stiff]
    assert off_db(made.result.antennas[soft].compression_w, true.compression_w[soft]) < 0.3
    assert made.result.antennas[stiff].compression_w is None
    assert 0.9 * limit_w < max(lab.powers_w) <= limit_w
    assert not lab.twin.radio.on_air


def test_readings_are_typed_in_silence_and_a_slip_is_asked_again(serve, monkeypatch):
    lab = serve({"radio.antennas": 1})
    slips = iter(["", "", "twelve", "9.91e+37 W", "-3"])

    def answer():
        assert not lab.twin.radio.on_air
        return next(slips, f"{max(lab.powers_w[-8:], default=0) / 1000:.4e} W")

    answer_with(monkeypatch, answer)
    monkeypatch.setattr(tx_sweep, "SHOWN_S", 0.01)
    made = measure_tx_power(lab.bench, lab.radio, InstrumentOptions(loss="30 dB"), None)
    assert made.passed
    assert off_db(made.result.antennas[0].full_scale_w, abs(lab.front_end.tx_gains) ** 2) < 0.01


def test_a_slow_meter_does_not_trip_the_guard_and_a_wrong_loss_stops_the_sweep(serve, monkeypatch):
    lab, read_w = serve({"radio.antennas": 1}), scpi.PowerMeter.read_w
    delays_s = iter([2 * PATIENCE_S, 0, 0])

    def slowly(meter):
        time.sleep(next(delays_s))
        return read_w(meter)

    monkeypatch.setattr(scpi.PowerMeter, "read_w", slowly)
    with pytest.raises(RunError, match=r"failed 3 times.* is \+(9|10)\.\d dB from what is due"):
        measure_tx_power(lab.bench, lab.radio, InstrumentOptions("10 dB", yes=True), lab.meter)
    assert max(lab.powers_w) < lab.bench.limits.antenna_power_w / 30
    assert not lab.twin.radio.on_air


def test_a_generator_finds_gain_and_noise_and_is_left_off(serve):
    lab = serve(AMPLIFIED | {"carriers.noise": "-66 dBm"})
    made = measure_rx(load_bench("sim-demo", AMPLIFIED), lab.radio, ALONE, lab.generator)
    full_scales_w = abs(lab.front_end.rx_gains) ** -2
    assert made.passed
    assert off_db(full_scales_w, lab.bench.radio.rx_full_scale_w) > 1
    assert off_db([chain.full_scale_w for chain in made.result.antennas], full_scales_w) < 0.1
    assert off_db([chain.noise_w for chain in made.result.antennas], 10**-9.6) < 0.1
    assert lab.front_end.generator is None


def test_noise_under_one_step_of_the_adc_fails(serve):
    lab = serve({"radio.antennas": 1, "carriers.noise": "-96 dBm"})
    made = measure_rx(lab.bench, lab.radio, ALONE, lab.generator)
    assert [c.name for c in made.checks if not c.passed] == ["The ADC's share of the noise"]


def test_a_person_may_switch_the_generator_on_late_but_not_leave_it_on(serve, monkeypatch):
    lab, deeds = serve({"radio.antennas": 1}), iter(["forget", "switch on", "forget"])
    with scpi.open_generator(lab.generator) as generator:
        answer_with(
            monkeypatch, lambda: next(deeds) == "forget" or generator.switch_on(916.25e6, -40)
        )
        made = measure_rx(lab.bench, lab.radio, InstrumentOptions(), None)
    assert "no carrier arrives" in made.left_out[0].reason
    assert [check.name for check in made.checks if not check.passed] == ["Carriers in the noise"]
    assert off_db(made.result.antennas[0].full_scale_w, abs(lab.front_end.rx_gains) ** -2) < 0.1


@pytest.mark.parametrize("measure", [measure_tx_power, measure_rx])
def test_nothing_is_opened_without_transmit(measure, closed_port):
    radio = RadioOptions(uri=f"ip:127.0.0.1:{closed_port}")
    with pytest.raises(InputError, match="Nothing was sent"):
        measure(load_bench("sim-demo"), radio, ALONE, f"TCPIP::127.0.0.1::{closed_port}::SOCKET")


def test_the_command_writes_a_file_that_the_bench_then_uses(quick_cli, tmp_path):
    pyadi()
    one = ("--set", "radio.antennas=1", "--seed", 3)
    printed = json.loads(
        quick_cli("calibrate", "rx", "sim-demo", *one, "--out", "c", "--json").stdout
    )
    bench = load_bench("sim-demo", {"radio.antennas": 1, "calibration.rx": tmp_path / "c"})
    noise_w = load_levels(bench, "simulated-3").applied_to(bench).carriers.noise_w
    assert noise_w == printed["antennas"][0]["noise_w"] != bench.carriers.noise_w
    assert (tmp_path / "c.png").read_bytes().startswith(b"\x89PNG")


def test_meters_are_read_or_their_faults_named(monkeypatch, closed_port):
    def read_w(name):
        with scpi.open_meter(name, 915e6) as meter:
            return Notebook({}).take("It", lambda: {"w": meter.read_w()})["w"]

    with pytest.raises(RunError, match=r"could not .*Check its name, its cable"):
        read_w(f"TCPIP::127.0.0.1::{closed_port}::SOCKET")
    monkeypatch.setenv("PYVISA_LIBRARY", f"{METERS}@sim")
    assert read_w("GPIB0::1::INSTR") == pytest.approx(10**-4.25)
    with pytest.raises(RunError, match=r"9\.91e\+37 is an instrument's code for no reading"):
        read_w("GPIB0::2::INSTR")
    with pytest.raises(RunError, match=r"refused SENS:FREQ 915000000 \(-113"):
        read_w("GPIB0::3::INSTR")
    with pytest.raises(InputError, match="no VISA resource name"):
        read_w("?*")
    monkeypatch.setitem(sys.modules, "pyvisa", None)
    with pytest.raises(InputError, match=r"pip install 'wpmec\[instruments\]'"):
        read_w("GPIB0::1::INSTR")
