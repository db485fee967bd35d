import csv
import itertools
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import wpmec
from wpmec.bench.loader import bench_from_record
from wpmec.bench.resolved import resolved
from wpmec.bench.templates import template_path
from wpmec.errors import InputError, RunError
from wpmec_tools.outputs import as_csv
from wpmec_tools.sweep import cluster
from wpmec_tools.sweep.files import carried_by, unpacked
from wpmec_tools.sweep.journal import open_journal
from wpmec_tools.sweep.plan import make_plan
from wpmec_tools.sweep.study import run_sweep
from wpmec_tools.sweep.trial import FIGURES, carry_out
from wpmec_tools.sweep.view import show_sweep

VARY = "nodes.*.distance=3 m,5 m"
COMMAND = ("sweep", "sim-demo", "--vary", VARY, "--schemes", "joint,isotropic")
COMMAND += ("--seeds", "2", "--blocks", "6", "--out", "out")
FRAGILE = """
import os
from wpmec_bridge.workload import load_workload

class Fragile(type(load_workload("vibration"))):
    def sample(self, seed, size_bytes):
        if size_bytes > 2000 and "MENDED" not in os.environ:
            raise ValueError("too big for me")
        return super().sample(seed, size_bytes)
"""


def plan(vary=(VARY,), schemes="joint,isotropic", seeds=2, blocks=6, fixed=None):
    return make_plan("sim-demo", fixed or {}, vary, schemes, range(seeds), blocks)


def read_csv(path):
    with path.open(newline="") as stream:
        return list(csv.DictReader(stream))


def runs_in(journal):
    return journal.read_bytes().count(b'"run"') if journal.exists() else 0


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """The folder of the usual sweep, run in this process with no interruption."""
    folder = tmp_path_factory.mktemp("sweep")
    run_sweep(plan(), folder, 1, None)
    return folder


@pytest.fixture
def no_plots(finished, monkeypatch):
    """They take as long as the runs, and `finished` has drawn these very ones."""
    monkeypatch.setattr("wpmec_tools.plots.rendered", lambda *_: b"")


def test_a_row_is_the_run_that_it_names(finished):
    rows = read_csv(finished / "sweep.csv")
    by_run = {(row["nodes.*.distance"], row["scheme"], row["seed"]): row for row in rows}
    assert len(by_run) == 8
    bench = wpmec.load_bench("sim-demo", {"nodes.*.distance": "5 m", "control.scheme": "isotropic"})
    with wpmec.Experiment(bench, seed=1, virtual_time=True) as experiment:
        for _ in range(6):
            experiment.step()
    for key in ("ap_energy_j", "calibration_j", "tasks_done", "offloaded_bits"):
        assert float(by_run["5 m", "isotropic", "1"][key]) == experiment.summary()[key]
    assert (finished / "sweep.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("ending", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_it_resumes_to_the_same_table(tmp_path, finished, no_plots, ending, status):
    journal = tmp_path / "out" / "journal.jsonl"
    with subprocess.Popen(
        [sys.executable, "-m", "wpmec_tools", *COMMAND, "--jobs", "2"],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        while process.poll() is None and not runs_in(journal):
            time.sleep(0.005)
        # A terminal sends Ctrl-C to the workers too.
        (os.killpg if ending == signal.SIGINT else os.kill)(process.pid, ending)
        # The pipe closes only once every worker is gone.
        _, errors = process.communicate(timeout=60)
    assert process.returncode == status, errors
    assert "Traceback" not in errors
    kept = journal.read_bytes()
    assert 1 <= runs_in(journal) < 8
    journal.write_bytes(kept + b'{"run": 7, "outc')

    run_sweep(plan(), tmp_path / "out", 1, None)
    assert journal.read_bytes().startswith(kept)
    assert runs_in(journal) == 8
    assert (tmp_path / "out" / "sweep.csv").read_bytes() == (finished / "sweep.csv").read_bytes()


def test_a_cluster_gives_the_same_table(quick_cli, tmp_path, finished, no_plots):
    pytest.importorskip("distributed")
    # In a process of its own, where Dask's warnings are not errors. Its threads share one worker.
    serve = """
from distributed import LocalCluster
with LocalCluster(
    host="127.0.0.1", n_workers=1, threads_per_worker=2, processes=False, protocol="tcp",
    dashboard_address=None, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
) as cluster:
    print(cluster.scheduler_address, flush=True)
    input()
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", serve], text=True, **pipes) as server:
        try:
            address = server.stdout.readline().strip()
            assert address.startswith("tcp://127.0.0.1:")
            assert "isotropic" in quick_cli(*COMMAND, "--cluster", address).stdout
            trials = [plan(fixed=write_trace(tmp_path / "trace.csv", 1), blocks=2).runs[0].trial]
            (tmp_path / "trace.csv").unlink()
            with cluster.on_cluster(address, trials, "numpy") as outcomes:
                assert list(outcomes) == [(0, carry_out(trials[0], "numpy"))]
        finally:
            server.communicate("\n", timeout=60)
    assert (tmp_path / "out" / "sweep.csv").read_bytes() == (finished / "sweep.csv").read_bytes()


def test_a_cluster_needs_dask_and_an_address(monkeypatch):
    monkeypatch.setattr(cluster.importlib.util, "find_spec", lambda name: True)
    with pytest.raises(InputError, match="tcp://HOST:PORT"):
        cluster.check_cluster("127.0.0.1")
    monkeypatch.setattr(cluster.importlib.util, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"wpmec\[cluster\]"):
        cluster.check_cluster("tcp://127.0.0.1:8786")


def test_a_failed_run_is_reported_and_tried_again(quick_cli, tmp_path, monkeypatch):
    (tmp_path / "fragile.py").write_text(FRAGILE)
    fixed = {"edge.workload": f"{tmp_path}/fragile.py:Fragile", "name": "$x^$"}
    vary = "nodes.*.task=4 to 8 kbit,20 to 24 kbit"
    options = [f"--set={key}={value}" for key, value in fixed.items()]
    options += ["--vary", vary, "--blocks", "3", "--jobs", "1", "--out", "out", "--json"]
    result = quick_cli("sweep", "sim-demo", *options, status=1)
    assert "too big for me" in result.stderr
    assert [row["status"] for row in json.loads(result.stdout)["runs"]] == ["completed", "failed"]
    assert read_csv(tmp_path / "out" / "sweep.csv")[1]["ap_energy_j"] == ""
    monkeypatch.setenv("MENDED", "")
    rows = run_sweep(plan([vary], None, 1, 3, fixed), tmp_path / "out", 1, None)
    assert [row["status"] for row in rows] == ["completed"] * 2
    assert runs_in(tmp_path / "out" / "journal.jsonl") == 3


def test_a_worker_needs_no_copy_of_the_workload_file(tmp_path):
    path = tmp_path / "fragile.py"
    path.write_text(FRAGILE)
    fixed = {"edge.workload": f"{path}:Fragile", "nodes.*.task": "4 to 8 kbit"}
    trial = plan(fixed=fixed, blocks=3).runs[0].trial
    at_home = carry_out(trial, "numpy")
    path.unlink()
    assert at_home["status"] == "completed"
    assert carry_out(trial, "numpy") == at_home


def write_trace(path, level):
    places = itertools.product(range(3), range(6), range(4))
    rows = (f"{s},{n},{a},{level + s},{(n + 1) * a % 5}\n" for s, n, a in places)
    path.write_text("step,node,antenna,re,im\n" + "".join(rows))
    return {"simulation.trace.file": path}


def test_a_worker_uses_the_trace_that_the_sweep_started_with(tmp_path, caplog):
    fixed = write_trace(tmp_path / "trace.csv", 1)
    with caplog.at_level("INFO", "wpmec"):
        trial = plan(fixed=fixed, blocks=3).runs[0].trial
    assert caplog.text.count("3 steps") == 1
    at_home = carry_out(trial, "numpy")
    assert at_home["status"] == "completed"
    assert at_home["notes"].startswith("The trace ended after 3 steps")
    write_trace(tmp_path / "trace.csv", 2)
    assert carry_out(trial, "numpy") == at_home
    assert carry_out(plan(fixed=fixed, blocks=3).runs[0].trial, "numpy") != at_home


def test_a_changed_file_makes_another_sweep(tmp_path):
    with open_journal(tmp_path, plan(fixed=write_trace(tmp_path / "trace.csv", 1))):
        pass
    with pytest.raises(InputError, match=r"differs in the file .*trace.csv"):
        run_sweep(plan(fixed=write_trace(tmp_path / "trace.csv", 2)), tmp_path, 1, None)


def test_calibrations_and_a_run_s_folder_travel_too(tmp_path):
    for name in ("rx.json", "events.jsonl"):
        (tmp_path / name).write_text(name)
    (tmp_path / "rx.json").chmod(0o700)
    changes = {"calibration.rx": tmp_path / "rx.json", "simulation.trace.file": tmp_path}
    bench = bench_from_record(resolved(wpmec.load_bench("sim-demo")), "a bench", changes)
    files = carried_by(bench, {})
    for path in tmp_path.iterdir():
        path.unlink()
    with unpacked(resolved(bench), files) as data:
        assert Path(data["calibration"]["rx"]).read_text() == "rx.json"
        assert os.access(data["calibration"]["rx"], os.X_OK)
        assert Path(data["simulation"]["trace"]["file"]).read_text() == "events.jsonl"


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"blocks": 7}, "--blocks"),
        ({"seeds": 3}, "--seeds"),
        ({"schemes": "joint"}, "--schemes"),
        ({"vary": ["nodes.*.distance=3 m,6 m"]}, "--vary"),
        ({"fixed": {"timing.block": "300 ms"}}, "the bench"),
    ],
)
def test_a_folder_with_another_sweep_is_left_alone(finished, change, named):
    before = {path: path.read_bytes() for path in finished.iterdir()}
    with pytest.raises(InputError, match=f"differs in {named}"):
        run_sweep(plan(**change), finished, 1, None)
    assert {path: path.read_bytes() for path in finished.iterdir()} == before


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("my notes", "not a sweep's journal"),
        ('{"format": "wpmec-sweep", "version": 2, "sweep": {}}\n', "version 2"),
    ],
)
def test_a_foreign_journal_is_left_alone(tmp_path, content, message):
    (tmp_path / "journal.jsonl").write_text(content)
    with pytest.raises(InputError, match=message):
        run_sweep(plan(), tmp_path, 1, None)
    assert (tmp_path / "journal.jsonl").read_text() == content


def test_two_sweeps_cannot_share_a_folder(tmp_path):
    with open_journal(tmp_path, plan()), pytest.raises(InputError, match="is running"):
        run_sweep(plan(), tmp_path, 1, None)


def test_runs_that_a_lost_worker_left_undone_stay_in_the_table(tmp_path, monkeypatch):
    def lost(trial, engine):
        if trial.seed:
            raise RunError("A worker process died.")
        return carry_out(trial, engine)

    monkeypatch.setattr("wpmec_tools.sweep.study.carry_out", lost)
    with pytest.raises(RunError):
        run_sweep(plan(), tmp_path, 1, None)
    statuses = [row["status"] for row in read_csv(tmp_path / "sweep.csv")]
    assert statuses == ["completed"] + ["not run"] * 7


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": ["nodes.*.distance=3 m,4"]}, r"--vary nodes.\*.distance=4: .*needs a unit"),
        ({"vary": ["timing.blok=1 s"]}, "Did you mean 'block'"),
        ({"vary": ["timing.turnaround=30 ms,1 s"]}, "at the point timing.turnaround=1 s"),
        ({"vary": ["timing.block"]}, "KEY=VALUE,VALUE"),
        ({"vary": ["timing.block=1 s,,2 s"]}, "no value empty"),
        ({"vary": ["timing.block=1 s,1 s"]}, "listed twice"),
        ({"vary": ["timing.block=1 s"], "fixed": {"Timing.Block": "2 s"}}, "given twice"),
        ({"vary": ["control.scheme=joint"]}, "--schemes"),
        ({"schemes": "joint,isotropc"}, "Did you mean 'isotropic'"),
        ({"seeds": 100_000}, "the limits are"),
    ],
)
def test_bad_options_are_refused_before_any_run(options, message):
    with pytest.raises(InputError, match=message):
        plan(**options)


def test_a_real_board_is_refused():
    with pytest.raises(InputError, match="only simulated benches"):
        make_plan(str(template_path("pluto-2x2")), {}, [], None, range(1), 1)


def test_schemes_that_a_bench_takes_in_turn_get_runs_of_their_own():
    made = plan(vary=[], schemes=None, seeds=1, fixed={"control.scheme": "joint, isotropic"})
    assert [run.trial.bench["control"]["scheme"] for run in made.runs] == ["joint", "isotropic"]


def test_schemes_are_compared_without_the_energy_of_calibration(capsys):
    figures = {"blocks": 2, "ap_energy_j": 7, "calibration_j": 1, "ideal_energy_j": 4}
    row = dict.fromkeys(FIGURES, 1) | figures | {"status": "completed"}
    show_sweep(plan(vary=[], schemes="joint", seeds=1), [row])
    assert "3 J 1.500" in " ".join(capsys.readouterr().out.split())


def test_keys_make_a_grid_and_quotes_keep_a_comma():
    grid = plan(
        vary=['timing.block="0,2 s", 300 ms', "radio.antennas=1,2,4"], schemes=None, seeds=1
    )
    assert [run.values for run in grid.runs][2:4] == [("0,2 s", "4"), ("300 ms", "1")]
    assert grid.runs[0].trial.bench["timing"]["block"] == "200 ms"
    assert grid.schemes == ["joint"]


def test_text_stays_text_in_a_spreadsheet():
    cells = ["=1+1", "@SUM(A1)", "-10 dBm", "-3", -2.5, 'a,"b"', None]
    text = as_csv([{"=key": cell} for cell in cells]).decode()
    read = [row[0] for row in csv.reader(text.splitlines())]
    assert read == ["'=key", "'=1+1", "'@SUM(A1)", "'-10 dBm", "-3", "-2.5", 'a,"b"', ""]
