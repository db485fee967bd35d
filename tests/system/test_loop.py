"""The closed loop on the simulated lab, in virtual time."""

import dataclasses
import hashlib
import json

import numpy as np
import pytest

import wpmec
from benches import demo, run, share_done, tamper
from wpmec.allocation import SCHEMES
from wpmec.beams.waveform import beam_powers_w
from wpmec.radio import CaptureError
from wpmec.twin.front_end import FrontEnd
from wpmec.twin.radio import SimulatedRadio
from wpmec_bridge.messages import Chunk, Report


def test_the_demo_is_the_stated_scenario():
    bench = demo()
    assert (bench.radio.antennas, bench.timing.block_s) == (4, 0.2)
    assert [node.link for node in bench.nodes] == ["serial"] + ["mqtt"] * 5
    assert all(4 <= node.distance_m <= 6 for node in bench.nodes)
    assert {node.task_bits for node in bench.nodes} == {(15e3, 25e3)}
    assert bench.simulation.rician_factor <= 3
    assert bench.simulation.correlation <= 0.98


@pytest.mark.parametrize("seed", [0, 7])
def test_the_demo_finishes_its_tasks_near_the_ideal_energy(seed):
    summary, blocks = run(500, seed=seed)
    assert share_done(summary) >= 0.99
    assert 1 < summary["ap_energy_j"] / summary["ideal_energy_j"] <= 1.10
    assert summary["stored_end_j"] >= 0.9 * summary["stored_start_j"]
    assert summary["offloaded_bits"] > 0
    assert {1, 2} <= {len(beam_powers_w(block.covariance)) for block in blocks}
    spent_j = np.mean([[node.reported.spent_j for node in block.nodes] for block in blocks], axis=0)
    assert np.all([node.store_j for node in demo().nodes] <= 5 * spent_j)


def test_one_seed_gives_one_result(cli):
    cli("run", "sim-demo", "--virtual-time", "--blocks", 20, "--seed", 3, "--out", "run")
    summaries = (
        json.loads(cli("summary", "run", "--json").stdout),
        *(run(20, seed=s)[0] for s in (3, 4)),
    )
    first, again, other = (summary | {"decision_ms": 0, "seed": 0} for summary in summaries)
    assert first == again != other


@pytest.mark.parametrize("scheme", SCHEMES[1:])
def test_every_scheme_runs_and_costs_more_than_the_joint_one(scheme):
    roomy = {"limits.total_power": "600 W", "limits.antenna_power": "150 W"}
    roomy |= {"radio.full_scale_power": "2 kW", "nodes.*.store": "60 uJ"}
    joint, other = (run(30, roomy | {"control.scheme": name})[0] for name in ("joint", scheme))
    assert share_done(other) >= 0.98
    assert other["ap_energy_j"] > 1.03 * joint["ap_energy_j"]
    assert other["ideal_energy_j"] == joint["ideal_energy_j"]
    assert (other["offloaded_bits"] == 0) == (scheme == "local-only")


@pytest.mark.parametrize(
    "changes",
    [
        {"carriers.offload": None},
        {"simulation.rician_factor": 0},
        {"radio.antennas": 8},
        {"simulation.pilot_jitter": "3 ms"},
        {"timing.sounding": "2 ms", "simulation.pilot_jitter": "0.1 ms"},
        {"control.method": "cvxpy"},
        # Two tones for six nodes, so that they sound in three rounds.
        {"pilots.tolerance": "150 ppm", "simulation.carrier_error": "140 ppm"},
    ],
    ids=str,
)
def test_other_benches_work_too(changes):
    assert share_done(run(30, changes)[0]) >= 0.97


def test_empty_stores_are_woken_and_filled():
    summary, blocks = run(30, {"simulation.initial_charge": 0})
    assert {node.limit for node in blocks[0].nodes} == {"unheard"}
    assert all(node.outcome == "done" for block in blocks[10:] for node in block.nodes)
    assert summary["stored_start_j"] == 0 < summary["stored_end_j"]


def test_feedback_is_what_finishes_the_tasks():
    summary, _ = run(60, {"control.feedback": False})
    assert share_done(summary) < 0.8
    assert summary["outcomes"]["offload_lost"] > 50


@pytest.mark.parametrize(
    "fault",
    [
        lambda samples, gains_db: (samples * np.int16([1, -1]), gains_db),
        lambda samples, gains_db: (samples[[1, 0, 3, 2]], gains_db[[1, 0, 3, 2]]),
    ],
    ids=["conjugated beam", "swapped antennas"],
)
def test_a_miswired_beam_makes_tasks_fail(monkeypatch, fault):
    play = FrontEnd.play
    monkeypatch.setattr(FrontEnd, "play", lambda self, *beam: play(self, *fault(*beam)))
    summary, _ = run(60)
    assert summary["outcomes"]["ran_dry"] > 0
    assert share_done(summary) < 0.97
    assert summary["ap_energy_j"] > 1.2 * summary["ideal_energy_j"]


def test_one_flipped_bit_in_an_offload_gives_a_wrong_result(monkeypatch):
    def flip(address, chunk):
        return dataclasses.replace(chunk, data=bytes([chunk.data[0] ^ 1]) + chunk.data[1:])

    tamper(monkeypatch, Chunk, flip)
    nodes = [node for block in run(10)[1] for node in block.nodes]
    assert sum(node.order.offload_bits > 0 for node in nodes) > 30
    for node in nodes:
        assert node.outcome == ("wrong_result" if node.order.offload_bits else "done")


def test_a_silent_node_costs_only_its_own_blocks(monkeypatch):
    def lose(address, report):
        return None if address == 2 and 5 <= report.block <= 9 else report

    tamper(monkeypatch, Report, lose)
    summary, _ = run(20)
    assert summary["outcomes"] == {"done": 115, "no_report": 5}


def test_no_report_pushes_the_transmitter_past_its_limits(monkeypatch):
    def nonsense(address, report):
        return dataclasses.replace(report, harvested_pj=0, spent_pj=10**8, stored_pj=0)

    tamper(monkeypatch, Report, nonsense)
    summary, blocks = run(80, {"simulation.chain_gain_error": "0 dB"})
    # The first block also carries the calibration's energy.
    assert 60 < max(block.radiated_j / 0.156 for block in blocks[1:]) <= 80
    assert any("at its bound" in note for note in summary["notes"])


def test_a_lost_capture_is_noted_and_older_estimates_serve(monkeypatch):
    def overflowing(self, samples):
        raise CaptureError("It overflowed.")

    with wpmec.Experiment(demo(), virtual_time=True) as experiment:
        blocks = [experiment.step() for _ in range(3)]
        with monkeypatch.context() as patch:
            patch.setattr(SimulatedRadio, "capture", overflowing)
            blocks += [experiment.step()]
        blocks += [experiment.step() for _ in range(4)]
    assert blocks[3].notes == ("It overflowed.",)
    assert share_done(experiment.summary()) == 1


def test_clipping_is_noticed():
    assert any("clipped" in note for note in run(2, {"radio.rx_full_scale": "-55 dBm"})[0]["notes"])


def test_a_late_plan_is_an_overrun_and_its_block_is_silent():
    calls = iter(range(99))

    def slow_once(problem):
        if next(calls) == 3:
            clock = experiment._controller._clock
            clock.sleep_until(clock.now_us() + 200_000)
        return wpmec.solve(problem)

    experiment = wpmec.Experiment(demo(), virtual_time=True, policy=slow_once)
    with experiment:
        blocks = [experiment.step() for _ in range(10)]
    assert blocks[3].overrun
    assert blocks[3].radiated_j == 0
    assert {node.outcome for node in blocks[3].nodes} == {"overrun"}
    assert all(node.outcome == "done" for block in blocks[5:] for node in block.nodes)


def test_a_policy_cannot_go_round_the_limits(tmp_path):
    def greedy(problem):
        return dataclasses.replace(wpmec.solve(problem), covariance=25 * np.eye(4))

    with pytest.raises(wpmec.InputError, match=r"limits\.total_power is 80 W"):
        run(1, policy=greedy, out=tmp_path / "run")
    summary = wpmec.load_run(tmp_path / "run").summary()
    assert (summary["status"], summary["ap_energy_j"]) == ("failed", 0)
    assert "refused" in summary["reason"]


class ByteSum:
    name = "byte-sum"
    granule_bytes = 1

    def sample(self, seed, size_bytes):
        return hashlib.shake_128(str(seed).encode()).digest(size_bytes)

    def compute(self, data, offset_bytes):
        return sum(data).to_bytes(4)

    def merge(self, first, second):
        return (int.from_bytes(first) + int.from_bytes(second)).to_bytes(4)


def test_users_can_bring_their_own_workload():
    assert share_done(run(5, workload=ByteSum())[0]) == 1
    assert share_done(run(5, {"edge.workload": f"{__file__}:ByteSum"})[0]) == 1


def test_a_hundred_nodes_are_served():
    summary, _ = run(5, template="sim-hundred-nodes")
    assert summary["tasks"] == 500
    assert share_done(summary) >= 0.98
    assert summary["offloaded_bits"] > 0
