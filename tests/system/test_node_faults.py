"""Faults in nodes and their links cost the loop only those nodes' blocks."""

from functools import partial

import numpy as np
import pytest

from benches import demo, run
from wpmec import Experiment, RunError
from wpmec.twin.lab import SimulatedNode
from wpmec.twin.wiring import MemoryLink
from wpmec_bridge.messages import decode
from wpmec_bridge.node import Node

FAULTY = 2


def outcomes(blocks, address):
    return [block.nodes[address - 1].outcome for block in blocks]


def others_are_unharmed(blocks):
    return all(set(outcomes(blocks, address)) == {"done"} for address in (1, 3, 4, 5, 6))


def test_a_link_that_loses_repeats_delays_and_corrupts_frames(monkeypatch):
    random, carry, faulty_blocks = np.random.default_rng(0), MemoryLink._carry, 60

    def unreliable(link, deliver, frame):
        now_us = link._timeline.now_us()
        if decode(frame).address != FAULTY or not 10**6 < now_us < faulty_blocks * 200_000:
            return carry(link, deliver, frame)
        for _ in range(random.choice(3, p=[0.05, 0.8, 0.15])):
            sent = frame if random.random() > 0.05 else frame[:9] + b"?" + frame[10:]
            delay_us = 1000 if random.random() > 0.1 else int(random.integers(400_000))
            link._timeline.call_at(now_us + delay_us, partial(deliver, sent))
        return None

    monkeypatch.setattr(MemoryLink, "_carry", unreliable)
    _, blocks = run(faulty_blocks + 8)
    assert others_are_unharmed(blocks)
    assert {"done", "no_report", "offload_lost"} <= set(outcomes(blocks, FAULTY))
    assert "wrong_result" not in outcomes(blocks, FAULTY)
    assert set(outcomes(blocks, FAULTY)[faulty_blocks + 2 :]) == {"done"}


def test_a_node_that_joins_late_is_served_from_then_on(monkeypatch, caplog):
    receive = SimulatedNode.receive

    def deaf_at_first(node, frame):
        if node.address != FAULTY or node._timeline.now_us() > 6 * 10**6:
            receive(node, frame)

    monkeypatch.setattr(SimulatedNode, "receive", deaf_at_first)
    _, blocks = run(12)
    assert "Starting without fan" in caplog.text
    assert others_are_unharmed(blocks)
    assert outcomes(blocks, FAULTY) == ["absent"] * 5 + ["left_out"] + ["done"] * 6


def test_a_node_that_reboots_is_back_within_three_blocks(monkeypatch):
    receive, rebooted = SimulatedNode.receive, []

    def rebooting(node, frame):
        if node.address == FAULTY and node._timeline.now_us() > 10**6 and not rebooted:
            old = node._node
            rebooted.append(old)
            old._hardware.clock_offset_us = node._offset_us = 12345
            node._node = Node(FAULTY, 99, old._hardware, old._workload, node._send)
        receive(node, frame)

    monkeypatch.setattr(SimulatedNode, "receive", rebooting)
    _, blocks = run(12)
    assert others_are_unharmed(blocks)
    assert 1 <= 12 - outcomes(blocks, FAULTY).count("done") <= 3


def test_a_bench_on_which_no_node_answers_does_not_start(monkeypatch):
    monkeypatch.setattr(SimulatedNode, "receive", lambda node, frame: None)
    with pytest.raises(RunError, match="No node answered"), Experiment(demo(), virtual_time=True):
        pass
