"""Reciprocity is measured over the air, kept, checked, and measured again when it goes stale."""

import dataclasses
import json

import numpy as np
import pytest

from benches import demo, run, share_done, tamper
from boards import pyadi
from wpmec import Experiment, InputError, RunError, load_bench, load_run
from wpmec.assembly import serve_twin
from wpmec.bench.templates import template_path
from wpmec.calibration.file import Calibration
from wpmec.calibration.settings import settings_of
from wpmec.calibration.tx_power import TxChain, TxPower
from wpmec.loop.calibrating.drift import DriftWatch
from wpmec.radio.adi import AdiRadio, Tuning
from wpmec.radio.boards import BOARDS
from wpmec.twin.front_end import FrontEnd
from wpmec.twin.radio import SimulatedRadio
from wpmec_bridge.messages import Readings, Report
from wpmec_tools.doctor import examine
from wpmec_tools.measure.reciprocity import calibrate_reciprocity
from wpmec_tools.report.beam_chart import beam_chart
from wpmec_tools.report.subject import read_subjects
from wpmec_tools.report.tables import calibrations_table
from wpmec_tools.runner import run_bench

TURNS = np.array([1, -1, 1j, -1j])
PLUTO = {"radio.uri": None, "timing.block": "700 ms", "probes.period": "20 ms"}


@pytest.fixture
def front_ends(monkeypatch):
    """Each simulated lab's chains, as they are made."""
    made, make = [], FrontEnd.__init__

    def noting(front_end, *arguments):
        make(front_end, *arguments)
        made.append(front_end)

    monkeypatch.setattr(FrontEnd, "__init__", noting)
    return made


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """The file that a run of seed 0 made for itself."""
    folder = tmp_path_factory.mktemp("first") / "run"
    run(0, out=folder)
    return load_run(folder).calibrations()[0].path


def worst_errors(ratios, tx, rx):
    """In degrees and in decibels."""
    errors = ratios / (tx / rx)
    return abs(np.angle(errors / errors[0], deg=True)).max(), abs(20 * np.log10(abs(errors))).max()


def notes_of(blocks):
    return [note for block in blocks for note in block.notes if "eciprocity" in note]


def all_done(blocks):
    return all(node.outcome == "done" for block in blocks for node in block.nodes)


def test_through_the_driver_it_finds_the_hidden_error_and_serves_until_a_retune(tmp_path, caplog):
    pyadi()
    bench, file = load_bench(template_path("pluto-2x2"), PLUTO), tmp_path / "r.json"
    with serve_twin(bench, seed=2) as twin:
        with pytest.raises(InputError, match="--transmit"):
            calibrate_reciprocity(bench, None, twin.uri, False, 0)
        made = calibrate_reciprocity(bench, "left", twin.uri, True, 0)
        degrees, decibels = worst_errors(made.result.ratios, *twin.radio.chains)
        assert (made.passed, degrees < 2, decibels < 0.3) == (True, True, True)
        assert not twin.radio.powered
        file.write_text(made.to_text())

        trusting = PLUTO | {"calibration.reciprocity": file, "calibration.redo": False}
        bench = load_bench(template_path("pluto-2x2"), trusting)
        with Experiment(bench, uri=twin.uri, transmit=True):
            assert "passes the limits" in caplog.text
        twin.radio.power_cycle()
        assert worst_errors(made.result.ratios, *twin.radio.chains)[0] > 10
        AdiRadio(twin.uri, BOARDS["pluto-2x2"], Tuning(868e6, 4e6, 20)).close()
        with (
            pytest.raises(InputError, match="had to be tuned"),
            Experiment(bench, uri=twin.uri, transmit=True),
        ):
            pass


def test_the_command_writes_a_file_that_holds_its_readings(quick_cli, tmp_path):
    arguments = "calibrate", "reciprocity", "sim-demo", "--set", "radio.antennas=2"
    result = quick_cli(*arguments, "--out", "r.json", "--node", "fan", "--json")
    printed = json.loads(result.stdout)
    assert (printed["passed"], printed["source"]["node"]) == (True, "fan")
    assert "more to go" in result.stderr
    assert (tmp_path / "r.json.png").read_bytes().startswith(b"\x89PNG")
    ratios = printed["nominal_w"] * np.array(
        [10 ** (a["gain_db"] / 20) * 1j ** (a["phase_deg"] / 90) for a in printed["antennas"]]
    )
    errors_db = []
    for row in (
        each["values"] for each in json.loads((tmp_path / "r.json").read_text())["readings"]
    ):
        drive, pilot = (
            np.array([complex(row[f"{name}_{n}_re"], row[f"{name}_{n}_im"]) for n in (1, 2)])
            for name in ("drive", "pilot")
        )
        errors_db.append(10 * np.log10(row["power_w"] / abs(ratios * pilot @ drive) ** 2))
    assert np.median(np.abs(errors_db)) < 0.5


@pytest.mark.parametrize(
    ("changes", "node", "kind", "named"),
    [
        ({"radio.antennas": 1}, None, InputError, "no phase to calibrate"),
        ({}, "pimp", InputError, "pump"),
        ({"nodes.fan.channel": "feedback", "probes.power": "1 W"}, "fan", InputError, "feedback"),
        ({"pilots.power": "1 nW"}, "pump", RunError, "pilots that are not heard"),
        ({"radio.rx_full_scale": "-60 dBm"}, "pump", RunError, "clip the receiver"),
    ],
)
def test_what_stands_in_the_way_is_named(changes, node, kind, named):
    with pytest.raises(kind, match=named):
        calibrate_reciprocity(demo(changes), node, None, False, 0)


def test_probes_find_their_power_from_any_start_and_say_so(caplog):
    caplog.set_level("INFO")
    for power, said in ("1 nW", "too little power"), ("100 W", "limits hold"):
        assert not notes_of(run(1, {"probes.power": power, "radio.antennas": 2})[1])
        assert said in caplog.text


def test_one_pause_of_the_computer_does_not_lengthen_the_probes_for_good(monkeypatch):
    load, pauses_us = SimulatedRadio.load, [150_000]

    def paused(radio, samples):
        if pauses_us:
            radio._clock.sleep_until(radio._clock.now_us() + pauses_us.pop())
        load(radio, samples)

    monkeypatch.setattr(SimulatedRadio, "load", paused)
    made = calibrate_reciprocity(demo({"radio.antennas": 2}), "pump", None, False, 0)
    assert made.passed
    assert made.source["probes"].endswith("for 6 ms")


def test_probes_too_long_for_a_fit_are_named():
    bench = demo({"probes.period": "1 s"})
    with Experiment(bench.model_copy(update={"nodes": bench.nodes[:1]}), virtual_time=True) as one:
        assert "Shorten probes.period" in notes_of([one.step()])[0]


def test_a_measurement_that_failed_vouches_for_no_file(stored):
    bench = demo({"calibration.reciprocity": stored, "simulation.reading_noise": "8 dB"})
    with Experiment(bench.model_copy(update={"nodes": bench.nodes[:1]}), virtual_time=True) as one:
        assert "could not be checked" in notes_of([one.step()])[0]


def test_a_run_calibrates_first_and_counts_the_energy(tmp_path):
    summary, blocks = run(3, {"simulation.chain_gain_error": "0 dB"}, out=tmp_path / "run")
    recorded = load_run(tmp_path / "run")
    (kept,) = recorded.calibrations()
    assert not np.angle(recorded.start.tx_gains).any()
    assert (kept.first_block, kept.heading.source["node"]) == (1, "pump")
    beams_j = sum(np.trace(block.covariance).real * block.beam_s for block in blocks)
    probes_j = float(kept.heading.source["radiated"].removesuffix(" mJ")) / 1000
    assert summary["calibration_j"] == pytest.approx(probes_j, rel=0.01)
    assert summary["radiated_j"] == pytest.approx(beams_j + probes_j, abs=0.01)
    (subject,) = read_subjects([recorded])
    assert subject.energy_j.sum() == pytest.approx(beams_j + summary["server_j"])
    assert share_done(summary) == 1


@pytest.mark.parametrize("template", ["sim-demo", "sim-real-parts"])
def test_a_dry_node_that_reads_only_its_harvest_is_charged_first(template, tmp_path):
    changes = {"simulation.initial_charge": 0, "nodes.*.reads": "harvested"}
    run(0, changes | {"control.wake_power": "1 mW"}, template, out=tmp_path / "run")
    (kept,) = load_run(tmp_path / "run").calibrations()
    assert all(check.passed for check in kept.heading.checks)
    assert not kept.heading.source["probes"].startswith("1 mW")


def test_an_interrupt_while_calibrating_leaves_silence_and_a_record(
    monkeypatch, front_ends, tmp_path
):
    def interrupted(radio, gains_db):
        radiate(radio, gains_db)
        raise KeyboardInterrupt

    radiate = SimulatedRadio.radiate
    monkeypatch.setattr(SimulatedRadio, "radiate", interrupted)
    with pytest.raises(KeyboardInterrupt):
        run_bench(demo(), 1, tmp_path / "run", virtual_time=True)
    assert not front_ends[0]._air.received_w.any()
    assert load_run(tmp_path / "run").summary()["status"] == "interrupted"


def test_a_node_that_cannot_read_gives_way_and_with_none_the_run_says_so(monkeypatch, tmp_path):
    blind = {1}

    def unread(address, readings):
        nothing = Readings.of(readings.block, [None] * len(readings.powers_nw))
        return nothing if address in blind else readings

    tamper(monkeypatch, Readings, unread)
    run(0, out=tmp_path / "run")
    assert load_run(tmp_path / "run").calibrations()[0].heading.source["node"] == "fan"
    blind |= {2, 3}
    (note,) = notes_of(run(1)[1])
    assert "will miss. 'pump' sends no readings" in note


def test_a_file_for_other_settings_or_another_radio_is_refused(stored, tmp_path):
    named = {"calibration.reciprocity": stored}
    with pytest.raises(InputError, match=r"radio\.rx_gain at 20 dB"):
        Experiment(demo(named | {"radio.rx_gain": "21 dB"}))
    with pytest.raises(InputError, match="radio of seed 0"):
        run(1, named, seed=1, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()
    for changes, verdict in ({}, "ok"), ({"carriers.energy": "915.1 MHz"}, "fault"):
        found = {each.subject: each.verdict for each in examine(demo(named | changes), None)}
        assert found["reciprocity"] == verdict


@pytest.mark.parametrize("cycled", [False, True])
def test_a_stored_file_is_used_only_if_it_still_holds(stored, cycled, monkeypatch, tmp_path):
    make = FrontEnd.__init__

    def since(front_end, *arguments):
        make(front_end, *arguments)
        front_end.tx_gains = front_end.tx_gains * (TURNS if cycled else 1)

    monkeypatch.setattr(FrontEnd, "__init__", since)
    _, blocks = run(5, {"calibration.reciprocity": stored}, out=tmp_path / "run")
    (kept,) = load_run(tmp_path / "run").calibrations()
    assert (kept.path.read_text() != stored.read_text()) == cycled
    assert ["was stale" in note for note in notes_of(blocks)] == [True] * cycled
    assert all_done(blocks)


@pytest.mark.parametrize("redo", [False, True])
def test_a_power_cycle_fails_tasks_unless_the_run_calibrates_again(redo, front_ends, tmp_path):
    bench = demo({"calibration.redo": redo})
    with Experiment(bench, virtual_time=True, out=tmp_path / "run") as experiment:
        assert all_done([experiment.step() for _ in range(8)])
        front_ends[0].tx_gains = front_ends[0].tx_gains * TURNS
        blocks = [experiment.step() for _ in range(30)]
    assert [block.number for block in blocks] == list(range(9, 39))
    assert all_done(blocks[12:]) == redo
    assert any(node.outcome == "ran_dry" for block in blocks[12:] for node in block.nodes) != redo
    assert ("was stale" if redo else "redo is off") in notes_of(blocks)[-1]
    (subject,) = read_subjects([load_run(tmp_path / "run")])
    assert [row[0] for row in calibrations_table(subject).rows].count("reciprocity") == 1 + redo
    if redo:
        assert "too little" not in beam_chart(subject).caption


def test_fading_weak_harvesters_and_one_bad_node_are_no_drift():
    changes = {"simulation.rician_factor": 0, "simulation.correlation": 0.9}
    _, blocks = run(40, changes)

    def alarms(share_of):
        watch = DriftWatch(demo(changes))
        for block in blocks:
            nodes = []
            for index, node in enumerate(block.nodes):
                harvested_j = node.reported.harvested_j * share_of(index, block.number)
                reported = dataclasses.replace(node.reported, harvested_j=harvested_j)
                nodes.append(dataclasses.replace(node, reported=reported))
            if watch.observe(dataclasses.replace(block, nodes=tuple(nodes))):
                return True
        return False

    assert not alarms(lambda node, block: 1)
    assert not alarms(lambda node, block: 0.1 * (1 + node))
    assert not alarms(lambda node, block: float(node != 2 or block < 15))
    assert alarms(lambda node, block: 0.5 if node < 3 and block > 15 else 1)


def test_pauses_that_mend_nothing_come_to_an_end(monkeypatch):
    def fickle(address, report):
        return dataclasses.replace(
            report, harvested_pj=report.harvested_pj >> report.block // 7 % 2
        )

    tamper(monkeypatch, Report, fickle)
    notes = notes_of(run(90, {"radio.antennas": 2, "nodes.*.task": "8 kbit"})[1])
    assert sum("still holds" in note for note in notes) == 3
    assert "pauses no more" in notes[-1]


def test_uplink_gains_are_referred_to_the_noise(front_ends, tmp_path, caplog):
    run(0, {"simulation.chain_gain_error": "3 dB"}, "sim-power-feedback", out=tmp_path / "run")
    found = load_run(tmp_path / "run").start.rx_gains
    assert abs(found) == pytest.approx(abs(front_ends[0].rx_gains), rel=0.02)
    run(0, {"carriers.noise": "-120 dBm"}, "sim-power-feedback")
    assert "wpmec calibrate rx" in caplog.text


@pytest.mark.parametrize("calibrated", [False, True])
def test_true_power_keeps_to_the_limits_once_it_is_calibrated(calibrated, monkeypatch, tmp_path):
    """The chains are 1 dB stronger than stated, of which the calibration found only 0.75 dB."""
    make, drive, powers_w = FrontEnd.__init__, FrontEnd.drive, []

    def stronger(front_end, *arguments):
        make(front_end, *arguments)
        front_end.tx_gains *= 200**0.5 * 10**0.05 / abs(front_end.tx_gains)

    def watched(front_end, *arguments):
        beam = drive(front_end, *arguments)
        powers_w.append(np.mean(abs(beam) ** 2, axis=1))
        return beam

    monkeypatch.setattr(FrontEnd, "__init__", stronger)
    monkeypatch.setattr(FrontEnd, "drive", watched)
    changes = {"limits.total_power": "8 W", "limits.antenna_power": "2.5 W"}
    if calibrated:
        found = TxPower(antennas=[TxChain(full_scale_w=200 * 10**0.075, compression_w=None)] * 4)
        settings = settings_of("tx-power", demo(), "simulated-0")
        changes["calibration.tx_power"] = file = tmp_path / "tx.json"
        file.write_text(Calibration.made_now(found, [], settings, {}, []).to_text())
    run(6, changes, out=tmp_path / "run")
    worst = max(np.max(powers_w) / 2.5, np.sum(powers_w, axis=1).max() / 8)
    assert 0.97 < worst <= 1 if calibrated else worst > 1.2
    kinds = [kept.heading.kind for kept in load_run(tmp_path / "run").calibrations()]
    assert ("tx-power" in kinds) == calibrated
    if calibrated:
        powers_w.clear()
        calibrate_reciprocity(demo(changes | {"probes.power": "8 W"}), None, None, False, 0)
        # A probe's power may all fall on one antenna.
        assert 0.97 < np.sum(powers_w, axis=1).max() / 2.5 <= 1
