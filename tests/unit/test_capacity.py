"""A bench whose links cannot carry its blocks is refused, with the figures."""

import json
import re

import pytest

from benches import demo, run
from wpmec import InputError, load_bench
from wpmec.bench.capacity import serial_lines
from wpmec.bench.templates import template_names, template_path
from wpmec.twin.wiring import MemoryLink
from wpmec_bridge.framing import stuff
from wpmec_bridge.messages import Chunk, Report, decode

ONE_LINE = {"nodes.*.link": "serial", "nodes.*.port": "gateway", "nodes.*.baud": 115_200}


@pytest.mark.parametrize("name", template_names())
def test_every_template_fits_its_links(name):
    for line in serial_lines(load_bench(template_path(name))):
        assert all(0 < duty.takes_s <= duty.allowed_s for duty in line.duties)


def test_check_refuses_a_slow_line_and_its_mend_is_enough(cli):
    slow = "sim-demo", "--set", "nodes.pump.baud=115200"
    complaint = " ".join(cli("check", *slow, status=2).stderr.split())
    # 3,125 bytes in 13 chunks with 22 around each, and a result of 81, at 11.52 a millisecond.
    assert "takes 303 ms to carry the offloads of 'pump' (3,492 bytes), and has 87 ms" in complaint
    baud = int(re.search(r"Raise it to (\d+)", complaint)[1])
    with pytest.raises(InputError, match="baud"):
        demo({"nodes.pump.baud": baud - 1})
    checked = cli("check", "sim-demo", "--set", f"nodes.pump.baud={baud}", "--json")
    [line] = json.loads(checked.stdout)["budgets"]["serial_lines"]
    assert [duty["load"] for duty in line["duties"]] == ["schedules", "offloads", "reports"]


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        (ONE_LINE | {"nodes.*.baud": 921_600}, "offloads of its 6 nodes"),
        (ONE_LINE | {"control.scheme": "local-only"}, "reports of its 6 nodes.*timing.report"),
        (
            ONE_LINE | {"control.scheme": "local-only", "timing.report": "130 ms"},
            "schedules of its 6 nodes",
        ),
        (ONE_LINE | {"nodes.*.baud": 3_000_000, "nodes.fan.baud": 9600}, "as 'pump' on the same"),
        ({"timing.block": f"{2**30 + 1} us"}, "timing.block: must be at most"),
        ({"simulation.links.faults": "rebot"}, "'rebot' is unknown.*reboot"),
        ({"simulation.links.faulty": "fan, pmup"}, "no node is named 'pmup'.*pump"),
        ({"simulation.links.faults": "loss", "simulation.links.lasting": "19 s"}, "longer than"),
    ],
)
def test_a_refusal_names_what_does_not_fit(changes, complaint):
    with pytest.raises(InputError, match=complaint):
        demo(changes)


def test_the_figures_bound_the_bytes_of_a_real_block(monkeypatch):
    carry, line_bytes = MemoryLink._carry, {Chunk: 0, Report: 0}

    def counting(link, deliver, frame):
        address, _, message = decode(frame)
        if address == 1 and type(message) in line_bytes and message.block == 30:
            line_bytes[type(message)] += len(stuff(frame))
        carry(link, deliver, frame)

    monkeypatch.setattr(MemoryLink, "_carry", counting)
    changes = {"control.scheme": "offload-only", "nodes.*.task": "20 kbit"}
    run(30, changes)
    _, offloads, reports = serial_lines(demo(changes))[0].duties
    assert 0.9 * offloads.line_bytes < line_bytes[Chunk] <= offloads.line_bytes
    assert 0.9 * reports.line_bytes < line_bytes[Report] <= reports.line_bytes
