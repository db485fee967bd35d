"""A run's raw captures, as SigMF."""

import errno
import shutil
from pathlib import Path

import numpy as np
import pytest
import sigmf

from benches import demo, run
from wpmec import Experiment, InputError, RunError, load_run
from wpmec.twin.radio import SimulatedRadio
from wpmec_tools.measure.tone import measure_tone


def test_each_block_keeps_the_very_samples_that_it_used(monkeypatch, tmp_path):
    capture, taken = SimulatedRadio.capture, []

    def noting(radio, samples):
        taken.append(capture(radio, samples))
        return taken[-1].copy()

    monkeypatch.setattr(SimulatedRadio, "capture", noting)
    run(2, out=tmp_path / "run", keep_captures=True)
    paths = sorted((tmp_path / "run" / "captures").glob("*.sigmf-meta"))
    assert [path.stem for path in paths] == ["block-000001", "block-000002"]
    for path, samples in zip(paths, taken[-2:], strict=True):
        recording = sigmf.fromfile(path)
        recording.validate()
        assert np.array_equal(recording.read_samples().T, samples)
    assert [each["core:label"] for each in recording.get_annotations()][:3] == [
        "pump",
        "pump",
        "fan",
    ]


@pytest.mark.parametrize("offload", [None, "916.25 MHz"])
def test_csi_tone_reads_a_one_node_bench(offload, tmp_path):
    bench = demo({"carriers.offload": offload, "pilots.power": "0 dBm"})
    bench = bench.model_copy(update={"nodes": bench.nodes[:1]})
    with Experiment(bench, virtual_time=True, out=tmp_path / "run", keep_captures=True) as one:
        heard = one.step().nodes[0].heard
    tone = measure_tone(tmp_path / "run" / "captures" / "block-000001.sigmf-meta")
    amplitudes = np.array(tone["amplitudes"]).view(complex)[:, 0]
    gain = np.sum(abs(amplitudes / load_run(tmp_path / "run").start.rx_gains) ** 2) / 1e-3
    on_offload = tone["frequency_hz"] > 1e6 or not offload
    wanted = heard.uplink_gain if on_offload else np.sum(abs(heard.downlink) ** 2)
    assert gain == pytest.approx(wanted, rel=0.05 if on_offload else 0.3)


@pytest.mark.parametrize("fault", ["nearly full", "No space"])
def test_a_full_disk_ends_the_run_with_all_before_it_whole(fault, monkeypatch, tmp_path):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    folder, usage = tmp_path / "run", shutil.disk_usage(tmp_path)
    experiment = Experiment(demo(), virtual_time=True, out=folder, keep_captures=True)
    with pytest.raises(RunError, match=fault), experiment:  # noqa: PT012
        experiment.step()
        if fault == "No space":
            monkeypatch.setattr(Path, "write_text", refuse)
        else:
            monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=2_000_000))
        experiment.step()
    summary = load_run(folder).summary()
    assert (summary["status"], summary["blocks"]) == ("failed", 2)
    assert {path.stem for path in (folder / "captures").iterdir()} == {"block-000001"}


def test_a_block_that_missed_its_pilots_keeps_no_earlier_capture(tmp_path):
    experiment = Experiment(demo(), virtual_time=True, out=tmp_path / "run", keep_captures=True)
    with experiment:
        clock = experiment._controller._clock
        clock.sleep_until(experiment._controller._next.start_us + 10_000)
        assert [bool(experiment.step().nodes[0].heard) for _ in range(2)] == [False, True]
    assert {path.stem for path in (tmp_path / "run" / "captures").iterdir()} == {"block-000002"}


def test_captures_need_a_folder():
    with pytest.raises(InputError, match="`out`"):
        Experiment(demo(), keep_captures=True)
