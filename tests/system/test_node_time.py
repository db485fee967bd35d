"""Slots stay apart on drifting, wrapping clocks that are read over jittery links."""

import itertools

import pytest

from benches import run, share_done, tamper
from wpmec.twin.air import Air
from wpmec.twin.crystal import Crystal
from wpmec.twin.timeline import Timeline
from wpmec_bridge.clock import RemoteClock
from wpmec_bridge.messages import Pong

ROUGH = {
    "simulation.links.drift": "100 ppm",
    "simulation.links.jitter": "2 ms",
    "timing.guard": "1 us",
}


def overlaps_in_a_rough_run(monkeypatch, blocks, seed):
    """How many slots began while another was on the air, how many there were, and the summary."""
    start, finish, on_air, crowded = Air.start_offload, Air.finish_offload, set(), []

    def starting(air, node):
        crowded.append(bool(on_air))
        on_air.add(node)
        start(air, node)

    def finishing(air, node, *rest):
        on_air.discard(node)
        return finish(air, node, *rest)

    monkeypatch.setattr(Air, "start_offload", starting)
    monkeypatch.setattr(Air, "finish_offload", finishing)
    summary, _ = run(blocks, ROUGH, seed=seed)
    return sum(crowded), len(crowded), summary


@pytest.mark.parametrize("seed", [0, 1])
def test_slots_never_overlap_with_next_to_no_guard(monkeypatch, seed):
    readings = {}
    tamper(monkeypatch, Pong, lambda at, pong: readings.setdefault(at, []).append(pong) or pong)
    overlaps, slots, summary = overlaps_in_a_rough_run(monkeypatch, 70, seed)
    assert (overlaps, slots > 250) == (0, True)
    assert share_done(summary) > 0.99
    for pongs in readings.values():
        assert any(b.clock_us < a.clock_us for a, b in itertools.pairwise(pongs)), "it must wrap"


def test_they_do_overlap_if_the_clocks_errors_are_ignored(monkeypatch):
    monkeypatch.setattr(RemoteClock, "error_us", lambda *_, **__: 0)
    overlaps, slots, summary = overlaps_in_a_rough_run(monkeypatch, 10, 0)
    assert overlaps > slots / 10
    assert summary["outcomes"]["offload_lost"] >= overlaps


@pytest.mark.parametrize("drift_ppm", [-50_000, 100, 50_000])
def test_a_crystal_keeps_its_own_pace_and_exact_alarms(drift_ppm):
    lab = Timeline(5000)
    crystal, rung = Crystal(lab, drift_ppm), []
    for due_us in range(5000, 25_000, 7):
        crystal.call_at(due_us, lambda: rung.append(crystal.now_us()))
    lab.sleep_until(1_005_000)
    assert rung == list(range(5000, 25_000, 7))
    assert crystal.now_us() == pytest.approx(1_005_000 + drift_ppm, abs=1)
