"""`harvester` and `cpu`, measured through a simulated node."""

from dataclasses import replace
from itertools import count

import numpy as np
import pytest

from benches import tamper
from wpmec import InputError, load_bench
from wpmec.errors import RunError
from wpmec_bridge.messages import Readings, Report
from wpmec_tools.cli.calibrate_options import NodeOptions, RadioOptions
from wpmec_tools.measure.node_cpu import measure_cpu
from wpmec_tools.measure.node_harvester import measure_harvester

SIMULATED = RadioOptions()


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
