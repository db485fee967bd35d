"""`harvester` and `cpu`, measured through a simulated node."""

from dataclasses import replace
from itertools import count

import numpy as np
import pytest

from benches import tamper
from boards import pyadi
from wpmec import InputError, load_bench
from wpmec.assembly import serve_twin
from wpmec.errors import RunError
from wpmec_bridge.messages import Readings, Report
from wpmec_tools.cli.calibrate_options import NodeOptions, RadioOptions
from wpmec_tools.measure import node_harvester
from wpmec_tools.measure.node_cpu import measure_cpu
from wpmec_tools.measure.node_harvester import measure_harvester

SIMULATED = RadioOptions()


def true_dc_w(node, rf_w):
    return np.interp(rf_w, *np.transpose(node.harvester), left=0)


def test_a_real_harvesters_curve_is_found_from_knee_to_saturation():
    bench = load_bench("sim-real-parts")
    made, node = measure_harvester(bench, "near", SIMULATED), bench.nodes[0]
    assert made.passed
    rf_w = np.geomspace(10**-4.4, 10**-2.3, 100)
    assert np.abs(10 * np.log10(made.result.dc_w(rf_w) / true_dc_w(node, rf_w))).max() < 0.3
    # At the knee's foot the output climbs 18 dB for each of input, so it is the input that is held.
    foot_w = np.geomspace(10**-4.6, 10**-4.4, 100)
    low_w, high_w = (true_dc_w(node, foot_w * 10**shift) for shift in (-0.03, 0.03))
    assert (np.diff([low_w, made.result.dc_w(foot_w), high_w], axis=0) > 0).all()


def test_a_real_cpus_clocks_are_found_apart_from_idling_and_reports():
    bench = load_bench("sim-real-parts", {"simulation.initial_charge": 0})
    made = measure_cpu(bench, "far", SIMULATED)
    assert made.passed
    assert np.allclose(made.result.points, bench.nodes[2].cpu, rtol=0.01, atol=0)


def test_a_harvester_is_measured_through_the_driver_and_a_real_link(monkeypatch):
    pyadi()
    monkeypatch.setattr(node_harvester, "_LEVELS_DB", range(-9, 1, 3))
    bench = load_bench("sim-real-parts", {"timing.guard": "2 ms"})
    with serve_twin(bench) as twin:
        made = measure_harvester(bench, "near", RadioOptions(uri=twin.uri, transmit=True))
        assert not twin.radio.on_air
    rf_w, dc_w = np.transpose(made.result.curve)
    assert np.abs(10 * np.log10(dc_w / true_dc_w(bench.nodes[0], rf_w))).max() < 0.3


def test_the_papers_cpu_is_found_though_reports_are_lost(monkeypatch):
    reports = count(1)
    tamper(monkeypatch, Report, lambda _, report: report if next(reports) % 41 else None)
    made = measure_cpu(load_bench("sim-demo"), "fan", SIMULATED)
    clock_hz, power_w = np.transpose(made.result.points)
    assert made.passed
    assert made.left_out
    assert (len(clock_hz), clock_hz[-1]) == (17, 200e6)
    assert power_w == pytest.approx(1e-28 * clock_hz**3, rel=0.01, abs=0)


def test_a_node_that_measures_nothing_gets_no_calibration(monkeypatch):
    with pytest.raises(InputError, match="its input is unknown"):
        measure_harvester(
            load_bench("sim-demo", {"nodes.fan.reads": "harvested"}), "fan", SIMULATED
        )
    bench = load_bench("sim-demo")
    tamper(monkeypatch, Readings, lambda _, readings: None)
    with pytest.raises(RunError, match="If it has no detector"):
        measure_harvester(bench, "fan", SIMULATED)
    tamper(monkeypatch, Report, lambda _, report: replace(report, spent_pj=0))
    with pytest.raises(RunError, match="Check its energy meter"):
        measure_cpu(bench, "fan", SIMULATED)


@pytest.mark.parametrize("measure", [measure_harvester, measure_cpu])
def test_it_takes_a_known_node_and_leave_to_transmit(measure, closed_port):
    bench = load_bench("sim-demo")
    with pytest.raises(InputError, match="Did you mean 'fan'"):
        measure(bench, "fam", SIMULATED)
    with pytest.raises(InputError, match="Nothing was sent"):
        measure(bench, "fan", RadioOptions(uri=f"ip:127.0.0.1:{closed_port}"))


def test_a_table_and_a_node_are_not_mixed():
    for options, table in ((NodeOptions("sim-demo"), None), (NodeOptions("sim-demo", "fan"), "a")):
        with pytest.raises(InputError, match="either a table"):
            options.chosen(table)
