"""What went wrong in a run, in words."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wpmec.record.events import Outcome
from wpmec_tools.report.subject import Subject

_MOST_LISTED = 4
_MISSES = {
    Outcome.WRONG_RESULT: "gave a wrong result",
    Outcome.RAN_DRY: "stopped when the store ran dry",
    Outcome.TOO_SLOW: "did not finish in time",
    Outcome.OFFLOAD_LOST: "lost the offloaded bits on the uplink",
    Outcome.RESULT_LOST: "did not get the server's result",
    Outcome.NO_REPORT: "had no report from the node",
    Outcome.OVERRUN: "had no plan in time",
    Outcome.ABSENT: "arose while the node was absent",
}
_LIMITS = {
    "limits.total_power": "the limit on total power",
    "limits.antenna_power": "the limit on each antenna's power",
    "limits.eirp": "the limit on EIRP",
    "radio.full_scale_power": "the radio's full scale",
    "radio.compression_point": "the amplifiers' compression point",
    "max_cpu_hz": "the node's fastest clock",
    "cpu_table": "the fastest clock in the node's table",
    "harvester": "the most that the node's harvester gives",
    "max_tx_w": "the top power of the node's radio",
    "max_rate_bps": "the top rate of the node's radio",
    "fixed_rate_bps": "the fixed rate of the node's radio",
    "uplink": "an uplink that could not carry its share",
    "store": "a store that would have run dry",
    "unheard": "the lack of a recent pilot",
    "solver": "a solver that gave no answer",
}
_ENDINGS = {
    "running": "The run is still going. This page covers the blocks that it had finished.",
    "crashed": "The run crashed: its record has no end. This page covers the blocks before that.",
    "interrupted": "The run was interrupted.",
    "failed": "The run failed.",
}


@dataclass(frozen=True)
class Finding:
    """`nodes` and `blocks` say where it happened, and are short enough to read."""

    what: str
    count: int
    nodes: str
    blocks: str


def ending(subject: Subject) -> str | None:
    """How the run ended, unless it completed."""
    summary = subject.columns.summary
    return " ".join(filter(None, [_ENDINGS.get(summary["status"]), summary["reason"]])) or None


def faults(subject: Subject) -> list[Finding]:
    """Missed tasks by cause, and the faults that need not cost a task. The commonest first."""
    return sorted(
        (_finding(subject, what, where) for what, where in _faults(subject) if where.any()),
        key=lambda finding: -finding.count,
    )


def notes(subject: Subject) -> list[Finding]:
    """What the controller noted. The commonest first."""
    numbers: dict[str, list[int]] = {}
    for number, text in zip(subject.columns["block"], subject.columns["block_notes"], strict=True):
        for note in filter(None, text.split("\n")):
            numbers.setdefault(note, []).append(number)
    found = [Finding(note, len(at), "", _spans(np.array(at))) for note, at in numbers.items()]
    return sorted(found, key=lambda finding: -finding.count)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _faults(subject: Subject) -> Iterator[tuple[str, NDArray[Any]]]:
    """Each fault in words, and the blocks, or blocks and nodes, in which it happened."""
    columns = subject.columns
    for outcome, words in _MISSES.items():
        where = columns["outcome"] == outcome.value
        yield f"{counted(where.sum(), 'task')} {words}", where
    for limit in columns.summary["left_out_by"]:
        where = columns["left_out_by"] == limit
        yield f"{counted(where.sum(), 'task')} left out by {_LIMITS.get(limit, limit)}", where
    where = columns["block_overrun"]
    yield f"{counted(where.sum(), 'block')} overran", where
    where = columns["present"] & columns["sounded"] & np.isnan(columns["pilot_snr"])
    yield f"{counted(where.sum(), 'pilot')} not heard", where


def _finding(subject: Subject, what: str, where: NDArray[Any]) -> Finding:
    nodes = []
    if where.ndim == 2:
        counts, names = where.sum(axis=0), subject.columns.names
        worst = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        nodes = [f"{names[index]} ({counts[index]:,})" for index in worst]
    numbers = subject.columns["block"][where.reshape(len(where), -1).any(axis=1)]
    return Finding(what, int(where.sum()), listed(nodes, len(nodes)), _spans(numbers))


def _spans(numbers: NDArray[Any]) -> str:
    """Such as `3, 7-12 and 40 more`."""
    spans = np.split(numbers, np.flatnonzero(np.diff(numbers) != 1) + 1)
    texts = [f"{span[0]}" + f"\N{EN DASH}{span[-1]}" * (len(span) > 1) for span in spans]
    return listed(texts, sum(map(len, spans[_MOST_LISTED:])) + _MOST_LISTED)


def listed(texts: list[str], total: int) -> str:
    """The first few, and how many of `total` are left."""
    more = f" and {total - _MOST_LISTED:,} more" if total > _MOST_LISTED else ""
    return ", ".join(texts[:_MOST_LISTED]) + more
