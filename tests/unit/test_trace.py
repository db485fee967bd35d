import cmath
import logging
import math
import random

import numpy as np
import pytest

from wpmec import load_bench
from wpmec.bench.loader import bench_from_record
from wpmec.bench.resolved import resolved
from wpmec.errors import InputError
from wpmec.trace.loader import mean_gain, trace_faults, trace_of
from wpmec.twin.fading import Fading

STEPS, NODES, ANTENNAS = 6, 6, 4
TRUE = np.random.default_rng(1).integers(-200, 200, (STEPS, NODES, ANTENNAS, 2)) @ [1, 1j]
HEADER = "step,node,antenna,re,im"
DEMO = resolved(load_bench("sim-demo"))
NAMES = ["pump", "fan", "motor", "mixer", "lathe", "drill"]


def rows(write=lambda s, n, a, c: f"{s},{n},{a},{c.real:g},{c.imag:g}"):
    return [write(*place, complex(TRUE[place])) for place in np.ndindex(TRUE.shape)]


@pytest.fixture
def bench_of(tmp_path):
    def bench_of(lines, encoding="utf-8", changes=(), **keys):
        path = tmp_path / "trace.csv"
        path.write_text("\n".join(lines) + "\n", encoding=encoding)
        keys = {"file": path, "gain": "-50 dB"} | keys
        settings = {f"simulation.trace.{key}": value for key, value in keys.items()}
        return bench_from_record(DEMO, "bench", settings | dict(changes))

    return bench_of


def scaled(channels):
    return channels * math.sqrt(1e-5 / np.mean(np.abs(channels) ** 2))


def assert_plays(bench, expected):
    channels = trace_of(bench).channels
    assert channels.shape[1] == 2
    for carrier in (0, 1):
        np.testing.assert_allclose(channels[:, carrier], scaled(expected), rtol=1e-6)


def in_db(c):
    return 20 * math.log10(abs(c))


def degrees(c):
    return math.degrees(cmath.phase(c)) % 360


@pytest.mark.parametrize(
    ("header", "write"),
    [
        (HEADER, lambda s, n, a, c: f"{s},{n},{a},{c.real},{c.imag}"),
        ("Q\tI\tRx Antenna\tUE\tPacket", lambda s, n, a, c: f"{c.imag}\t{c.real}\t{a}\t{n}\t{s}"),
        (
            "time (ms);link;ant;S21 (dB);Phase (°)",
            lambda s, n, a, c: f"{s * s / 3};{n};{a};{in_db(c)};{degrees(c)}".replace(".", ","),
        ),
        (
            "frame,user,element,magnitude,phase_rad,note",
            lambda s, n, a, c: f"{10 * s},{NAMES[n].upper()},A{a + 8},{abs(c)},{cmath.phase(c)},ok",
        ),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_table_reads_the_same_however_it_was_saved(bench_of, header, write, encoding):
    lines = rows(write)
    random.Random(0).shuffle(lines)
    assert_plays(bench_of(["Room 2, by the window", "", header, *lines], encoding), TRUE)


def test_with_no_gain_each_node_has_its_path_loss(bench_of):
    bench = bench_of([HEADER, *rows()], gain=None)
    gains = np.mean(np.abs(trace_of(bench).channels[:, 0]) ** 2, axis=(0, 2))
    np.testing.assert_allclose(gains, [bench.mean_gain(node) for node in bench.nodes])


def test_a_stated_gain_keeps_the_links_apart(bench_of):
    bench = bench_of([HEADER, *rows()])
    gains = np.mean(np.abs(scaled(TRUE)) ** 2, axis=(0, 2))
    np.testing.assert_allclose([mean_gain(bench, node) for node in bench.nodes], gains)


def test_nodes_and_antennas_can_be_chosen(bench_of):
    choice = {"nodes": "5, 4, 0, 0, 1, 2", "antennas": "3, 1", "changes": {"radio.antennas": 2}}
    assert_plays(bench_of([HEADER, *rows()], **choice), TRUE[:, [5, 4, 0, 0, 1, 2]][..., [3, 1]])


def test_each_carrier_can_have_its_own_frequency(bench_of):
    lines = [f"{HEADER},Frequency (MHz)", *(f"{row},916.25" for row in rows())]
    lines += rows(lambda s, n, a, c: f"{s},{n},{a},{2 * c.imag},{2 * c.real},915.00")
    with pytest.raises(InputError, match=r"carriers 915, 916.25. Say in simulation.trace.carriers"):
        trace_of(bench_of(lines))
    channels = trace_of(bench_of(lines, carriers="915, 916.25")).channels
    np.testing.assert_allclose(channels[:, 0], scaled(1j * TRUE.conj()))
    np.testing.assert_allclose(channels[:, 1], scaled(TRUE) / 2)


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("2,1,3,9.91e+37,4", "code for no reading"),
        ("2,1,3,4294967295,4", "counter stuck"),
        ("2,1,3,NaN,4", "'NaN' is not a number"),
        ("2,1,3,5", "4 cells for 5 columns"),
        ("2,1,x,5,4", "under 'antenna', 'x' is not a number"),
        ("2.5,1,3,5,4", "no whole step"),
    ],
)
def test_a_bad_row_is_named_and_its_link_is_held_whole(bench_of, row, reason):
    lines, at = rows(), np.ravel_multi_index((2, 1, 3), TRUE.shape)
    lines[at] = row
    bench, expected = bench_of([HEADER, *lines]), TRUE.copy()
    expected[2, 1] = TRUE[1, 1]
    assert_plays(bench, expected)
    named, held = trace_of(bench).warnings
    assert named.startswith(f"line {at + 2}: ")
    assert reason in named
    assert held.startswith("node '1' lacks a reading on some antenna in 1 of 6 steps (2)")


def test_missing_steps_are_held_and_a_late_link_starts_as_first_heard(bench_of):
    lines = [row for row in rows() if not row.startswith(("3,", "0,5,", "4,2,"))]
    lines += [f"4,2,{antenna},0,0" for antenna in range(ANTENNAS)]
    expected = TRUE[[0, 1, 2, 2, 4, 5]]
    expected[0, 5], expected[4, 2] = TRUE[1, 5], TRUE[2, 2]
    assert_plays(bench_of([HEADER, *lines]), expected)


def test_a_reading_that_sways_the_gain_is_pointed_out(bench_of):
    (warning,) = trace_of(bench_of([HEADER, "0,0,0,-99999,0", *rows()[1:]])).warnings
    assert "above its median in step 0" in warning


@pytest.mark.parametrize(
    ("lines", "keys", "message"),
    [
        (["step,node,antenna,magnitude,phase", *rows()], {}, "degrees or radians"),
        (["step,node,antenna,gain,phase (deg)", *rows()], {}, "an amplitude, a power or decibels"),
        (["step,node,antenna,re (V),im (mV)", *rows()], {}, "differ in unit"),
        (["step,tx antenna,rx antenna,re,im", *rows()], {}, "antenna could be in any of"),
        (["step,room,antenna,re,im", *rows()], {}, "lines 2 and 6 give two channels"),
        (["when,node,antenna,re,im", *rows()], {}, "no headings name the step"),
        (rows(), {}, "no headings name the channel"),
        ([HEADER], {}, "no row of two or more numbers"),
        ([HEADER, "0,0,0,9.91e+37,9.91e+37"], {}, "1 of its 1 rows hold no reading, as on line 2"),
        (["step;re;im", "0;1,234;5,678"], {}, "could be 1234 or 1.234"),
        ([HEADER, *rows(), "99999999999,0,0,1,1"], {}, "between 5 and 99999999999"),
        ([HEADER, *(f"{i},{i},{i},1,1" for i in range(300))], {}, "limit of 16,000,000 channels"),
        ([HEADER, "#" * 8_000_000], {}, "limit of 8,000,000 bytes"),
        ([HEADER, *rows(), "0,6,0,1,1"], {}, "4, 5, 6, and the bench has 6"),
        ([HEADER, *rows(), "0,6,0,1,1"], {"nodes": "1,2,3,4,5,6"}, "too many to bridge"),
        ([HEADER, *rows()], {"antennas": "1,2,3,4"}, "and not '4'"),
        ([HEADER, *rows()], {"nodes": "1,2"}, "lists 2, and the bench has 6"),
        ([HEADER, *rows()], {"changes": {"nodes.fan.name": "0"}}, "only some of the bench's"),
        ([], {"file": "/no/such.csv"}, "cannot be read"),
        ([], {"file": "/no/such.xlsx"}, "Save its sheet as CSV"),
        ([], {"file": None}, "is for a trace"),
    ],
)
def test_a_bench_with_an_unusable_trace_is_refused_with_the_cause(bench_of, lines, keys, message):
    ((key, fault),) = trace_faults(bench_of(lines, **keys))
    assert key[:2] == ("simulation", "trace")
    assert message in fault


def test_the_trace_turns_round_at_its_ends_and_says_so_once(bench_of, caplog):
    bench = bench_of([HEADER, *rows()])
    with caplog.at_level(logging.WARNING):
        for fading in (Fading(bench, 0), Fading(bench, 1)):
            played = [fading.at(step)[0] for step in range(13)]
            order = [0, 1, 2, 3, 4, 5, 4, 3, 2, 1, 0, 1, 2]
            np.testing.assert_allclose(played, scaled(TRUE)[order])
    assert caplog.text.count("ended after 6 steps") == 1


def test_a_bench_keeps_the_trace_that_it_read_and_the_next_reads_afresh(bench_of, tmp_path):
    bench = bench_of([HEADER, *rows()])
    air = Fading(bench, 0)
    (tmp_path / "trace.csv").unlink()
    assert (Fading(bench, 0).at(3) == air.at(3)).all()
    assert_plays(bench_of(["step,node,antenna,im,re", *rows()]), 1j * TRUE.conj())
