"""The C node's host build as a node of the closed loop."""

import shutil

import pytest

from benches import demo, run, share_done
from bridge.c_node import FIRMWARE, make
from bridge.lab_tools import tool
from wpmec import Experiment, InputError, RunError
from wpmec.twin import firmware


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    tool("cc", "gcc libc6-dev")
    make("host", folder := tmp_path_factory.mktemp("firmware"))
    return folder


def script(folder, text):
    (path := folder / "node").write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)
    return path


def doings(blocks):
    return [
        (node.outcome, node.edge_bits, node.reported, node.heard and node.heard.uplink_gain)
        for block in blocks
        for node in block.nodes
    ]


@pytest.mark.parametrize("template", ["sim-demo", "sim-power-feedback", "sim-real-parts"])
def test_it_is_heard_charges_offloads_and_finishes_just_as_the_python_node(built, template):
    summary, blocks = run(12, {"nodes.*.firmware": built / "wpmec-node-lab"}, template)
    assert doings(blocks) == doings(run(12, None, template)[1])
    assert all(node.outcome == "done" and node.reported.harvested_j for node in blocks[-1].nodes)
    assert summary["offloaded_bits"] > 0


def test_it_comes_back_from_a_reboot_on_a_drifting_clock(built):
    rough = {"drift": "100 ppm", "faults": "reboot", "faulty": "pump", "every": "2 s"}
    changes = {f"simulation.links.{key}": value for key, value in rough.items()}
    summary, blocks = run(18, changes | {"nodes.pump.firmware": built / "wpmec-node-lab"})
    assert summary["notes"]["'pump' rebooted."] == 1
    assert blocks[-1].nodes[0].outcome == "done"


def test_it_works_in_real_time_over_a_serial_port(built):
    serial = {"nodes.*.link": "serial", "nodes.*.baud": 921_600}
    with Experiment(demo(serial | {"nodes.pump.firmware": built / "wpmec-node-lab"})) as experiment:
        assert any(experiment.step().nodes[0].outcome == "done" for _ in range(100))


def test_a_bug_in_the_firmware_shows_as_wrong_results(tmp_path):
    source = shutil.copytree(FIRMWARE, tmp_path / "firmware") / "src/wpmec_job.c"
    text = source.read_text()
    source.write_text(text.replace("wpmec_features_merge(features, job->edge_result);", ""))
    make(program := tmp_path / "wpmec-node-lab", tmp_path, "-C", tmp_path / "firmware")
    summary, _ = run(5, {"nodes.drill.firmware": program})
    assert summary["outcomes"]["wrong_result"] == 5
    assert share_done(summary) == 5 / 6


@pytest.mark.parametrize(
    ("text", "error", "complaint"),
    [
        (None, InputError, "cannot be run.*make -C"),
        ("echo /dev/pts/3", InputError, "is no node for"),
        ("echo wpmec-lab 1; exit 3", RunError, "stopped, with status 3"),
        ("echo wpmec-lab 1; echo hello; exec cat >/dev/null", RunError, "printed 'hello"),
        ("echo wpmec-lab 1; exec sleep 60", RunError, "did not answer"),
    ],
)
def test_a_broken_program_is_named(tmp_path, monkeypatch, text, error, complaint):
    if "sleep" in str(text):
        monkeypatch.setattr(firmware, "_PATIENCE_S", 2)
    path = script(tmp_path, text) if text else tmp_path / "missing"
    with pytest.raises(error, match=f"firmware of 'fan'.*{complaint}"):
        run(1, {"nodes.fan.firmware": path})
