"""What a release offered or stored keeps working. Add to these samples, and never change them."""

import json
import shutil
from pathlib import Path

import pytest
from ruamel.yaml import YAML

import wpmec
from surface import PROMISED, bench_keys, surface
from wpmec.bench.resolved import resolved
from wpmec.calibration.cpu import CpuTable
from wpmec.calibration.file import load_calibration
from wpmec.calibration.harvester import HarvesterCurve
from wpmec.calibration.reciprocity import Reciprocity
from wpmec.calibration.rx import RxLevels
from wpmec.calibration.tx_power import TxPower
from wpmec.record.events import CODEC

FORMATS = Path(__file__).parents[1] / "data" / "formats"
KINDS = {kind.KIND: kind for kind in (CpuTable, HarvesterCurve, Reciprocity, RxLevels, TxPower)}


def leaves(data, path=()):
    if isinstance(data, dict | list):
        for key, value in data.items() if isinstance(data, dict) else enumerate(data):
            yield from leaves(value, (*path, key))
    else:
        yield path, data.removeprefix(f"{FORMATS.resolve()}/") if isinstance(data, str) else data


def lost(stored, opened):
    """What was stored and did not come back. A later version may add to it."""
    return dict(leaves(stored)).items() - dict(leaves(opened)).items()


def test_every_promised_name_is_there_and_every_name_is_promised():
    offered = surface(wpmec.load_run(FORMATS / "run-1"))
    promised = set(PROMISED.read_text().splitlines())
    assert promised - offered == set(), "A released name has gone."
    assert offered - promised == set(), "If these are for keeps, run: python tests/surface.py"


def test_a_bench_of_version_1_opens_whole():
    stored = YAML(typ="safe").load(FORMATS / "bench-1.yaml")
    assert not lost(stored, resolved(wpmec.load_bench(FORMATS / "bench-1.yaml")))


def test_the_sample_benches_use_every_key():
    paths = [
        ".".join(step for step in path if isinstance(step, str))
        for sample in FORMATS.glob("bench-*.yaml")
        for path, _ in leaves(YAML(typ="safe").load(sample))
    ]
    assert set(bench_keys()) == set(paths)


@pytest.mark.parametrize("kind", KINDS)
def test_a_calibration_of_version_1_opens_whole(kind):
    path = next(FORMATS.rglob(f"*{kind}*.json"))
    opened = load_calibration(path, KINDS[kind])
    assert not lost(json.loads(path.read_text()), opened.model_dump(mode="json"))


def test_a_run_of_format_1_opens_whole():
    run = wpmec.load_run(FORMATS / "run-1")
    *stored, _ = map(json.loads, (run.folder / "events.jsonl").read_text().splitlines())
    opened = [CODEC.dump_python(event, mode="json") for event in (run.start, *run.blocks())]
    assert not lost(stored, opened)
    assert not lost(json.loads((FORMATS / "run-1-summary.json").read_text()), run.summary())
    assert {kept.heading.kind for kept in run.calibrations()} == {"reciprocity", "rx", "tx-power"}


def test_a_run_of_format_1_is_reported_exported_and_replayed(quick_cli, tmp_path):
    shutil.copytree(FORMATS / "run-1", tmp_path / "run")
    quick_cli("report", "run")
    quick_cli("export", "run", "--format", "csv", "--out", "run.csv")
    assert "sim-real-parts" in (tmp_path / "run" / "report.html").read_text()
    assert len((tmp_path / "run.csv").read_text().splitlines()) == 1 + 3 * 3
    replayed = json.loads(quick_cli("replay", "run", "--json").stdout)["replayed"]
    assert replayed["tasks_admitted"] == 9
