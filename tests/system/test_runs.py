"""The commands that make and run a bench, and what they leave on disk."""

import errno
import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest

import wpmec
from benches import demo, run
from processes import ending, started, wait_until
from wpmec.bench.templates import template_names


def lines_in(folder):
    path = folder / "events.jsonl"
    return path.read_bytes().count(b"\n") if path.exists() else 0


def test_the_demo_runs_in_real_time_over_a_broker_and_a_serial_line(cli, tmp_path):
    result = cli("demo", "--blocks", 15)
    assert "block 15/15" in result.stderr
    assert "\x1b" not in result.stdout + result.stderr
    assert "sim-demo, simulated, seed 0: completed" in result.stdout
    (folder,) = (tmp_path / "runs").iterdir()
    blocks = list(wpmec.load_run(folder).blocks())
    # How many are done depends on how busy this machine is. That each link works does not.
    for index in range(6):
        assert any(b.nodes[index].outcome == "done" and b.nodes[index].edge_bits for b in blocks)


def test_a_terminal_gets_the_live_view(tmp_path):
    command = [sys.executable, "-m", "wpmec_tools", "run", "sim-demo", "--virtual-time"]
    command += ["--blocks", "3", "--set", "nodes.fan.name=[b]fan"]
    terminal = os.environ | {"TTY_COMPATIBLE": "1", "TERM": "xterm", "COLUMNS": "80"}
    shown = subprocess.run(command, cwd=tmp_path, env=terminal, capture_output=True, text=True)
    assert all(text in shown.stderr for text in ("\x1b[", "[b]fan", "Beams", "block 3/3"))


@pytest.mark.parametrize("name", template_names())
def test_every_template_can_be_written_and_its_budget_closes(quick_cli, name):
    quick_cli("init", name, "bench.yaml")
    checked = quick_cli("check", "bench.yaml", "--json")
    budgets = json.loads(checked.stdout)["budgets"]
    assert not checked.stderr
    assert budgets["together_w"] < budgets["total_power_w"] / 4
    assert name.startswith("sim-") or budgets["antenna_power_w"] < 2e-3


def test_check_prints_the_budgets_and_warns_of_one_that_does_not_close(quick_cli):
    result = quick_cli("check", "sim-demo", "--set", "nodes.drill.distance=30 m")
    assert "keep people beyond 2 m (FCC), 2.4 m (ICNIRP)" in result.stdout
    assert "'drill' needs" in result.stderr
    assert "store of 'drill' is too small" in result.stderr
    assert "pilots of 'drill' may not be heard" in result.stderr


def test_nothing_is_overwritten(quick_cli, tmp_path):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / "notes").write_text("keep")
    assert "exists already" in quick_cli("init", "sim-demo", "mine/notes", status=2).stderr
    assert "never overwritten" in quick_cli("run", "sim-demo", "--out", "mine", status=2).stderr
    assert [path.read_text() for path in (tmp_path / "mine").iterdir()] == ["keep"]


def test_a_run_reads_back_as_it_was(tmp_path):
    summary, blocks = run(5, {"nodes.fan.distance": "3,5 m"}, out=tmp_path / "run", seed=2)
    stored = wpmec.load_run(tmp_path / "run")
    assert stored.summary() == summary
    assert stored.bench == demo({"nodes.fan.distance": "3.5 m"})
    assert (stored.start.seed, stored.start.versions["numpy"]) == (2, np.__version__)
    for read, made in zip(stored.blocks(), blocks, strict=True):
        assert np.array_equal(read.covariance, made.covariance)
        assert np.array_equal(read.nodes[0].heard.downlink, made.nodes[0].heard.downlink)
        assert read.nodes[0].order == made.nodes[0].order


@pytest.mark.parametrize(
    ("number", "status", "exit_status"),
    [
        (signal.SIGINT, "interrupted", 130),
        (signal.SIGTERM, "interrupted", 130),
        (signal.SIGKILL, "crashed", -9),
    ],
)
def test_every_finished_block_outlives_a_signal(tmp_path, number, status, exit_status):
    folder = tmp_path / "run"
    # Real time is slow, and once shows that its broker and threads end too.
    pace = [] if number == signal.SIGINT else ["--virtual-time", "--blocks", 100_000]
    with started(tmp_path, "run", "sim-demo", "--out", folder, *pace) as process:
        wait_until(lambda: lines_in(folder) > 3)
        assert wpmec.load_run(folder).summary()["status"] == "running"
        process.send_signal(number)
        assert ending(process)[0] == exit_status
    summary = wpmec.load_run(folder).summary()
    assert summary["status"] == status
    assert summary["blocks"] >= 3


def test_the_radio_is_muted_before_the_record_is_closed(tmp_path, monkeypatch):
    order = []
    monkeypatch.setattr("wpmec.twin.radio.SimulatedRadio.mute", lambda _: order.append("mute"))
    monkeypatch.setattr(
        "wpmec.record.writer.Writer.write", lambda _, line: order.append(line.event)
    )
    monkeypatch.setattr("wpmec.record.writer.Writer.started", True)

    def interrupt(*_):
        order.append("signal")
        signal.raise_signal(signal.SIGTERM)

    experiment = wpmec.Experiment(demo(), virtual_time=True, out=tmp_path / "run")
    monkeypatch.setattr("wpmec.edge.server.EdgeServer.receive", interrupt)
    with pytest.raises(KeyboardInterrupt), experiment:
        experiment.step()
    assert order[-3:] == ["signal", "mute", "stop"]
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


def test_a_run_that_its_program_abandons_is_not_completed(tmp_path):
    with pytest.raises(SystemExit), wpmec.Experiment(demo(), virtual_time=True, out=tmp_path / "r"):
        sys.exit(1)
    assert wpmec.load_run(tmp_path / "r").summary()["status"] == "interrupted"


def test_an_experiment_runs_once_and_has_no_summary_before():
    experiment = wpmec.Experiment(demo(), virtual_time=True, seed=np.int64(1))
    with pytest.raises(wpmec.InputError, match="no summary"):
        experiment.summary()
    with experiment:
        pass
    with pytest.raises(wpmec.InputError, match="runs once"), experiment:
        pass
    assert experiment.summary()["status"] == "completed"
    with pytest.raises(wpmec.InputError, match="whole number"):
        wpmec.Experiment(demo(), seed=1.5)


def test_a_torn_last_line_is_dropped_but_other_damage_is_named(tmp_path):
    run(3, out=tmp_path / "run")
    path = tmp_path / "run" / "events.jsonl"
    lines = path.read_bytes().splitlines(keepends=True)
    path.write_bytes(b"".join(lines[:3]) + lines[3][:100])
    summary = wpmec.load_run(path).summary()
    assert (summary["status"], summary["blocks"]) == ("crashed", 2)
    path.write_bytes(lines[0] + lines[1][:100] + b"\n" + lines[2])
    with pytest.raises(wpmec.InputError, match="line 2: is damaged"):
        wpmec.load_run(path).summary()
    path.write_bytes(lines[0].replace(b'"format":1', b'"format":2'))
    with pytest.raises(wpmec.InputError, match="Upgrade wpmec"):
        wpmec.load_run(path)


def test_a_full_disk_ends_a_run_with_its_earlier_blocks_whole(tmp_path, monkeypatch):
    write = os.pwrite

    def filling(descriptor, data, offset):
        if offset >= 30_000:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return write(descriptor, data[: 30_000 - offset], offset)

    monkeypatch.setattr(os, "pwrite", filling)
    with pytest.raises(wpmec.RunError, match="No space left"):
        run(10, out=tmp_path / "run")
    summary = wpmec.load_run(tmp_path / "run").summary()
    assert summary["status"] == "failed"
    assert 1 <= summary["blocks"] < 10


def test_a_broker_that_is_not_there_is_named(quick_cli, closed_port, tmp_path):
    broker = ("--set", "mqtt.host=127.0.0.1", "--set", f"mqtt.port={closed_port}")
    assert (
        f"127.0.0.1:{closed_port} cannot be"
        in quick_cli("run", "sim-demo", *broker, status=1).stderr
    )
    assert not (tmp_path / "runs").exists()


def test_a_program_that_caught_one_ctrl_c_hears_the_next():
    with wpmec.Experiment(demo(), virtual_time=True) as experiment:
        for _ in range(2):
            with pytest.raises(KeyboardInterrupt):
                signal.raise_signal(signal.SIGINT)
            experiment.step()


def test_help_imports_no_numerical_library_and_every_command_has_an_example():
    script = """
import sys, typer
from wpmec_tools.cli import app
def leaves(command):
    children = getattr(command, "commands", {}).values()
    return [leaf for child in children for leaf in leaves(child)] or [command]
commands = leaves(typer.main.get_command(app))
print([each.name for each in commands if "wpmec" not in (each.epilog or "")])
print(sorted({"numpy", "scipy", "pydantic", "matplotlib"} & set(sys.modules)))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n[]\n"
