import csv
import json
import math

import numpy as np
import pytest

from wpmec.allocation import SCHEMES
from wpmec.errors import InputError
from wpmec_tools.outputs import Outputs
from wpmec_tools.paper.evidence import Comparison, Sample, in_every_case, on_average
from wpmec_tools.paper.setting import alike, near_and_far
from wpmec_tools.paper.simulate import simulate
from wpmec_tools.paper.study import reproduce
from wpmec_tools.paper.view import show_study
from wpmec_tools.sampling import mean_of

# Means of 4,000 draws, worked out apart from this code: the far user's kbit, and joules.
OPTIMUM = {
    "table_1": [
        (0.09, 0.42),
        (2.22, 0.88),
        (7.02, 1.33),
        (10.33, 1.70),
        (12.20, 2.17),
        (13.14, 2.93),
        (13.45, 4.25),
    ],
    "table_2": [(2.13, 0.80), (12.20, 2.17), (22.29, 3.55), (32.34, 4.93)],
}


def read_csv(path):
    with path.open(newline="") as stream:
        return list(csv.DictReader(stream))


def test_tables_agree_with_the_optimum_and_not_with_the_print(quick_cli, tmp_path):
    draws = 150
    result = quick_cli("paper", "--only", "tables", "--draws", draws, "--out", "out", "--json")
    study = json.loads(result.stdout)
    for name, optimum in OPTIMUM.items():
        for entry, (kbit, energy_j) in zip(study[name], optimum, strict=True):
            for key, value, rounding in (
                ("far_offload_bits", 1e3 * kbit, 5),
                ("energy_j", energy_j, 0.005),
            ):
                error = entry[f"standard_error_{key}"] * math.sqrt(1 + draws / 4000)
                assert abs(entry[key] - value) < 3.5 * error + rounding, (name, entry)
            assert entry["standard_error_far_offload_bits"] < 300
            assert entry["standard_error_energy_j"] < 0.1 * energy_j
        saved = read_csv(tmp_path / "out" / f"{name}.csv")
        assert [float(row["energy_j"]) for row in saved] == [e["energy_j"] for e in study[name]]
    assert study["table_1"][2]["printed_far_offload_bits"] == 11817
    assert study["table_1"][4]["energy_j"] == study["table_2"][1]["energy_j"]
    assert [c["verdict"] for c in study["claims"] if "printed" in c["claim"]] == ["fails"] * 2
    assert not list((tmp_path / "out").glob("figure*"))


def test_the_whole_study_draws_every_figure_and_judges_the_claims(tmp_path, capsys):
    show_study(reproduce(tmp_path / "out", 5, 0, None, 1))
    assert "as printed" in capsys.readouterr().out
    for number in range(3, 9):
        stem = tmp_path / "out" / f"figure_{number}"
        assert stem.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
        assert stem.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
        rows = read_csv(stem.with_suffix(".csv"))
        assert {row["scheme"] for row in rows} == set(SCHEMES)
        for row in rows:
            assert float(row["low_energy_j"]) < float(row["energy_j"]) < float(row["high_energy_j"])
    claims = read_csv(tmp_path / "out" / "claims.csv")
    verdicts = {(row["source"], row["claim"]): row["verdict"] for row in claims}
    assert len(verdicts) == len(claims)
    assert verdicts["Figures 3-8", "No scheme is cheaper than joint"] == "holds"
    # The server alone takes alpha K R, which is many times the cost of computing locally.
    assert verdicts["Figure 4", "offload-only is cheaper than local-only"] == "fails"
    assert verdicts["Remark 3.1", "No user offloads its whole task"] == "holds"
    assert verdicts["Remark 3.1", "A user with energy to spare offloads nothing"] == "holds"
    assert verdicts["Remark 3.1", "A user with a higher lambda offloads more"] == "holds"


def test_path_loss_is_a_power_gain():
    users = alike(2000, 1e4, 0.2).problem(0, 0).users
    downlinks = np.array([user.downlink for user in users])
    assert np.mean(np.abs(downlinks) ** 2) == pytest.approx(5e-6, rel=0.05)
    assert np.mean([user.uplink_gain for user in users]) == pytest.approx(4 * 5e-6, rel=0.05)


def test_a_draw_is_the_same_fading_at_every_point():
    far = near_and_far(8, 3e4).problem(1, 7).users[1].downlink
    among_many = alike(25, 1e4, 0.5).problem(1, 7).users[1].downlink
    np.testing.assert_allclose(far * 8**1.5, among_many * 5**1.5)
    assert not np.allclose(far, near_and_far(8, 3e4).problem(2, 7).users[1].downlink)


def test_more_draws_extend_fewer():
    setting = near_and_far(5, 2e4)
    few, many = (simulate({setting: ("joint",)}, draws, 3, 1)[setting] for draws in (4, 104))
    assert few.energy_j["joint"].tolist() == many.energy_j["joint"][:4].tolist()
    assert len(set(many.energy_j["joint"])) == 104


def test_intervals_cover_the_true_mean_95_times_in_100():
    means = map(mean_of, np.random.default_rng(0).normal(3, 1, (4000, 4)))
    assert np.mean([mean.low < 3 < mean.high for mean in means]) == pytest.approx(0.95, abs=0.012)


@pytest.mark.parametrize(("shift", "verdict"), [(1, "holds"), (-1, "fails"), (0.01, "undecided")])
def test_a_verdict_allows_for_sampling_error(shift, verdict):
    generator = np.random.default_rng(0)
    # The spread that the two share is no obstacle, since draws are compared in pairs.
    lower = generator.uniform(10, 1000, 100)
    higher = lower + shift + generator.normal(size=100)
    comparison = Comparison("here", Sample("a", lower), Sample("b", higher))
    assert on_average("Figure", "a is under b", [comparison]).verdict == verdict


@pytest.mark.parametrize(
    ("met", "verdict"), [([True] * 9, "holds"), ([True] * 9 + [False], "fails"), ([], "undecided")]
)
def test_one_exception_refutes_a_claim_about_every_case(met, verdict):
    assert in_every_case("Remark", "always", "cases", met).verdict == verdict


def test_a_users_file_is_refused_before_any_work(quick_cli, tmp_path):
    (tmp_path / "table_1.csv").write_text("mine")
    assert "table_1.csv" in quick_cli("paper", "--out", ".", status=2).stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_only_unchanged_results_are_replaced(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    for content in (b"first", b"second"):
        Outputs(tmp_path, ["a.csv"]).write("a.csv", content)
    assert (tmp_path / "a.csv").read_bytes() == b"second"
    outputs = Outputs(tmp_path, ["a.csv"])
    (tmp_path / "a.csv").write_text("edited meanwhile")
    with pytest.raises(InputError, match="not overwritten"):
        outputs.write("a.csv", b"third")
    assert (tmp_path / "a.csv").read_text() == "edited meanwhile"
    with pytest.raises(InputError, match="cannot be used as a folder"):
        Outputs(tmp_path / "notes.txt", ["a.csv"])
    assert (tmp_path / "notes.txt").read_text() == "mine"
