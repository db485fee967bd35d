"""Which schemes and runs are compared, on which blocks, and how they differ."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from wpmec.arrays import Reals
from wpmec_tools.report.intervals import (
    FEWEST_BATCHES,
    Interval,
    correlation_time,
    mean_interval,
    unpaired_interval,
)
from wpmec_tools.report.subject import Subject

Pairing: TypeAlias = Literal["seed", "turns", "none"]
Rows: TypeAlias = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Arm:
    """The blocks of one run that used one scheme."""

    subject: Subject
    scheme: str
    rows: Rows

    @property
    def label(self) -> str:
        title = self.subject.title
        return self.scheme if title in (None, self.scheme) else f"{self.scheme} ({title})"


@dataclass(frozen=True)
class Difference:
    """`interval` is of the mean less the baseline's, and `None` where there are too few blocks."""

    mean: float
    baseline_mean: float
    interval: Interval | None


@dataclass(frozen=True)
class Comparison:
    """`energy_j` is for each block, and `done` a share of the tasks. `blocks` counts those used."""

    arm: Arm
    baseline: Arm
    pairing: Pairing
    blocks: tuple[int, int]
    energy_j: Difference
    done: Difference


def compare(subjects: Sequence[Subject]) -> list[Comparison]:
    """Each scheme of each run but the very first, against the fairest baseline before it."""
    arms = [
        Arm(subject, scheme, rows)
        for subject in subjects
        for scheme, rows in subject.scheme_rows.items()
    ]
    return [_compare(arm, _baseline(arm, arms[:place])) for place, arm in enumerate(arms) if place]


def _baseline(arm: Arm, earlier: Sequence[Arm]) -> Arm:
    return min(
        earlier,
        key=lambda other: (
            other.subject is not arm.subject,
            other.scheme != earlier[0].scheme,
            other.subject.seed != arm.subject.seed,
        ),
    )


def _compare(arm: Arm, baseline: Arm) -> Comparison:
    same_run = arm.subject is baseline.subject
    pairing: Pairing = "turns" if same_run else "seed"
    pairs = list(_turns(arm, baseline) if same_run else _same_blocks(arm, baseline))
    if len(pairs) < FEWEST_BATCHES:
        pairing, pairs = "none", [(arm.rows, baseline.rows)]
    blocks = sum(len(own) for own, _ in pairs), sum(len(other) for _, other in pairs)
    # Random tasks can hide the fading in a series, so the channels' own memory sets a floor.
    memory = max(_fading_blocks(arm.subject), _fading_blocks(baseline.subject))
    if pairing == "turns":
        memory /= sum(blocks) / len(pairs)

    def difference(own: Reals, other: Reals) -> Difference:
        if pairing == "none":
            own, other = own[arm.rows], other[baseline.rows]
            enough = min(blocks) >= FEWEST_BATCHES
            interval = unpaired_interval(own, other, memory) if enough else None
        else:
            own, other = np.array([(own[a].mean(), other[b].mean()) for a, b in pairs]).T
            interval = mean_interval(own - other, memory)
        return Difference(float(own.mean()), float(other.mean()), interval)

    return Comparison(
        arm,
        baseline,
        pairing,
        blocks,
        difference(arm.subject.energy_j, baseline.subject.energy_j),
        difference(arm.subject.done_share, baseline.subject.done_share),
    )


def _same_blocks(arm: Arm, baseline: Arm) -> Iterator[tuple[Rows, Rows]]:
    """With one seed, blocks of one number have the same tasks, and in simulation channels too."""
    if arm.subject.seed == baseline.subject.seed:
        numbers = (side.subject.columns["block"][side.rows] for side in (arm, baseline))
        _, own, other = np.intersect1d(next(numbers), next(numbers), return_indices=True)
        yield from zip(arm.rows[own, None], baseline.rows[other, None], strict=True)


def _turns(arm: Arm, baseline: Arm) -> Iterator[tuple[Rows, Rows]]:
    """Each unbroken turn of the baseline, with the other scheme's next turn."""
    rows = np.union1d(arm.rows, baseline.rows)
    turns = np.split(rows, np.flatnonzero(np.diff(np.isin(rows, arm.rows))) + 1)
    # The baseline always has the first turn. Its last may have no partner.
    yield from zip(turns[1::2], turns[::2], strict=False)


def _fading_blocks(subject: Subject) -> float:
    gains = subject.columns["downlink_gain"].T
    return float(np.median([correlation_time(gain[np.isfinite(gain)]) for gain in gains]))
