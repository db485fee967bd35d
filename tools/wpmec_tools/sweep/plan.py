"""From the command's options to every run of a sweep, each checked before any starts."""

import contextlib
import csv
import hashlib
import itertools
import json
import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

from wpmec.allocation import SCHEMES
from wpmec.bench.document import canonical_key
from wpmec.bench.loader import load_bench
from wpmec.bench.resolved import resolved
from wpmec.bench.schema import Bench
from wpmec.errors import InputError
from wpmec.textfile import suggest
from wpmec.trace import loader as traces
from wpmec_tools.sweep.files import carried_by
from wpmec_tools.sweep.trial import Trial

MAX_POINTS = 1000
MAX_RUNS = 100_000
_SCHEME_KEY = "control.scheme"


@dataclass(frozen=True)
class Run:
    """A row of the table: the values as typed, and the trial that they make."""

    values: tuple[str, ...]
    scheme: str
    trial: Trial


@dataclass(frozen=True, kw_only=True)
class Plan:
    """Two plans with equal `identity` have the same runs, in the same order."""

    name: str
    axes: Mapping[str, Sequence[str]]
    schemes: Sequence[str]
    seeds: range
    blocks: int
    runs: Sequence[Run]
    identity: Mapping[str, Any]


def make_plan(
    source: str,
    fixed: Mapping[str, object],
    vary: Sequence[str],
    schemes: str | None,
    seeds: range,
    blocks: int,
) -> Plan:
    axes = _axes(vary, fixed)
    chosen = _schemes(schemes, fixed)
    points = math.prod(map(len, axes.values()))
    runs = points * max(1, len(chosen)) * len(seeds)
    if points > MAX_POINTS or runs > MAX_RUNS:
        raise InputError(
            f"This sweep has {points:,} points and {runs:,} runs, and the limits are "
            f"{MAX_POINTS:,} and {MAX_RUNS:,}. Give fewer values or seeds, or split it."
        )
    listed, digest = [], hashlib.sha256()
    contents: dict[Path, bytes] = {}
    with _each_told_once(traces.log):
        for values in itertools.product(*axes.values()):
            loaded = _bench(source, fixed, dict(zip(axes, values, strict=True)))
            bench, files = resolved(loaded), carried_by(loaded, contents)
            chosen = chosen or list(dict.fromkeys(loaded.control.schemes))
            digest.update(json.dumps(bench, sort_keys=True).encode())
            for scheme in chosen:
                # No rule of a bench depends on which scheme it has.
                variant = bench | {"control": bench["control"] | {"scheme": scheme}}
                listed += [
                    Run(values, scheme, Trial(variant, files, seed, blocks)) for seed in seeds
                ]
    identity = {
        "--vary": [[key, *values] for key, values in axes.items()],
        "--schemes": chosen,
        "--seed": seeds.start,
        "--seeds": len(seeds),
        "--blocks": blocks,
        "the bench": digest.hexdigest(),
        **{f"the file {path}": hashlib.sha256(each).hexdigest() for path, each in contents.items()},
        "the version of wpmec": metadata.version("wpmec"),
    }
    return Plan(
        name=bench["name"],
        axes=axes,
        schemes=chosen,
        seeds=seeds,
        blocks=blocks,
        runs=listed,
        identity=identity,
    )


def _axes(vary: Sequence[str], fixed: Mapping[str, object]) -> dict[str, list[str]]:
    axes: dict[str, list[str]] = {}
    for typed in vary:
        key, _, listed = (part.strip() for part in typed.partition("="))
        try:
            cells = next(csv.reader([listed], skipinitialspace=True, strict=True))
        except csv.Error:
            cells = []
        values = [cell.strip() for cell in cells]
        if not key or not values or not all(values):
            raise InputError(
                f"--vary {typed}: write KEY=VALUE,VALUE with no value empty, as in "
                "--vary 'timing.block=100 ms,200 ms'. Put double quotes round one that has a comma."
            )
        if canonical_key(key) == _SCHEME_KEY:
            raise InputError(f"--vary {typed}: list the schemes with --schemes instead.")
        if _same_key(key) in map(_same_key, [*axes, *fixed]):
            raise InputError(f"--vary {typed}: {key} is given twice. Give it once.")
        _refuse_repeats(f"--vary {typed}", values)
        axes[key] = values
    return axes


def _same_key(key: str) -> tuple[str, ...]:
    # A node's name is matched as typed, and keys in any case.
    parts = key.strip().split(".")
    named = 1 if canonical_key(parts[0]) == "nodes" else None
    return tuple(part if at == named else canonical_key(part) for at, part in enumerate(parts))


def _schemes(typed: str | None, fixed: Mapping[str, object]) -> list[str]:
    if typed is None:
        return []
    if _SCHEME_KEY in map(canonical_key, fixed):
        raise InputError(f"--schemes and --set {_SCHEME_KEY} both choose the scheme. Keep one.")
    names = [name.strip().lower() for name in typed.split(",")]
    if names == ["all"]:
        return list(SCHEMES)
    for name in names:
        if name not in SCHEMES:
            raise InputError(f"--schemes: there is no scheme '{name}'. {suggest(name, SCHEMES)}")
    _refuse_repeats("--schemes", names)
    return names


def _refuse_repeats(place: str, values: Sequence[str]) -> None:
    for earlier, later in itertools.pairwise(sorted(values)):
        if earlier == later:
            raise InputError(f"{place}: '{later}' is listed twice. Take one out.")


def _bench(source: str, fixed: Mapping[str, object], point: Mapping[str, str]) -> Bench:
    try:
        bench = load_bench(source, {**fixed, **point})
    except InputError as error:
        message = str(error)
        for key, value in point.items():
            message = message.replace(f"--set {key}={value}", f"--vary {key}={value}")
        # A value can break a rule whose fault is laid at another key.
        if point and "--vary" not in message and message.startswith(f"{source}, line"):
            where = ", ".join(f"{key}={value}" for key, value in point.items())
            message += f"\nThis is at the point {where}."
        raise InputError(message) from None
    if (board := bench.radio.board) != "simulated":
        raise InputError(
            f"{source}: radio.board is '{board}', and a sweep runs only simulated benches. "
            "Start from a simulated one (wpmec init sim-demo FILE), or use wpmec run."
        )
    return bench


@contextlib.contextmanager
def _each_told_once(logger: logging.Logger) -> Iterator[None]:
    told: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        new = record.getMessage() not in told
        told.add(record.getMessage())
        return new

    logger.addFilter(is_new)
    try:
        yield
    finally:
        logger.removeFilter(is_new)
