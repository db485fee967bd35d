"""Faults in nodes and their links cost the loop only those nodes' blocks. In virtual time."""

import gc
import io
import re
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from rich.console import Console

from benches import demo, run, tamper
from wpmec import Experiment, InputError, RunError, load_bench, load_run
from wpmec.bench.sections.links import Mishap
from wpmec.loop.score import Score
from wpmec.twin.node import SimulatedNode
from wpmec_bridge.messages import Pong, Report
from wpmec_tools.views import live

SMALL_BENCH = Path(__file__).parents[1] / "data/faulty-bench.yaml"
HEALS_WITHIN = 3
SOUNDING = 2
# What the record must say of each fault, and whether it must cost a block.
SIGNS = {
    "outage": ("The link to 'pump' is down.", True),
    "brownout": ("'pump' browned out.", True),
    "reboot": ("'pump' rebooted.", True),
    "late-join": ("'pump' joined late.", True),
    "noise": ("A link carried bytes that are no message", True),
    "loss": ("'pump' did not answer a ping.", True),
    "delay": ("A message from 'pump' came late", True),
    "repeat": ("A message from 'pump' came late, twice", False),
    "reorder": ("A message from 'pump' came late, twice or out of order.", True),
    "clone": ("Two nodes answer as 'pump'", False),
    "nonsense": ("'pump' sent a report that cannot be true", True),
}


def links(**keys):
    return {f"simulation.links.{key}": value for key, value in keys.items()}


def run_watching(monkeypatch, bench, blocks, each=lambda block: None, **options):
    """By block number and node: whether a fault was on, and how the task was missed, if it was."""
    struck = np.zeros((blocks + 2, len(bench.nodes)), bool)
    missed = np.zeros(struck.shape, int)
    suffer, running = SimulatedNode.suffer, [0]

    def noting(node, mishap):
        struck[running[0] + (mishap is None) :, node.address - 1] = mishap is not None
        suffer(node, mishap)

    monkeypatch.setattr(SimulatedNode, "suffer", noting)
    with Experiment(bench, virtual_time=True, **options) as experiment:
        for running[0] in range(1, blocks + 1):
            block = experiment.step()
            missed[block.number] = [
                SOUNDING if node.limit == "unheard" else node.outcome != "done"
                for node in block.nodes
            ]
            each(block)
    return struck, missed


def unexcused(struck, missed):
    """Misses of a node that has no fault, from the third block after the one in which it ended.

    In that block the node is back, but may only be sending the pilots that its next task needs.
    """
    excused = struck.copy()
    for later in range(1, HEALS_WITHIN):
        excused[later:] |= struck[:-later]
    excused[HEALS_WITHIN:] |= struck[:-HEALS_WITHIN] & (missed[HEALS_WITHIN:] == SOUNDING)
    return np.argwhere(missed * ~excused).tolist()


def test_every_fault_has_its_sign():
    assert set(SIGNS) == set(Mishap)


@pytest.mark.parametrize("fault", SIGNS)
def test_a_fault_costs_only_its_node_is_recorded_and_heals(monkeypatch, tmp_path, fault):
    # Long enough to outlast the channel's estimate.
    bench = demo(links(faults=fault, faulty="pump", every="3.3 s", lasting="2.3 s"))
    blocks = 15 if fault == "late-join" else 32
    struck, missed = run_watching(monkeypatch, bench, blocks, out=tmp_path / "run")
    sign, costs = SIGNS[fault]
    assert struck[:, 0].any()
    assert not struck[blocks - HEALS_WITHIN :].any()
    assert unexcused(struck, missed) == []
    assert missed.any() == costs
    noted = [block for block in load_run(tmp_path / "run").blocks() if block.notes]
    assert any(note.startswith(sign) for block in noted for note in block.notes)
    assert all(struck[max(0, block.number - 2) : block.number + 1].any() for block in noted)


def test_an_outage_takes_every_node_on_its_link_and_no_other(monkeypatch):
    bench = demo(links(faults="outage", faulty="fan", every="2 s", lasting="0.5 s"))
    struck, missed = run_watching(monkeypatch, bench, 17)
    assert missed.any(axis=0).tolist() == [False, *[True] * 5]
    assert unexcused(struck, missed) == []


def test_a_reboot_between_two_pings_is_noticed_and_healed(monkeypatch):
    notes, bench = [], demo(links(faults="reboot", faulty="fan", every="1.5 s", lasting="0 s"))
    struck, missed = run_watching(monkeypatch, bench, 12, lambda block: notes.extend(block.notes))
    assert notes == ["'fan' rebooted."]
    assert missed.any()
    assert unexcused(struck, missed) == []


@pytest.mark.parametrize("field", ["block", "ending", "harvested_pj", "spent_pj", "stored_pj"])
def test_a_report_that_cannot_be_true_stays_out_of_the_record(monkeypatch, field):
    change = {field: 99 if field in ("block", "ending") else 10**16}
    tamper(monkeypatch, Report, lambda at, report: replace(report, **change) if at == 2 else report)
    [block] = run(1, links(faults="none"), SMALL_BENCH)[1]
    assert [node.reported is None for node in block.nodes] == [False, True]
    assert "'fan' sent a report that cannot be true" in block.notes[0]


def test_a_seed_gives_one_run_whatever_its_faults():
    changes = links(every="0.4 s", lasting="0.4 s", faults="noise, clone, delay")
    first, second = (run(40, changes, SMALL_BENCH)[0] for _ in range(2))
    assert first | {"decision_ms": None} == second | {"decision_ms": None}
    assert len(first["notes"]) > 3


def test_the_live_view_shows_the_latest_trouble(monkeypatch):
    screen = Console(file=io.StringIO(), force_terminal=True, width=100, height=30)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(live, "err", screen)
    bench = demo(links(faults="reboot", faulty="fan", every="1.1 s", lasting="1 s"))
    with Experiment(bench, virtual_time=True) as experiment, live.watching(experiment, 10) as watch:
        for _ in range(10):
            watch(experiment.step())
    last = screen.file.getvalue().rpartition("sim-demo")[2]
    assert re.search(r"fan .*absent", last)
    assert re.search(r"Block (9|10).*'fan' did not answer a ping", last)


def test_no_energy_is_planned_for_a_node_that_has_gone():
    _, blocks = run(14, links(faults="reboot", faulty="fan", every="1.7 s", lasting="1.7 s"))
    fan = [block.nodes[1] for block in blocks]
    assert [node.outcome for node in fan].count("no_report") <= 5
    assert (fan[-1].outcome, fan[-1].order) == ("absent", None)


def test_another_workload_is_refused_at_the_start_and_only_noted_later(monkeypatch):
    strangers = set()

    def stranger(address, pong):
        return replace(pong, workload_id=1) if address in strangers else pong

    tamper(monkeypatch, Pong, stranger)
    with Experiment(demo(), virtual_time=True) as experiment:
        strangers.add(2)
        assert any("'fan' runs another workload" in note for note in experiment.step().notes)
    with pytest.raises(InputError, match="'fan' runs another workload"):
        run(1)


def test_a_bench_on_which_no_node_answers_does_not_start(monkeypatch):
    monkeypatch.setattr(SimulatedNode, "receive", lambda node, frame: None)
    with pytest.raises(RunError, match="No node answered"):
        run(1)


@pytest.mark.timeout(600)
def test_a_mix_of_10_000_blocks_heals_in_flat_memory_and_is_all_recorded(monkeypatch, tmp_path):
    # The yardstick takes a third of the time, and plays no part in the loop.
    monkeypatch.setattr(Score, "ideal_j", lambda score, block: None)
    allocations = {}

    def weigh(block):
        if block.number in (3000, 10_000):
            gc.collect()
            allocations[block.number] = sys.getallocatedblocks()

    bench, out = load_bench(SMALL_BENCH), tmp_path / "run"
    struck, missed = run_watching(monkeypatch, bench, 10_000, weigh, out=out)
    assert unexcused(struck, missed) == []
    # One object kept for each block would be 7,000, and one for each fault 270.
    assert allocations[10_000] - allocations[3000] < 200
    record = load_run(out)
    assert [block.number for block in record.blocks()] == list(range(1, 10_001))
    notes = " ".join(record.summary()["notes"]).replace("'fan'", "'pump'")
    assert [sign for sign, _ in SIGNS.values() if sign not in notes] == []
