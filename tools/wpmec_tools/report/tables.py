"""The page's tables, as text."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wpmec.arrays import Reals
from wpmec.bench.units import show
from wpmec.calibration.reciprocity import needs_reciprocity
from wpmec.record.calibrations import Heading
from wpmec_tools.report.comparison import Comparison, Difference
from wpmec_tools.report.findings import listed
from wpmec_tools.report.series import decibels, ratio
from wpmec_tools.report.subject import Subject

MISSING = "\N{EN DASH}"
_ROUNDING = 1e-12
_PAIRINGS = {"seed": "paired by block", "turns": "paired by turn", "none": "not paired"}


@dataclass(frozen=True)
class Table:
    """Its first `text_columns` hold text, and the rest numbers."""

    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1


def amount(value: float | None, unit: str, digits: int = 3) -> str:
    if value is None or not math.isfinite(value):
        return MISSING
    return show(value, unit, digits).replace(" u", " µ").replace(" ", "\N{NO-BREAK SPACE}")


def share(part: int, whole: int) -> str:
    # Rounded down, so that 100% means all.
    return f"{1000 * part // whole / 10:g}%" if whole else MISSING


def nodes_table(subject: Subject) -> Table:
    columns = subject.columns
    harvested_j, stored_j = columns["harvested_j"], columns["stored_j"]
    planned_j = np.where(np.isnan(harvested_j), np.nan, columns["planned_harvest_j"])
    means = {
        name: _means(columns[name])
        for name in ("harvested_j", "spent_j", "edge_bits", "task_bits", "pilot_snr")
    }
    of_plan = ratio(means["harvested_j"], _means(planned_j))
    rows = [
        [
            str(index + 1),
            node.name,
            f"{node.distance_m:g} m, {node.angle_deg:g}°",
            share(int(columns["done"][:, index].sum()), len(columns)),
            _number(ratio(means["edge_bits"], means["task_bits"])[index], ".0%"),
            amount(means["harvested_j"][index], "J"),
            _number(of_plan[index], ".1%"),
            amount(means["spent_j"][index], "J"),
            amount(np.fmin.reduce(stored_j[:, index]), "J"),
            _number(decibels(means["pilot_snr"])[index], ".1f", " dB"),
        ]
        for index, node in enumerate(subject.bench.nodes)
    ]
    headers = "#|Node|Place|Tasks done|Offloaded|Harvest|Of planned|Spent|Lowest store|Pilot SNR"
    return Table(headers.split("|"), rows, text_columns=3)


def chains_table(subject: Subject) -> Table:
    start = subject.columns.run.start
    cells = [
        [_number(level, ".2f", " dB") for level in decibels(np.abs(gains) ** 2)]
        for gains in (start.tx_gains, start.rx_gains)
    ]
    rows = [[str(number), *row] for number, row in enumerate(zip(*cells, strict=True), 1)]
    return Table(["Antenna", "TX gain", "RX gain"], rows)


def calibrations_table(subject: Subject) -> Table:
    """Each that the run kept, and what stood in for those that it had none of."""
    rows = [
        [
            kept.heading.kind,
            f"from block {kept.first_block:,}",
            f"{kept.heading.date:%Y-%m-%d %H:%M %Z}",
            "; ".join(_standing(kept.heading)),
        ]
        for kept in subject.calibrations
    ]
    lacking = {
        "reciprocity": "none is in the run's folder"
        if needs_reciprocity(subject.bench)
        else "none was needed",
        "tx-power": "watts are those that the bench states",
        "rx": "uplink gains are not true watts",
    }
    had = {kept.heading.kind for kept in subject.calibrations}
    rows += [[kind, "none", MISSING, so] for kind, so in lacking.items() if kind not in had]
    return Table(["Kind", "Used", "Taken", "Result"], rows, text_columns=4)


def _standing(heading: Heading) -> Iterator[str]:
    failed = [check.name.lower() for check in heading.checks if not check.passed]
    yield f"FAILED on {', '.join(failed)}" if failed else "passed"
    if node := heading.source.get("node"):
        yield f"with {node}"
    for check in heading.checks:
        if check.name.endswith("uncertainty"):
            yield f"±{check.value:.2g} {check.unit}"


def changes_table(subjects: Sequence[Subject]) -> Table:
    """The settings in which the runs differ."""
    shared = set.intersection(*(set(subject.columns.names) for subject in subjects))
    settings = [_settings(subject, shared) for subject in subjects]
    keys = dict.fromkeys(key for of_run in settings for key in of_run)
    rows = [[key, *(of_run.get(key, MISSING) for of_run in settings)] for key in keys]
    titles = [subject.title or "" for subject in subjects]
    differing = [row for row in rows if len(set(row[1:])) > 1]
    return Table(["Setting", *titles], differing, text_columns=len(titles) + 1)


def comparison_row(comparison: Comparison) -> dict[str, Any]:
    energy, done = comparison.energy_j, comparison.done
    intervals = [interval for interval in (energy.interval, done.interval) if interval]
    change = f" ({energy.mean / energy.baseline_mean - 1:+.1%})" if energy.baseline_mean else ""
    batches = " and ".join(dict.fromkeys(str(interval.batches) for interval in intervals))
    return {
        "arm": comparison.arm.label,
        "baseline": comparison.baseline.label,
        "energy": ("+" if energy.mean > energy.baseline_mean else "")
        + amount(energy.mean - energy.baseline_mean, "J")
        + change,
        "energy_interval": _interval(energy, "J"),
        "energy_means": f"{amount(energy.mean, 'J')} against {amount(energy.baseline_mean, 'J')}",
        "done": f"{round(100 * (done.mean - done.baseline_mean), 9):+.3g} points",
        "done_interval": _interval(done, None),
        "done_means": f"{done.mean:.2%} against {done.baseline_mean:.2%}",
        "pairing": _PAIRINGS[comparison.pairing],
        "blocks": " and ".join(f"{count:,}" for count in dict.fromkeys(comparison.blocks)),
        "batches": batches,
        "short": any(interval.short for interval in intervals),
    }


def _interval(difference: Difference, unit: str | None) -> str:
    if (interval := difference.interval) is None:
        return "too few blocks for an interval"
    if interval.half_width <= _ROUNDING * max(difference.mean, difference.baseline_mean):
        return "no interval: every batch is alike"
    ends = (interval.low, interval.high)
    return " to ".join(amount(end, unit) if unit else f"{100 * end:+.3g}" for end in ends)


def _settings(subject: Subject, shared_names: set[str]) -> dict[str, str]:
    """By the keys that `--set` takes. Nodes that some run lacks are only named."""
    bench = subject.columns.run.start.bench
    nodes = {node["name"]: node for node in bench["nodes"] if node["name"] in shared_names}
    others = [name for name in subject.columns.names if name not in shared_names]
    return {
        "seed": str(subject.seed),
        **dict(_flattened({**bench, "nodes": nodes})),
        "other nodes": listed(others, len(others)) or MISSING,
    }


def _flattened(value: object, key: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(value, Mapping):
        for name, inner in value.items():
            yield from _flattened(inner, f"{key}.{name}" if key else name)
    else:
        yield key, str(value).lower() if isinstance(value, bool) else str(value)


def _means(values: Reals) -> Reals:
    """Each node's mean over the blocks in which it has a value."""
    return ratio(np.nansum(values, axis=0), np.isfinite(values).sum(axis=0))


def _number(value: float, style: str, unit: str = "") -> str:
    return f"{value:{style}}{unit}" if math.isfinite(value) else MISSING
