import json
import math
from pathlib import Path

import numpy as np
import pytest

from wpmec import InputError, load_bench
from wpmec.bench.resolved import resolved_yaml
from wpmec.bench.templates import template_path
from wpmec.loop import readings
from wpmec.loop.budget import budgets
from wpmec.loop.planning.flows import Flow, runs_dry
from wpmec.twin.radio import SimulatedRadio
from wpmec.twin.store import Store
from wpmec.twin.timeline import Timeline

TEXT = template_path("sim-real-parts").read_text()


def with_near(tmp_path, keys):
    path = tmp_path / "bench.yaml"
    path.write_text(TEXT.replace("{name: near,", f"{{name: near, {keys},"))
    return load_bench(path)


def test_a_resolved_bench_reads_back_with_the_very_same_parts(tmp_path):
    logistic = "{saturation: 1 mW, midpoint: 0.9 mW, width: 0.4 mW}"
    bench = with_near(tmp_path, f"harvester: {logistic}")
    (tmp_path / "again.yaml").write_text(resolved_yaml(bench))
    assert load_bench(tmp_path / "again.yaml") == bench
    assert "- [-7.5 dBm, 48 %]" in resolved_yaml(bench)


def test_a_logistic_curve_is_followed_closely(tmp_path):
    keys = "harvester: {saturation: 24 mW, midpoint: 20 mW, width: 8 mW}"
    points = with_near(tmp_path, keys).nodes[0].harvester
    rf_w, at_zero = np.linspace(2e-3, 0.2, 500), 1 / (1 + math.exp(2.5))
    true_w = 0.024 * (1 / (1 + np.exp(-(rf_w - 0.02) / 0.008)) - at_zero) / (1 - at_zero)
    assert np.interp(rf_w, *np.transpose(points)) == pytest.approx(true_w, abs=0.024e-3)


@pytest.mark.parametrize(
    ("keys", "mend"),
    [
        ("harvester: [[1 mW, 2 mW], [3 mW, 50 %]]", "no harvester can"),
        ("harvester: [[1 mW, 50 %], [2 mW, 10 %]]", "does not rise from 1 mW to 2 mW"),
        ("harvester: [[1 mW, 50 %], [0 dBm, 60 %]]", "two rows at 1 mW"),
        ("harvester: [[1 mW, 50 %], [2 mW, 45,5 %]]", "row 2 must be two values"),
        ("harvester: [[1 mW, 0.5], [2 mW, 0.6]]", "needs a unit"),
        ("harvester: {saturation: 1 mW}", "saturation, midpoint, width"),
        ("harvester: missing.json", "missing.json"),
        ("cpu: [[12 MHz, 1 mW], [24 MHz, 3 mW]]", "needs the power asleep"),
        ("max_cpu: 100 MHz", "goes up to 240 MHz"),
        ("max_rate: 2 Mbit/s", "beside fixed_rate"),
        ("max_tx_power: -30 dBm", "below pilots.power"),
        ("efficiency: null, harvester: null", "or give the node's harvester"),
    ],
)
def test_a_bad_part_is_refused_with_its_line(tmp_path, keys, mend):
    with pytest.raises(InputError, match=rf"bench.yaml, line \d+: nodes\..*{mend}"):
        with_near(tmp_path, keys)


def test_a_part_may_be_set_from_the_command_line_or_from_python():
    for curve in ("[[1 mW, 50 %], [2 mW, 40 %]]", [["1 mW", "50 %"], ["2 mW", "40 %"]]):
        bench = load_bench("sim-real-parts", {"nodes.near.harvester": curve})
        assert bench.nodes[0].harvester == ((1e-3, 5e-4), (2e-3, 8e-4))


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"nodes.near.store": "200 uJ"}, "computing a task alone"),
        ({"control.scheme": "equal-time"}, "Under equal-time"),
        ({"nodes.near.channel": "feedback", "probes.power": "5 W"}, "probes.power is past"),
        (
            {"nodes.far.harvester": "[[9 mW, 1 %], [20 mW, 50 %]]"},
            "'far' needs",
        ),
    ],
)
def test_the_budget_warns_of_a_bench_that_would_fail(changes, warning):
    def warnings(changes):
        return budgets(load_bench("sim-real-parts", changes), SimulatedRadio.dac).warnings

    assert not warnings({})
    assert any(warning in each for each in warnings(changes))


def test_the_papers_models_must_be_given_to_plan_with_them():
    with pytest.raises(InputError, match=r"control\.models: paper needs it"):
        load_bench("sim-real-parts", {"control.models": "paper", "node_defaults.kappa": ""})


def test_calibrations_are_read_into_the_bench_and_hold_for_their_frequency(cli, tmp_path):
    rows = "".join(f"915,{dbm},{percent}\n" for dbm, percent in enumerate([30, 33, 35, 34, 31]))
    (tmp_path / "sweep.csv").write_text("frequency_mhz,level_dbm,efficiency (%)\n" + rows)
    (tmp_path / "clocks.csv").write_text("clock (MHz),power (mW)\n0,0.01\n8,1\n16,1\n32,3\n")
    cli("calibrate", "harvester", "--from", "sweep.csv", "--out", "h.json")
    cli("calibrate", "cpu", "--from", "clocks.csv", "--out", "c.json")
    near = with_near(tmp_path, "harvester: h.json, cpu: c.json").nodes[0]
    curve = json.loads(Path(tmp_path, "h.json").read_text())["result"]["curve"]
    assert near.harvester == tuple(map(tuple, curve))
    assert [clock_hz for clock_hz, _ in near.cpu] == [0, 16e6, 32e6]
    with pytest.raises(InputError, match=r"taken at 915 MHz, and carriers\.energy is 868 MHz"):
        load_bench(tmp_path / "bench.yaml", {"carriers.energy": "868 MHz"})


def test_harvested_readings_are_turned_into_what_was_received():
    bench = load_bench("sim-real-parts", {"nodes.near.reads": "harvested"})
    near, middle, _ = bench.nodes
    powers_w = readings.received_w(near, [41_000, 0, None, 2_000_000])
    assert powers_w == pytest.approx([1e-4, 0, math.nan, math.nan], nan_ok=True)
    assert readings.floor_w(bench, near) == pytest.approx(1e-5)
    assert readings.received_w(middle, [41_000]) == pytest.approx([41e-6])


def test_a_store_runs_dry_by_the_order_of_things_and_not_by_their_sum():
    early, late = [Flow(0.0, 1.0, 2.0)], [Flow(1.0, 1.0, 2.0)]
    assert not runs_dry(1.0, 10.0, early, late, 1.0)
    assert runs_dry(1.0, 10.0, late, early, 1.0)
    assert runs_dry(1.0, 1.5, early, late, 1.0)
    assert runs_dry(1.0, 10.0, early, late, 1.6)


def test_a_simulated_store_leaks_unseen_and_idles_on_what_there_is():
    timeline = Timeline()
    store = Store(10.0, 6.0, timeline, standing_w=2.0, leakage_w=1.0)
    timeline.sleep_until(1_000_000)
    store.settle()
    assert (store.level_j, store.spent_j) == (3.0, 2.0)
    timeline.sleep_until(9_000_000)
    store.settle()
    assert (store.level_j, store.brownouts) == (0.0, 0)
    assert store.spent_j <= 5.0
