import json

import pytest

from benches import run
from wpmec import InputError, load_run
from wpmec.loop.replay import replay


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"limits.total_power": "5 W"},
        {"control.feedback": False, "simulation.initial_charge": 0},
        {"control.scheme": "joint, isotropic", "control.turn": 3},
    ],
    ids=str,
)
def test_unchanged_it_gives_the_recorded_plans(tmp_path, changes):
    run(15, changes, out=tmp_path / "run")
    result = replay(load_run(tmp_path / "run"), {})
    assert result.same_plans == result.blocks == 15
    assert result.replayed == result.recorded


def test_changed_it_says_what_another_scheme_would_have_cost(cli, tmp_path):
    summary, blocks = run(15, {"simulation.chain_gain_error": "0 dB"}, out=tmp_path / "run")
    result = json.loads(cli("replay", "run", "--scheme", "isotropic", "--json").stdout)
    planned_j = summary["ap_energy_j"] - blocks[0].calibration_j
    assert result["recorded"]["energy_j"] == pytest.approx(planned_j, rel=1e-6)
    assert result["replayed"]["energy_j"] > 1.1 * summary["ap_energy_j"]
    assert result["same_plans"] == 0


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"radio.antennas": 2}, "cannot change in a replay"),
        ({"timing.block": "10 ms"}, "leaves no time"),
    ],
)
def test_a_change_that_makes_no_sense_is_refused(tmp_path, changes, named):
    run(1, out=tmp_path / "run")
    with pytest.raises(InputError, match=named):
        replay(load_run(tmp_path / "run"), changes)


def test_a_default_for_the_nodes_reaches_all_of_them(tmp_path):
    run(2, out=tmp_path / "run")
    stored = load_run(tmp_path / "run")
    changed = replay(stored, {"node_defaults.kappa": "1e-27"})
    assert changed == replay(stored, {"nodes.*.kappa": "1e-27"})
    assert changed.same_plans == 0


def test_schemes_take_turns():
    _, blocks = run(6, {"control.scheme": "Joint, local-only", "control.turn": 2})
    assert [block.scheme[0] for block in blocks] == list("jjlljj")
    for block in blocks:
        assert any(node.edge_bits for node in block.nodes) == (block.scheme == "joint")
