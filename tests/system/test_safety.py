"""Real processes and real signals, against a board served on loopback."""

import contextlib
import json
import os
import signal
import subprocess
import time
from types import SimpleNamespace

import numpy as np
import pytest

import wpmec
from benches import demo
from boards import pyadi, random_covariance, relative_error, rig_for
from processes import ending, started, wait_until
from wpmec.arrays import to_pairs
from wpmec.assembly import serve_twin
from wpmec.bench.layout import Layout
from wpmec.bench.templates import template_path
from wpmec.radio.adi import AdiRadio, silence
from wpmec.radio.boards import BOARDS
from wpmec.radio.guarded import stop_radio
from wpmec_tools.beam import radiate

COVARIANCE = random_covariance(4, 2)
HANGING = """
import sys, time, wpmec
from wpmec.loop.calibrating import self_calibration
from wpmec.loop.contact.roster import Roster
self_calibration.needs_reciprocity = lambda bench: False
def fail(*_):
    if experiment._controller.transmitter.loaded:
        print("now", flush=True)
        exec(sys.argv[2])
    return ping(*_)
ping, Roster.ping = Roster.ping, fail
bench = wpmec.load_bench("sim-demo")
experiment = wpmec.Experiment(bench, uri=sys.argv[1], transmit=True, out="run")
try:
    with experiment:
        while True:
            experiment.step()
except Exception as error:
    sys.exit(repr(error))
"""


with_nodes = pytest.mark.parametrize("lab", ["run"], indirect=True)


@pytest.fixture
def lab(request, tmp_path):
    """A board alone, unless it is for a "run", as nodes need a broker that is slow to start."""
    pyadi()
    (tmp_path / "q.json").write_text(json.dumps(to_pairs(COVARIANCE)))
    is_run = getattr(request, "param", "beam") == "run"
    with contextlib.ExitStack() as stack:
        if is_run:
            radio = request.getfixturevalue("wpmec_lab").radio
        else:
            radio = stack.enter_context(rig_for("fmcomms5-4x4")).daemon
        # A board boots with its DDS on the air.
        silence(radio.uri)
        lab = SimpleNamespace(radio=radio, uri=radio.uri, bench=demo())
        lab.arguments = ("run", "sim-demo", "--uri", lab.uri) if is_run else beam(lab)
        yield lab


def beam(lab, seconds=60):
    return "beam", "sim-demo", "--covariance", "q.json", "--seconds", seconds, "--uri", lab.uri


def is_beaming(lab):
    return lab.radio.radiated_w > 7


def is_silent(lab):
    return not lab.radio.on_air and not lab.radio.powered


def guard_of(process):
    return int(subprocess.check_output(["pgrep", "-P", str(process.pid)]))


def test_nothing_is_opened_without_transmit(quick_cli, lab, tmp_path):
    writes = lab.radio.writes
    said = quick_cli(*beam(lab, 5), status=2).stderr
    assert all(text in said for text in (lab.uri, "915 MHz", "for 5 s", "--transmit"))
    said = quick_cli("run", "sim-demo", "--uri", lab.uri, status=2).stderr
    assert all(text in said for text in (lab.uri, "up to 80 W", "--transmit"))
    assert lab.radio.writes == writes
    assert not (tmp_path / "runs").exists()


def test_a_beam_past_a_limit_is_refused_before_the_radio_is_opened(quick_cli, lab):
    writes = lab.radio.writes
    refusal = quick_cli(*beam(lab), "--transmit", "--set", "limits.eirp=20 W", status=2).stderr
    assert "limits.eirp is 20 W" in refusal
    assert lab.radio.writes == writes


@pytest.mark.parametrize(
    ("text", "named"),
    [("[[1, 0], [0, 1]]", "4 x 4"), ("[[1,", "line 1"), (str(np.eye(4)[::-1].tolist()), "semidef")],
)
def test_a_bad_covariance_is_named(quick_cli, text, named, tmp_path):
    (tmp_path / "q.json").write_text(text)
    said = quick_cli("beam", "sim-demo", "--covariance", "q.json", "--seconds", 1, status=2).stderr
    assert "q.json" in said
    assert named in said


def test_beam_radiates_its_covariance_and_then_powers_down(lab, tmp_path):
    # With no calibration, the covariance holds before the chains' own errors.
    errors = lab.radio.chains[0] / lab.bench.radio.antenna_full_scale_w**0.5
    on_air = np.outer(errors, errors.conj()) * COVARIANCE
    with started(tmp_path, *beam(lab, 2), "--transmit") as process:
        wait_until(lambda: relative_error(lab.radio.covariance, on_air) < 0.01)
        assert ending(process)[0] == 0
    assert is_silent(lab)


@pytest.mark.parametrize(
    ("lab", "signals", "status"),
    [
        pytest.param("beam", [signal.SIGINT], 130, id="beam, ctrl-c"),
        pytest.param("beam", [signal.SIGINT] * 40, None, id="beam, ctrl-c repeated"),
        pytest.param("beam", [signal.SIGHUP], 130, id="beam, hangup"),
        pytest.param("beam", [signal.SIGKILL], -9, id="beam, kill -9"),
        # A run's first beams are its calibration's.
        pytest.param("run", [signal.SIGINT] * 40, None, id="run, ctrl-c repeated"),
        pytest.param("run", [signal.SIGTERM], 130, id="run, sigterm"),
        pytest.param("run", [signal.SIGKILL], -9, id="run, kill -9"),
    ],
    indirect=["lab"],
)
def test_a_signal_silences_the_radio(lab, tmp_path, signals, status):
    with started(tmp_path, *lab.arguments, "--transmit") as process:
        wait_until(lambda: lab.radio.radiated_w > 1)
        for number in signals:
            process.send_signal(number)
            time.sleep(0.002)
        wait_until(lambda: is_silent(lab), 20)
        # Once the clean-up is over, a further Ctrl-C may end the interpreter itself.
        assert ending(process)[0] == status if status else process.wait(60) in (130, -2)


def test_a_stopped_controller_is_silenced_and_does_not_come_back(lab, tmp_path):
    with started(tmp_path, *beam(lab), "--transmit") as process:
        wait_until(lambda: is_beaming(lab))
        process.send_signal(signal.SIGSTOP)
        wait_until(lambda: is_silent(lab), 20)
        process.send_signal(signal.SIGCONT)
        status, said = ending(process)
    assert status == 1
    assert "stood still" in said
    assert is_silent(lab)


@with_nodes
@pytest.mark.parametrize(
    ("fault", "said"), [("1 / 0", "ZeroDivisionError"), ("sys.stdin.readline()", "stood still")]
)
def test_an_exception_or_a_hang_silences_the_radio(lab, tmp_path, fault, said):
    with started(tmp_path, lab.uri, fault, python=("-c", HANGING)) as process:
        assert process.stdout.readline() == "now\n"
        wait_until(lambda: is_silent(lab), 20)
        assert lab.radio.samples is not None
        status, errors = ending(process)
    assert status == 1
    assert said in errors
    assert wpmec.load_run(tmp_path / "run").summary()["status"] == "failed"


def test_a_controller_whose_guard_dies_stops_transmitting(lab, tmp_path):
    with started(tmp_path, *beam(lab), "--transmit") as process:
        wait_until(lambda: is_beaming(lab))
        os.kill(guard_of(process), signal.SIGKILL)
        status, said = ending(process)
    assert (status, is_silent(lab)) == (1, True)
    assert "guard" in said


def test_silence_that_cannot_be_confirmed_is_announced(lab, tmp_path):
    with started(tmp_path, *beam(lab), "--transmit") as process:
        wait_until(lambda: is_beaming(lab))
        lab.radio.stall(60)
        process.kill()
        assert "may still be transmitting" in next(
            line for line in process.stderr if "DANGER" in line
        )
        # It keeps trying.
        lab.radio.stall(0)
        wait_until(lambda: is_silent(lab), 20)


def test_one_controller_at_a_time_and_the_lock_frees_itself(quick_cli, lab, tmp_path):
    with started(tmp_path, *beam(lab), "--transmit") as first:
        wait_until(lambda: is_beaming(lab))
        assert f"process {first.pid}" in quick_cli(*beam(lab), "--transmit", status=2).stderr
        assert (
            f"process {first.pid}"
            in quick_cli("doctor", "sim-demo", "--uri", lab.uri, status=1).stdout
        )
        assert is_beaming(lab)
        first.kill()
        quick_cli(*beam(lab, 0.1), "--transmit")


@pytest.mark.parametrize("lab", ["beam", "run"], indirect=True)
def test_stop_ends_the_controller_whatever_the_lock_says(cli, lab, tmp_path):
    # A fault elsewhere in the file must not stand in the way.
    (tmp_path / "b.yaml").write_text(f"radio:\n  uri: {lab.uri}\n board: [fmcomms5-4x4")
    with started(tmp_path, *lab.arguments, "--transmit") as process:
        wait_until(lambda: lab.radio.radiated_w > 1)
        assert f"process {process.pid}" in cli("stop", "b.yaml").stderr
        assert is_silent(lab)
        assert ending(process)[0] == 130
    assert is_silent(lab)


def test_a_stop_holds_for_a_controller_that_is_still_starting(cli, lab, tmp_path):
    waiting = (
        "import wpmec; print(flush=True); input(); from wpmec_tools.__main__ import main; main()"
    )
    with started(tmp_path, *beam(lab), "--transmit", python=("-c", waiting)) as process:
        process.stdout.readline()
        stop_radio(lab.uri)
        before = len(lab.radio.writes)
        process.stdin.write("\n")
        assert ending(process)[0] == 130
    assert {
        write.value for write in lab.radio.writes[before:] if write.attribute == "powerdown"
    } == {"1"}
    assert lab.radio.samples is None
    cli(*beam(lab, 0.1), "--transmit")


@with_nodes
def test_silence_that_is_not_confirmed_fails_the_run(lab, tmp_path, monkeypatch):
    def unconfirmed(radio):
        close(radio)
        raise wpmec.RunError("It may still be transmitting.")

    close = AdiRadio.close
    monkeypatch.setattr(
        "wpmec.loop.calibrating.self_calibration.needs_reciprocity", lambda bench: False
    )
    monkeypatch.setattr(AdiRadio, "close", unconfirmed)
    experiment = wpmec.Experiment(lab.bench, uri=lab.uri, transmit=True, out=tmp_path / "run")
    with pytest.raises(wpmec.RunError), experiment:
        pass
    assert "transmitting" in wpmec.load_run(tmp_path / "run").summary()["reason"]


@pytest.mark.parametrize("power_w", [0.25, 0.5, 1.5])
def test_a_beam_right_at_a_limit_goes_out(power_w):
    bench = wpmec.load_bench("sim-demo", {"limits.antenna_power": f"{power_w} W"})
    radiate(bench, np.diag([power_w, 0, 0, 0j]), 0.001, None, False)
    with pytest.raises(wpmec.InputError, match=f"antenna_power is {power_w} W"):
        radiate(bench, np.diag([1.002 * power_w, 0, 0, 0j]), 0.001, None, False)


def test_a_silence_from_another_machine_ends_the_controller_too(lab, tmp_path):
    with started(tmp_path, *beam(lab), "--transmit") as process:
        wait_until(lambda: is_beaming(lab))
        silence(lab.uri)
        status, said = ending(process)
    assert (status, is_silent(lab)) == (1, True)
    assert "powered down from outside" in said


def test_stop_fails_loudly_where_it_cannot_reach_the_radio(quick_cli, closed_port):
    pyadi()
    said = quick_cli("stop", "sim-demo", "--uri", f"ip:127.0.0.1:{closed_port}", status=1).stderr
    assert "may still be transmitting" in said


@pytest.mark.parametrize("board", BOARDS)
def test_the_loop_closes_through_libiio_on_every_template(board):
    pyadi()
    # The same for every board, so that the fast ADRV profiles do not make this slow.
    quick = {"radio.sample_rate": "4 MS/s", "timing.block": "500 ms", "timing.reload": "50 ms"}
    quick |= {"timing.sounding": "24 ms", "nodes.*.task": "6 kbit", "radio.uri": None}
    bench = wpmec.load_bench(template_path(board), quick)
    with serve_twin(bench) as twin:
        with wpmec.Experiment(bench, uri=twin.uri, transmit=True) as experiment:
            served, harvests = set(), []
            # More blocks only where a busy machine has spoilt some.
            while len(harvests) < 2 or len(served) < len(bench.nodes):
                block = experiment.step()
                assert block.number < 40
                served |= {n.name for n in block.nodes if n.outcome == "done" and n.edge_bits}
                planned_j = sum(node.planned_harvest_j for node in block.nodes)
                planned_j *= block.beam_s / Layout.of(bench).work_s
                if planned_j > 1e-7 and all(node.reported for node in block.nodes):
                    harvests.append(sum(n.reported.harvested_j for n in block.nodes) / planned_j)
        assert is_silent(twin)
    # One antenna is not calibrated, so its two chains' errors of 1 dB are left in.
    assert abs(10 * np.log10(np.median(harvests))) < (1.2 if bench.radio.antennas > 1 else 3)
    assert experiment.summary()["simulated"]
