"""The closed loop on harvester curves, CPU tables and real radios, and with beams in turn."""

import itertools

import numpy as np
import pytest

import wpmec
from benches import run, share_done
from wpmec.loop.beliefs.account import Account, Coming
from wpmec.loop.replay import replay
from wpmec.record.events import Estimate


def real(blocks, changes=None, **options):
    return run(blocks, changes, "sim-real-parts", **options)


def over_ideal(summary):
    return summary["ap_energy_j"] / summary["ideal_energy_j"]


def served(blocks):
    return [node for block in blocks for node in block.nodes if node.outcome == "done"]


def test_the_template_meets_its_target_and_offloading_pays_sometimes(tmp_path):
    summary, blocks = real(60, seed=3, out=tmp_path / "run")
    assert share_done(summary) >= 0.98
    assert 0.95 < over_ideal(summary) <= 1.20
    assert 0.3 < np.mean([node.edge_bits > 0 for node in served(blocks)]) < 0.95
    # The cheapest cycle is at 48 MHz, far above the mean clock: it runs, and then sleeps.
    assert {node.reported.cpu_hz for node in served(blocks)} == {0, 48_000_000}
    assert replay(wpmec.load_run(tmp_path / "run"), {}).same_plans == 60


def test_the_plans_account_for_every_joule_that_the_nodes_spend():
    _, blocks = real(12, {"simulation.correlation": 1})
    nodes = served(blocks[2:])
    assert len(nodes) == 30
    for node in nodes:
        assert node.reported.spent_j == pytest.approx(node.planned_spend_j, rel=2e-3)
    before, after = (block.nodes[0].reported for block in blocks[-2:])
    unseen_j = before.stored_j + after.harvested_j - after.spent_j - after.stored_j
    assert unseen_j == pytest.approx(2e-6, rel=0.01)


def test_a_heavy_task_mixes_two_clocks():
    heavy = {"cycles_per_bit": 30_000, "task": "2.4 kbit", "store": "50 mJ", "harvester": ""}
    changes = {f"node_defaults.{key}": value for key, value in heavy.items()}
    changes |= {"nodes.*.distance": "0.2 m", "radio.rx_full_scale": "0 dBm"}
    summary, blocks = real(6, changes | {"control.scheme": "local-only"})
    assert share_done(summary) == 1
    for node in served(blocks[1:]):
        assert (node.reported.cpu_hz, node.reported.second_hz) == (144_000_000, 48_000_000)
        assert node.reported.spent_j == pytest.approx(node.planned_spend_j, rel=2e-3)


def test_a_faint_need_is_lifted_over_the_knee():
    light = {"node_defaults.task": "16 bit", "node_defaults.report_energy": "0 J"}
    summary, blocks = real(15, light | {"nodes.*.circuit_power": "0.1 mW"})
    assert share_done(summary) == 1
    # A node is lifted when it needs any harvest, and its store then carries it for a while.
    harvests_j = np.array([[node.planned_harvest_j for node in block.nodes] for block in blocks])
    lit = harvests_j.max(axis=1) > 0
    assert lit.sum() > 0
    assert harvests_j[lit].max(axis=1).min() >= 0.99 * 11.8e-6 * 0.956


@pytest.mark.parametrize(
    "radio",
    [
        {"fixed_rate": "", "max_rate": "20 kbit/s", "circuit_power": "0.1 mW"},
        {"fixed_rate": "4 kbit/s", "circuit_power": "0.01 mW"},
        {"fixed_rate": "", "max_tx_power": "-20 dBm"},
    ],
)
def test_orders_keep_to_the_radio_even_when_airtime_runs_out(radio):
    changes = {f"node_defaults.{key}": value for key, value in radio.items()}
    changes |= {"edge.energy_per_bit": "0 J", "timing.turnaround": "700 ms"}
    summary, blocks = real(8, changes)
    node = wpmec.load_bench("sim-real-parts", changes).nodes[0]
    orders = [each.order for each in served(blocks) if each.edge_bits]
    assert share_done(summary) == 1
    assert orders
    for order in orders:
        assert order.tx_power_w <= node.max_tx_power_w
        assert order.rate_bps <= (node.max_rate_bps or np.inf) + 1
        assert order.rate_bps == (node.fixed_rate_bps or order.rate_bps)


def test_an_emptied_store_is_refilled_without_costing_later_tasks():
    faults = {"faults": "brownout", "faulty": "far", "every": "10 s"}
    _, blocks = real(18, {f"simulation.links.{key}": value for key, value in faults.items()})
    far = [block.nodes[2] for block in blocks]
    missed = [number for number, node in enumerate(far) if node.outcome != "done"]
    assert missed
    assert missed[-1] - missed[0] < 3
    assert far[-1].reported.stored_j > 0.9 * far[-1].outlook.reserve_j


def test_a_node_that_sent_no_pilot_is_never_heard():
    summary, blocks = real(40, {"nodes.far.sound_every": 5}, seed=1)
    assert [block.number for block in blocks if block.nodes[2].heard] == list(range(5, 41, 5))
    assert over_ideal(summary) < 1.2


def test_a_lone_steep_fall_in_gain_is_not_believed():
    account, gains = Account(wpmec.load_bench("sim-demo"), 0), []
    for gain in (1.0, 1e-3, 1.0, 1e-3, 1e-3):
        account.hear(Estimate(downlink=np.ones(4, complex), uplink_gain=gain, snr=1e3))
        gains.append(account.outlook(Coming(1, 0, 16), None, None, False).estimate.uplink_gain)
    assert gains[:4] == [1, 1, 1, 1]
    assert gains[4] < 1


def test_a_dear_report_is_not_counted_as_still_in_the_store():
    summary, _ = real(30, {"nodes.*.report_energy": "50 uJ", "nodes.*.store": "250 uJ"}, seed=1)
    assert "ran_dry" not in summary["outcomes"]
    assert share_done(summary) > 0.9


def test_a_store_too_small_for_a_burst_of_computing_makes_its_node_offload():
    summary, _ = real(20, {"nodes.*.store": "100 uJ"}, seed=1)
    assert share_done(summary) > 0.9


def test_nodes_that_stay_dry_are_named_as_dry():
    summary, _ = real(12, {"simulation.initial_charge": 0, "nodes.*.distance": "30 m"})
    assert sum("stays too dry" in note for note in summary["notes"]) == 3
    assert not any("spends so unlike" in note for note in summary["notes"])


def test_equal_beams_in_turn_each_use_every_antenna():
    _, blocks = run(3, {"control.beams": "in-turn", "control.scheme": "isotropic"})
    assert len(blocks[-1].turns) == 4
    for turn in blocks[-1].turns:
        powers_w = np.diag(turn.covariance).real
        assert powers_w == pytest.approx(powers_w.mean(), rel=0.02)


def test_a_policys_own_power_is_kept_in_turn():
    def generous(problem):
        answer = wpmec.solve(problem)
        return wpmec.Allocation(
            covariance=0.1 * np.eye(2), offload_bits=answer.offload_bits, slot_s=answer.slot_s
        )

    _, blocks = real(2, {"control.beams": "in-turn"}, policy=generous)
    assert np.trace(blocks[-1].covariance).real == pytest.approx(0.2, rel=0.01)


def test_planning_with_the_papers_models_costs_more_and_says_why():
    summary, _ = real(40, {"control.models": "paper"})
    assert over_ideal(summary) > 1.3
    assert any("spends so unlike its plans" in note for note in summary["notes"])


def test_beams_in_turn_serve_everyone_with_one_beam_at_a_time():
    summary, blocks = run(25, {"control.beams": "in-turn"}, seed=1)
    assert share_done(summary) >= 0.98
    assert over_ideal(summary) < 1.12
    assert max(len(block.turns) for block in blocks) > 1
    for block in blocks:
        for turn in block.turns:
            *others, strongest = np.linalg.eigvalsh(turn.covariance)
            assert sum(others) < 1e-3 * strongest
        for first, second in itertools.pairwise(block.turns):
            assert second.at_s - first.at_s - first.lasts_s == pytest.approx(0.016)
        mean = sum(turn.lasts_s * turn.covariance for turn in block.turns) / 0.156
        assert block.covariance == pytest.approx(mean)


def test_a_real_harvester_responds_to_each_turn_and_not_to_their_mean():
    changes = {"control.beams": "in-turn", "simulation.correlation": 1}
    changes |= {"control.scheme": "isotropic", "simulation.chain_gain_error": "0 dB"}
    _, blocks = real(8, changes | {"simulation.rician_factor": 0})
    curve = np.transpose(wpmec.load_bench("sim-real-parts").nodes[0].harvester)
    errors, errors_of_mean = [], []
    for block in [block for block in blocks[1:] if len(block.turns) == 2]:
        for node in block.nodes:
            h = node.outlook.estimate.downlink
            of_mean_j = 0.956 * np.interp(np.vdot(h, block.covariance @ h).real, *curve)
            errors.append(abs(node.reported.harvested_j / node.planned_harvest_j - 1))
            errors_of_mean.append(abs(node.reported.harvested_j / of_mean_j - 1))
    assert max(errors) < max(errors_of_mean) / 2


def test_every_turn_keeps_the_limits_by_itself():
    summary, blocks = run(12, {"control.beams": "in-turn", "limits.antenna_power": "5 W"})
    peaks_w = [np.diag(turn.covariance).real.max() for block in blocks for turn in block.turns]
    assert 4 < max(peaks_w) <= 5
    assert any("planned weaker" in note for note in summary["notes"])
    assert share_done(summary) > 0.6


@pytest.mark.parametrize("template", ["sim-demo", "sim-power-feedback"])
def test_a_node_sounds_as_often_as_its_bench_says(template):
    summary, blocks = run(30, {"nodes.*.sound_every": 3}, template)
    assert [block.number for block in blocks[15:] if block.nodes[0].heard] == [18, 21, 24, 27, 30]
    assert len(served(blocks[15:])) >= 0.95 * 90
    assert not summary["overruns"]
