"""Downlinks learnt from power readings, in the closed loop."""

import dataclasses

import numpy as np
import pytest

from benches import demo, run, share_done, tamper
from boards import pyadi
from wpmec import Experiment, InputError, load_bench
from wpmec.assembly import serve_twin
from wpmec.bench.layout import Layout
from wpmec.bench.templates import template_path
from wpmec.twin.fading import Fading
from wpmec.twin.hardware import SimulatedHardware
from wpmec_bridge.messages import Readings
from wpmec_bridge.node import Carrier

TEMPLATE = "sim-power-feedback"
ONE_NODE = {"nodes.lathe.channel": "feedback", "probes.power": "1 W"}


def test_it_is_the_demo_but_for_how_downlinks_are_learnt():
    changes = {"nodes.*.channel": "feedback", "probes.power": "1 W", "name": TEMPLATE}
    assert load_bench(TEMPLATE) == demo(changes | {"simulation.reading_noise": "0.5 dB"})


def test_tasks_are_finished_with_no_downlink_pilots(monkeypatch):
    carriers, send_pilot = set(), SimulatedHardware.send_pilot

    def noting(self, carrier, *pilot):
        carriers.add(carrier)
        send_pilot(self, carrier, *pilot)

    monkeypatch.setattr(SimulatedHardware, "send_pilot", noting)
    summary, _ = run(180, template=TEMPLATE, seed=1)
    assert carriers == {Carrier.OFFLOAD}
    assert share_done(summary) >= 0.98
    assert summary["ap_energy_j"] <= 1.25 * summary["ideal_energy_j"]


def test_probing_time_and_energy_are_counted():
    assert Layout.of(load_bench(TEMPLATE)).work_us == Layout.of(demo()).work_us - 7 * 6000
    _, (first, second) = run(2, {"simulation.chain_gain_error": "0 dB"}, TEMPLATE)
    assert not first.beam_s + second.beam_s
    assert (first.radiated_j, second.radiated_j) == pytest.approx((0.072, 0.036), rel=0.01)


@pytest.mark.parametrize(("channel", "works"), [("feedback", True), ("pilots", False)])
def test_only_feedback_works_without_a_calibration(monkeypatch, channel, works):
    monkeypatch.setattr(
        "wpmec.loop.calibrating.self_calibration.needs_reciprocity", lambda bench: False
    )
    _, blocks = run(20, {"nodes.*.channel": channel}, TEMPLATE)
    errors = [
        abs(node.reported.harvested_j / node.planned_harvest_j - 1)
        for block in blocks[5:]
        for node in block.nodes
        if node.planned_harvest_j
    ]
    assert (np.median(errors) < 0.25) == works


@pytest.mark.parametrize("changes", [{}, {"carriers.offload": None}], ids=str)
def test_one_bench_can_mix_feedback_with_pilots(changes):
    summary, _ = run(25, ONE_NODE | changes)
    assert summary["outcomes"] == {"done": 148, "left_out": 2}


def test_lost_and_nonsense_readings_are_survived(monkeypatch):
    def spoil(address, readings):
        if readings.block in (6, 7):
            return None
        if readings.block == 9:
            return dataclasses.replace(readings, data=readings.data[:8])
        return Readings.of(readings.block, [None, *readings.powers_nw[1:]])

    tamper(monkeypatch, Readings, spoil)
    _, blocks = run(20, ONE_NODE)
    assert [block.number for block in blocks[4:] if not block.nodes[4].heard] == [6, 7, 9]
    assert all(node.outcome == "done" for block in blocks[4:] for node in block.nodes)


def test_a_channel_that_jumps_is_found_again(monkeypatch):
    at = Fading.at

    def turned(self, step):
        return at(self, step) * ([1, -1, 1j, -1] if step > 12 else 1)

    monkeypatch.setattr(Fading, "at", turned)
    _, blocks = run(35, ONE_NODE)
    ratios = [
        block.nodes[4].reported.harvested_j / block.nodes[4].planned_harvest_j
        for block in blocks[25:]
    ]
    assert np.median(ratios) == pytest.approx(1, abs=0.2)


def test_probes_need_a_power_within_the_limits():
    with pytest.raises(InputError, match=r"probes\.power: is missing"):
        demo({"nodes.fan.channel": "feedback"})
    with pytest.raises(InputError, match=r"probes\.power is past the limits"):
        run(1, ONE_NODE | {"probes.power": "50 W"})


def test_feedback_works_through_libiio():
    pyadi()
    changes = {"nodes.*.channel": "feedback", "probes.period": "35 ms", "probes.count": 4}
    bench = load_bench(template_path("pluto-2x2"), changes | {"radio.uri": None})
    with serve_twin(bench) as twin, Experiment(bench, uri=twin.uri, transmit=True) as experiment:
        snrs = []
        while len(snrs) < 3:
            block = experiment.step()
            assert block.number < 60
            if all(node.outcome == "done" for node in block.nodes) and block.beam_s:
                snrs.append(block.nodes[1].heard and block.nodes[1].heard.snr)
    assert max(filter(None, snrs)) > 30
