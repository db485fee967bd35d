"""The loop on replayed channels, and the records that it leaves."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from benches import demo, run, share_done
from wpmec import load_run
from wpmec.errors import InputError
from wpmec.loop.replay import replay
from wpmec.trace.loader import trace_of
from wpmec.twin.fading import Fading

WIFI = Path(__file__).parents[3] / "shared/measured/wifi-channel/trace.csv"
FILE = "simulation.trace.file"


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs") / "first"
    run(24, out=folder)
    return folder


def alike(first, second):
    """The squared correlation of each node's channels, which ignores a common phase."""
    inner = np.abs(np.sum(first * second.conj(), axis=-1)) ** 2
    return inner / gains(first) / gains(second)


def gains(channels):
    return np.sum(np.abs(channels) ** 2, axis=-1)


def edited(recorded, folder, change):
    events = list(map(json.loads, (recorded / "events.jsonl").read_text().splitlines()))
    for event in events:
        if event["event"] == "block":
            change(event)
    (folder / "events.jsonl").write_text("".join(json.dumps(each) + "\n" for each in events))
    return folder


def test_a_run_gives_back_the_channels_that_it_ran_on(recorded):
    played, fading = trace_of(demo({FILE: recorded})).channels, Fading(demo(), 0)
    true = np.array([fading.at(step) for step in range(120)])

    def as_recorded(window):
        """With each transmit chain's phase, which no calibration over the air can know."""
        turns = played[:, 0] * window[:, 0].conj()
        return window * np.exp(1j * np.angle(np.sum(turns * turns[..., :1].conj(), axis=(0, 1))))

    # The blocks before the first recorded one only sound or calibrate.
    windows = (as_recorded(true[first : first + len(played)]) for first in range(90))
    best = max(windows, key=lambda window: alike(window[:, 0], played[:, 0]).mean())
    assert alike(best[:, 0], played[:, 0]).min() > 0.95
    assert np.abs(10 * np.log10(gains(played) / gains(best))).max() < 2


def test_a_run_can_be_scaled_and_its_nodes_are_found_by_name(recorded):
    plain = trace_of(demo({FILE: recorded})).channels
    swap = {"nodes.pump.name": "x", "nodes.fan.name": "pump", "nodes.x.name": "fan"}
    played = trace_of(demo({FILE: recorded, "simulation.trace.gain": "-60 dB"} | swap)).channels
    scale = np.sqrt(1e-6 / np.mean(np.abs(plain[:, 0]) ** 2))
    np.testing.assert_allclose(played, scale * plain[:, :, [1, 0, 2, 3, 4, 5]])


def test_an_unheard_node_is_held_and_one_never_heard_is_refused(recorded, tmp_path):
    def deafen(numbers):
        return lambda block: block["number"] in numbers and block["nodes"][1].update(heard=None)

    expected = trace_of(demo({FILE: recorded})).channels.copy()
    expected[4:6, :, 1] = expected[3, :, 1]
    trace = trace_of(demo({FILE: edited(recorded, tmp_path, deafen((5, 6)))}))
    np.testing.assert_allclose(trace.channels, expected)
    assert "'fan' went unheard in 2 of 24 blocks (5, 6)" in trace.warnings[0]
    with pytest.raises(InputError, match="'fan' went unheard in 24 of 24"):
        trace_of(demo({FILE: edited(recorded, tmp_path, deafen(range(25)))}))


def test_a_torn_run_serves_and_a_damaged_one_is_refused(recorded, tmp_path):
    lines = (recorded / "events.jsonl").read_bytes().splitlines(keepends=True)
    (tmp_path / "events.jsonl").write_bytes(b"".join(lines[:-2]) + lines[-2][:50])
    assert len(trace_of(demo({FILE: tmp_path})).channels) == 23
    (tmp_path / "events.jsonl").write_bytes(b"".join([*lines[:3], b"{}\n", *lines[3:]]))
    with pytest.raises(InputError, match="line 4: is damaged"):
        trace_of(demo({FILE: tmp_path}))


def test_a_run_on_a_trace_outlives_the_trace(recorded, tmp_path):
    source = shutil.copytree(recorded, tmp_path / "source")
    # Nodes this far away would finish nothing on the fading.
    changes = {FILE: source, "nodes.*.distance": "500 m"}
    summary, _ = run(10, changes, out=tmp_path / "second", seed=1)
    assert share_done(summary) > 0.9
    assert summary["ap_energy_j"] < 1.5 * summary["ideal_energy_j"]
    shutil.rmtree(source)
    second = load_run(tmp_path / "second")
    assert second.bench.simulation.trace.file == str(source)
    assert replay(second, {}).same_plans == replay(second, {"control.patience": 6}).blocks == 10


def test_check_budgets_at_a_trace_s_level_and_refuses_a_bad_one(recorded, tmp_path, quick_cli):
    shutil.copytree(recorded, tmp_path / "room")
    check = ("check", "sim-demo", "--json", f"--set={FILE}=room")
    result = quick_cli(*check, "--set=simulation.trace.gain=-40 dB")
    gains_db = [node["path_gain_db"] for node in json.loads(result.stdout)["budgets"]["nodes"]]
    assert np.mean(10 ** (np.array(gains_db) / 10)) == pytest.approx(1e-4)
    assert "24 steps" in result.stderr
    assert "and the bench has 2" in quick_cli(*check, "--set=radio.antennas=2", status=2).stderr


@pytest.mark.skipif(not WIFI.exists(), reason="the measured trace is not here")
def test_the_loop_keeps_up_with_a_measured_channel():
    changes = {FILE: WIFI, "radio.antennas": 3, "simulation.trace.nodes": "0, 1, 0, 1, 0, 1"}
    trace = trace_of(demo(changes))
    assert (len(trace.channels), trace.warnings) == (401, [])
    steps = trace.channels[:, 0, :2]
    assert np.median(alike(steps[1:], steps[:-1])) == pytest.approx(0.92, abs=0.01)
    summary, _ = run(30, changes | {"nodes.*.distance": "4 m"})
    assert share_done(summary) > 0.9
