import contextlib
import csv
import errno
import json
import os
from dataclasses import replace

import numpy as np
import pytest
from scipy.io import loadmat

from wpmec import Experiment, InputError, RunError, load_bench, load_run
from wpmec.bench.templates import template_path
from wpmec.outfile import whole_file
from wpmec.record.events import Outcome, Stop
from wpmec.record.writer import Writer
from wpmec_tools.export import export_run

NAMES = ["=1+1", "<script>", 'a,"b"', "水泵", "@x", "drill"]
FORMATS = ["csv", "mat", "npz"]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Four blocks. In the second, the first node is absent and there is no ideal energy."""
    folder = tmp_path_factory.mktemp("export")
    old_names = ["pump", "fan", "motor", "mixer", "lathe"]
    renames = {f"nodes.{old}.name": new for old, new in zip(old_names, NAMES, strict=False)}
    bench = load_bench(template_path("sim-demo"), renames)
    with Experiment(bench, out=folder / "whole", virtual_time=True) as experiment:
        blocks = [experiment.step() for _ in range(4)]
    first, *others = blocks[1].nodes
    absent = replace(first, outcome=Outcome.ABSENT, order=None, heard=None, reported=None)
    blocks[1] = replace(
        blocks[1], nodes=(absent, *others), ideal_energy_j=None, notes=("-1 is late.", "Again.")
    )
    start = load_run(folder / "whole").start
    return record(folder / "gaps", start, *blocks, Stop(time=start.time, status="completed"))


def record(folder, *events):
    with contextlib.closing(Writer(folder)) as writer:
        for event in events:
            writer.write(event)
    return load_run(folder)


def read_rows(path):
    with path.open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.DictReader(stream))


def test_csv_has_a_row_for_each_node_and_block_and_adds_up_to_the_summary(quick_cli, run, tmp_path):
    result = quick_cli("export", run.folder, "--format", "csv", "--out", "table.csv")
    rows, summary = read_rows(tmp_path / "table.csv"), run.summary()
    assert [int(row["block"]) for row in rows] == [n for n in (1, 2, 3, 4) for _ in NAMES]
    assert sum(int(row["done"]) for row in rows) == summary["tasks_done"] == 23
    assert sum(int(row["edge_bits"]) for row in rows) == summary["offloaded_bits"]
    energy_j = sum(float(r["block_radiated_j"]) + float(r["block_server_j"]) for r in rows[::6])
    assert energy_j == pytest.approx(summary["ap_energy_j"], rel=1e-12)
    assert float(rows[-1]["stored_j"]) == list(run.blocks())[-1].nodes[-1].reported.stored_j
    assert {row["simulated"] for row in rows} == {"1"}
    assert "look like formulas" in result.stderr


def test_csv_keeps_text_as_text_and_leaves_gaps_empty(run, tmp_path):
    export_run(run, tmp_path / "table.csv")
    rows = read_rows(tmp_path / "table.csv")
    assert [row["node"] for row in rows[:6]] == ["'=1+1", *NAMES[1:4], "'@x", "drill"]
    assert (tmp_path / "table.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    absent = rows[6]
    assert absent["block_notes"] == "'-1 is late. Again."
    missing = ["offload_bits", "slot_at_s", "harvested_j", "downlink_gain", "block_ideal_energy_j"]
    assert [absent[name] for name in missing] == [""] * len(missing)


def test_npz_holds_the_covariances_and_channels_exactly(run, tmp_path):
    export_run(run, tmp_path / "run.npz")
    blocks = list(run.blocks())
    with np.load(tmp_path / "run.npz", allow_pickle=False) as stored:
        arrays = dict(stored)
    assert arrays["node"].tolist() == NAMES
    assert np.array_equal(arrays["covariance_w"], [block.covariance for block in blocks])
    assert np.array_equal(arrays["downlink"][2, 3], blocks[2].nodes[3].heard.downlink)
    assert np.isnan(arrays["downlink"][1, 0]).all()
    assert np.argwhere(np.isnan(arrays["stored_j"])).tolist() == [[1, 0]]
    bench, channels = json.loads(arrays["bench_json"].item()), arrays["planned_downlink"]
    received_w = np.einsum("bkm,bmn,bkn->bk", channels.conj(), arrays["covariance_w"], channels)
    harvest_j = bench["nodes"][0]["efficiency"] * received_w.real * arrays["block_beam_s"][:, None]
    assert harvest_j == pytest.approx(arrays["planned_harvest_j"], rel=1e-9)


def test_mat_holds_the_same_as_the_columns(run, tmp_path):
    columns = export_run(run, tmp_path / "run.mat")
    arrays = loadmat(tmp_path / "run.mat")
    assert [cell.item() for cell in arrays["node"][0]] == NAMES
    assert arrays["outcome"][1, 0].item() == "absent"
    assert arrays["block"].dtype == float
    assert arrays["block"].shape == (4, 1)
    for name in ("covariance_w", "downlink", "harvested_j"):
        np.testing.assert_array_equal(arrays[name], columns[name], strict=True)


@pytest.mark.parametrize("kind", FORMATS)
def test_a_run_with_no_blocks_exports(run, tmp_path, kind):
    columns = export_run(record(tmp_path / "empty", run.start), tmp_path / f"run.{kind}")
    assert columns["covariance_w"].shape == (0, 4, 4)
    assert columns.summary["status"] == "crashed"
    assert (tmp_path / f"run.{kind}").stat().st_size > 0


def test_a_run_that_grows_while_it_is_read_gives_columns_that_match_its_summary(run, tmp_path):
    first, second, *_ = run.blocks()
    with contextlib.closing(Writer(tmp_path / "going")) as writer:
        writer.write(run.start)
        writer.write(first)
        going = load_run(tmp_path / "going")
        read_blocks = going.blocks
        going.blocks = lambda: writer.write(second) or read_blocks()
        columns = going.columns()
    assert (columns.summary["status"], columns.summary["blocks"], len(columns)) == ("running", 1, 1)


def test_a_block_of_another_bench_is_refused(run, tmp_path):
    odd = replace(next(run.blocks()), covariance=np.eye(1, dtype=complex))
    with pytest.raises(InputError, match=r"events\.jsonl: block 1 has other nodes or antennas"):
        export_run(record(tmp_path / "odd", run.start, odd), tmp_path / "run.csv")
    assert [path.name for path in tmp_path.iterdir()] == ["odd"]


@pytest.mark.parametrize(
    ("name", "kind", "message"),
    [
        ("mine.csv", "csv", "mine.csv: exists already"),
        ("run.txt", None, "Add --format"),
        ("run.txt", "xlsx", "Use one of: csv, mat, npz"),
        ("run.csv", "mat", "Make them agree"),
        ("nowhere/run.csv", None, "run.csv: cannot be written"),
    ],
)
def test_bad_requests_are_refused_and_change_nothing(run, tmp_path, name, kind, message):
    (tmp_path / "mine.csv").write_text("mine")
    with pytest.raises(InputError, match=message):
        export_run(run, tmp_path / name, kind)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"mine.csv": "mine"}


def test_a_file_that_appears_during_the_export_is_kept(tmp_path):
    path = tmp_path / "run.csv"
    with pytest.raises(InputError, match="exists already"), whole_file(path):
        path.write_text("mine")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_full_disk_leaves_no_file(run, tmp_path, monkeypatch):
    def fail(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(RunError, match="No space left"):
        export_run(run, tmp_path / "run.npz")
    assert not list(tmp_path.iterdir())
