import base64
import contextlib
import html
import json
import os
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.image import imread
from scipy.signal import lfilter

from wpmec import Experiment, InputError, load_bench, load_run
from wpmec.bench.templates import template_path
from wpmec.record.events import Outcome, Stop
from wpmec.record.writer import Writer
from wpmec_tools.report.beam_chart import beam_chart
from wpmec_tools.report.comparison import compare
from wpmec_tools.report.files import write_report
from wpmec_tools.report.intervals import mean_interval, unpaired_interval
from wpmec_tools.report.lettering import label
from wpmec_tools.report.page import render_page
from wpmec_tools.report.pictures import CHARTS
from wpmec_tools.report.series import Series
from wpmec_tools.report.subject import read_subjects

NAMES = {"pump": "<script>", "fan": "$x^$", "motor": "=1+1", "mixer": "水泵", "lathe": "_насос"}
# Added to a copy of the page, to ask the browser what it made of it.
PROBE = """<script>onload = () => document.title = JSON.stringify({
  drawn: [...document.images].map(image => image.naturalWidth > 0),
  overflow: document.documentElement.scrollWidth - innerWidth,
  scripts: document.scripts.length - 1,
  deadLinks: [...document.querySelectorAll("a[href^='#']")]
    .filter(link => !document.querySelector(link.hash)).length,
  names: [...document.querySelectorAll("#nodes td:nth-child(2)")].map(cell => cell.innerText),
})</script>"""


def simulate(folder, blocks, settings):
    bench = load_bench(template_path("sim-demo"), settings)
    with Experiment(bench, out=folder, virtual_time=True) as experiment:
        for _ in range(blocks):
            experiment.step()
    return load_run(folder)


def record(folder, start, blocks, *ending):
    with contextlib.closing(Writer(folder)) as writer:
        numbered = (replace(block, number=number) for number, block in enumerate(blocks, 1))
        for event in (start, *numbered, *ending):
            writer.write(event)
    return load_run(folder)


def words(page):
    return " ".join(
        html.unescape(re.sub(r"<style>.*</style>|<[^>]*>", " ", page, flags=re.S)).split()
    )


def drawings(page):
    return [base64.b64decode(svg).decode() for svg in re.findall(r'svg\+xml;base64,([^"]*)', page)]


def undrawn(*runs):
    """The page's words, without the time that its figures take."""
    subjects = read_subjects(runs)
    pictures = {kind: [None] * len(runs) for kind in (*CHARTS, "differences")}
    return words(render_page(subjects, compare(subjects), pictures, "figures"))


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Too little power for every task, and awkward names."""
    settings = {"limits.total_power": "5 W", "control.wake_power": "1 W"}
    settings |= {f"nodes.{old}.name": new for old, new in NAMES.items()}
    return simulate(tmp_path_factory.mktemp("report") / "<b>tight", 6, settings)


@pytest.fixture(scope="module")
def page(run):
    write_report([run], run.folder / "report.html")
    return (run.folder / "report.html").read_text()


@pytest.fixture
def block(run):
    return replace(next(run.blocks()), server_j=0.0, notes=())


def test_the_page_opens_with_the_summarys_figures(run, page):
    summary = run.summary()
    opening = words(page).partition("Beam pattern")[0]
    assert 0 < summary["tasks_done"] < 36
    assert f"{summary['tasks_done']} of 36 tasks" in opening
    assert f"{summary['ap_energy_j']:.4g} J" in opening
    count = summary["left_out_by"]["limits.total_power"]
    assert re.search(f"{count} tasks? left out by the limit on total power", opening)


def test_the_page_stands_alone_and_users_text_stays_text(page):
    assert not re.search("<script|<link|<b>tight|url\\(|https?:", page)
    assert all(source.startswith("data:") for source in re.findall(r'src="([^"]*)', page))
    assert all(name in words(page) for name in NAMES.values())
    channels = drawings(page)[list(CHARTS).index("channels")]
    assert all(f"<!-- {name} -->" in channels for name in ("$x^$", "=1+1", "_насос"))


def test_every_figure_is_marked_as_simulated_and_comes_as_a_pdf(run, page):
    assert "Simulated." in words(page)
    assert [drawing.count("SIMULATED") for drawing in drawings(page)] == [1] * len(CHARTS)
    pdfs = [(run.folder / link).read_bytes() for link in re.findall(r'href="([^"]*pdf)"', page)]
    assert len(pdfs) == len(CHARTS)
    assert all(pdf.startswith(b"%PDF") and b"/Type3" not in pdf for pdf in pdfs)


def test_chromium_shows_the_page(page, tmp_path):
    if not (browser := shutil.which("chromium") or shutil.which("chromium-browser")):
        (pytest.fail if "CI" in os.environ else pytest.skip)("needs: apt install chromium")
    probed = re.sub('<meta http-equiv="Content-Security-Policy"[^>]*>', "", page) + PROBE
    (tmp_path / "page.html").write_text(probed)
    options = ["--headless", "--disable-gpu", "--disable-background-networking", "--dump-dom"]
    options += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={tmp_path / 'profile'}"]
    options += ["--window-size=900,1000", f"--screenshot={tmp_path / 'page.png'}"]
    options += ["--no-sandbox"] * (os.geteuid() == 0)
    command = [browser, *options, (tmp_path / "page.html").as_uri()]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    seen = json.loads(html.unescape(re.search("<title>(.*?)</title>", shown)[1]))
    assert seen.pop("overflow") <= 0
    assert seen == {
        "drawn": [True] * len(CHARTS),
        "scripts": 0,
        "deadLinks": 0,
        "names": [*NAMES.values(), "drill"],
    }
    pixels = np.round(255 * imread(tmp_path / "page.png")[..., :3])
    done_in_the_tasks_figure = (pixels == (0xCF, 0xE8, 0xDD)).all(axis=-1)
    assert done_in_the_tasks_figure.sum() > 10_000


def test_the_main_lobe_lands_on_the_node_that_needs_it(tmp_path):
    settings = {f"nodes.{name}.distance": "1 m" for name in NAMES}
    settings |= {"nodes.drill.angle": "35 deg", "simulation.rician_factor": 1e6}
    settings |= {"radio.antenna_gain": "3 dB"}
    (subject,) = read_subjects([simulate(tmp_path / "sight", 2, settings)])
    angles, powers = beam_chart(subject).figure.axes[0].lines[0].get_data()
    assert np.degrees(angles[powers.argmax()]) == pytest.approx(35, abs=2)
    mean_w = np.trace(subject.columns["covariance_w"].mean(axis=0)).real
    assert powers.max() == pytest.approx(4 * 10**0.3 * mean_w, rel=0.05)


def test_unlike_runs_sit_side_by_side(run, block, tmp_path):
    """100 unheard nodes on 1 real antenna in a crashed run, beside an empty one that is going."""
    bench = run.start.bench
    nodes = [{**bench["nodes"][-1], "name": f"n{k}", "address": k + 1} for k in range(100)]
    bench = bench | {"nodes": nodes, "radio": bench["radio"] | {"antennas": 1}}
    bench["timing"] = bench["timing"] | {"guard": "0.2 ms"}
    one = np.ones(1, complex)
    start = replace(run.start, bench=bench, simulated=False, stored_j=(None,) * 100)
    lost = replace(block.nodes[0], outcome=Outcome.NO_REPORT, heard=None, reported=None)
    lost = replace(lost, outlook=replace(lost.outlook, estimate=None))
    crowd = tuple(replace(lost, name=node["name"]) for node in nodes)
    block = replace(block, nodes=crowd, covariance=one[None], ideal_energy_j=None, scheme="mine")
    blocks = [block, replace(block, scheme="joint", overrun=True)]
    crashed = record(tmp_path / "crowd", replace(start, tx_gains=one, rx_gains=one), blocks)
    with contextlib.closing(Writer(tmp_path / "going")) as writer:
        writer.write(run.start)
        write_report([crashed, load_run(tmp_path / "going")], tmp_path / "both.html")
    page = (tmp_path / "both.html").read_text()
    for phrase in (
        *("The run crashed", "The run is still going", "No blocks were recorded", "In going, some"),
        *("200 tasks had no report", "1 block overran", "n99", "too few blocks for an interval"),
        "No channels figure: crowd recorded nothing for it",
    ):
        assert phrase in words(page)
    assert "the ideal" not in words(page)
    assert [drawing.count("SIMULATED") for drawing in drawings(page)] == [0] * len(CHARTS)


def test_a_failed_run_gives_its_reason_and_a_flood_of_notes_is_counted(run, block, tmp_path):
    blocks = [replace(block, notes=(f"Note {k}.",)) for k in range(60)]
    stop = Stop(time="", status="failed", reason="The <radio> is gone.")
    text = undrawn(record(tmp_path / "failed", run.start, blocks, stop))
    assert "The run failed. The <radio> is gone." in text
    assert "10 rarer notes not shown" in text


def test_a_long_run_is_grouped_with_no_block_dropped(run, block, tmp_path):
    (subject,) = read_subjects([record(tmp_path / "long", run.start, [block] * 401)])
    series, values = Series(subject), np.arange(401.0)
    values[2:5] = np.nan
    np.testing.assert_array_equal(series.mean(values)[[0, 1, 2, -1]], [0.5, np.nan, 5, 400])
    assert all("up to 2 blocks" in CHARTS[kind](subject).caption for kind in ("tasks", "stores"))


def test_a_name_that_cannot_be_drawn_whole_gets_its_number():
    assert label("conveyor belt", 3, longest=8) == "#3 conv…"
    assert label("a\udcffb", 3, longest=8) == "#3 a?b"


def test_a_report_replaces_only_a_report(quick_cli, run, page, tmp_path):
    empty = record(tmp_path / "empty", run.start, [])
    figures = shutil.copytree(run.folder / "report-figures", empty.folder / "report-figures")
    shutil.copy(run.folder / "report.html", empty.folder)
    (figures / "mine.pdf").write_text("mine")
    quick_cli("report", "empty")
    assert "No blocks were recorded" in (empty.folder / "report.html").read_text()
    assert [path.name for path in figures.iterdir()] == ["mine.pdf"]

    (figures / "mine.pdf").rename(figures / "beam.pdf")
    for runs, out, message in (
        ([empty], "events.jsonl", "events.jsonl: exists, and `wpmec report` did not write it"),
        ([empty], "report.html", "beam.pdf: exists"),
        ([empty], "nowhere/page.html", "page.html: cannot be written"),
        ([empty, empty], "twice.html", "empty: is given twice"),
    ):
        with pytest.raises(InputError, match=message):
            write_report(runs, empty.folder / out)
    assert (figures / "beam.pdf").read_text() == "mine"
    assert len(list(empty.folder.iterdir())) == 3
    assert load_run(empty.folder).summary()["blocks"] == 0


def correlated(seed, draws, length, correlation):
    noise = np.random.default_rng(seed).normal(size=(draws, length + 500))
    return lfilter([1], [1, -correlation], noise)[:, 500:]


def test_intervals_cover_the_truth_where_independent_ones_would_not():
    series, others = correlated(0, 2000, 2000, 0.9), correlated(1, 2000, 1000, 0.9)
    for intervals in (map(mean_interval, series), map(unpaired_interval, series, others)):
        assert 0.92 < np.mean([each.low < 0 < each.high for each in intervals]) < 0.98
    naive = np.abs(series.mean(axis=1)) < 1.96 * series.std(axis=1) / np.sqrt(2000)
    assert naive.mean() < 0.5


def test_a_series_too_short_for_its_correlation_is_flagged():
    assert all(mean_interval(series).short for series in correlated(0, 20, 100, 0.98))
    assert not any(mean_interval(series).short for series in correlated(0, 20, 500, 0.0))


def test_runs_are_paired_where_their_seeds_match(run, block, tmp_path):
    def spending(name, scheme, seed, energies_j):
        blocks = [replace(block, scheme=scheme, radiated_j=each) for each in energies_j]
        return record(tmp_path / name, replace(run.start, seed=seed), blocks)

    drift = 100 + 5 * correlated(0, 1, 60, 0.9)[0]
    dearer = drift + 1 + 0.1 * correlated(1, 1, 60, 0.0)[0]
    runs = [
        spending("a", "joint", 0, drift[::-1]),
        spending("b", "joint", 1, drift),
        spending("c", "isotropic", 1, dearer[:50]),
        spending("d", "isotropic", 2, dearer),
    ]
    _, paired, unpaired = compare(read_subjects(runs))
    assert (paired.baseline.label, paired.pairing, paired.blocks) == ("joint (b)", "seed", (50, 50))
    assert 0.9 < paired.energy_j.interval.low < 1 < paired.energy_j.interval.high < 1.1
    assert unpaired.pairing == "none"
    assert unpaired.energy_j.interval.low < 0 < 1 < unpaired.energy_j.interval.high
    assert "50 blocks each, paired by block" in undrawn(*runs)


def test_schemes_that_take_turns_are_paired_by_turn(run, block, tmp_path):
    done = tuple(replace(node, outcome=Outcome.DONE) for node in block.nodes)
    one_dry = (replace(done[0], outcome=Outcome.RAN_DRY), *done[1:])
    drift = 100 + 20 * np.sin(np.arange(122) * 2 * np.pi / 120)
    blocks = [
        replace(block, scheme="isotropic", nodes=one_dry, radiated_j=energy_j + 2)
        if row // 2 % 2
        else replace(block, nodes=done, radiated_j=energy_j)
        for row, energy_j in enumerate(drift)
    ]
    mixed = record(tmp_path / "mixed", run.start, blocks)
    (comparison,) = compare(read_subjects([mixed]))
    assert (comparison.pairing, comparison.blocks) == ("turns", (60, 60))
    assert comparison.energy_j.interval.mean == pytest.approx(2)
    assert comparison.energy_j.interval.half_width < 2.5
    assert "-16.7 points [no interval: every batch is alike]" in undrawn(mixed)
