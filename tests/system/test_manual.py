"""The manual's examples run as written, and it names every key of a bench."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from benches import demo
from boards import pyadi
from processes import started
from wpmec import load_run
from wpmec.bench.schema import Bench

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page, language):
    text = (ROOT / "docs" / page).read_text()
    return "\n".join(re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL))


def run(command, folder, **variables):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    settings = os.environ | {"PATH": path} | variables
    return subprocess.run(command, cwd=folder, env=settings, capture_output=True, text=True)


@pytest.mark.parametrize(
    "page", ["allocation.md", "bench.md", "parts.md", "traces.md", "reciprocity.md", "runs.md"]
)
def test_the_commands_run(tmp_path, page):
    result = run(["sh", "-e", "-c", examples(page, "sh")], tmp_path)
    assert result.returncode == 0, result.stderr
    assert result.stdout


def test_the_first_day_goes_as_written_against_the_twin(cli, tmp_path):
    pyadi()
    cli(*re.search(r"^wpmec (init .*)", examples("first-day.md", "console"), re.M)[1].split())
    with started(tmp_path, "twin", "bench.yaml", "--port", 0, "--json") as twin:
        lab = json.loads(twin.stdout.readline())
        names = {"RADIO": lab["uri"], "METER": lab["meter"], "GENERATOR": lab["generator"]}
        commands = examples("first-day.md", "sh")
        assert commands.count("--transmit") < commands.count('--uri "$RADIO"')
        result = run(["sh", "-c", 'yes "" | sh -e -c "$0"', commands], tmp_path, **names)
    assert result.returncode == 0, result.stderr
    first = load_run(tmp_path / "first")
    assert first.summary()["tasks_done"] >= 10
    assert len(first.calibrations()) == 3
    assert (tmp_path / "first" / "report.html").exists()


def test_the_python_examples_run(tmp_path):
    result = run([sys.executable, "-c", examples("python.md", "python")], tmp_path)
    assert result.returncode == 0, result.stderr
    assert result.stdout.endswith("done\n")


def test_every_key_of_a_bench_is_described():
    text, data = "".join(map(Path.read_text, PAGES)), demo().model_dump(by_alias=True)
    data["nodes"] = data["nodes"][0]
    for section in Bench.model_fields.keys() - {"version", "name"}:
        prefix = "" if section in ("nodes", "simulation") else f"{section}."
        assert [key for key in data[section] if f"`{prefix}{key}`" not in text] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else []
        slugs = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
        assert not anchor or anchor in slugs, f"{name}#{anchor}"
