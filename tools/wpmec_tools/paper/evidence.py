"""How a claim is judged: by comparing two quantities draw by draw.

The paper's loose words are given one meaning throughout: "near" is within 10%, and "far above"
is at least 25% more.
"""

from collections.abc import Iterable
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from wpmec.arrays import Reals
from wpmec.bench.units import show
from wpmec_tools.sampling import mean_of

NEAR = 1.1
FAR = 1.25
# The chance of error in one claim, which its comparisons share.
RISK = 0.05
# Two proved energies that are closer than this are equal.
PROOF = 2e-6

Verdict: TypeAlias = Literal["holds", "fails", "undecided"]


class Claim(NamedTuple):
    source: str
    claim: str
    verdict: Verdict
    evidence: str


class Sample(NamedTuple):
    """A quantity in each draw."""

    name: str
    draws: Reals
    unit: str = "J"


class Comparison(NamedTuple):
    """Says that the mean of `lower` is under `factor` times that of `higher`."""

    place: str
    lower: Sample
    higher: Sample
    factor: float = 1 - PROOF

    def __str__(self) -> str:
        means = [float(sample.draws.mean()) for sample in (self.lower, self.higher)]
        # Enough digits to tell the two apart, unless they are equal.
        apart = (n for n in (3, 4, 5) if f"{means[0]:.{n}g}" != f"{means[1]:.{n}g}")
        digits = next(apart, 3)
        lower, higher = (show(round(mean, 12), self.lower.unit, digits) for mean in means)
        return f"{self.place}: {self.lower.name} {lower}, {self.higher.name} {higher}"


def far_above(place: str, higher: Sample, lower: Sample) -> Comparison:
    return Comparison(place, lower, higher, 1 / FAR)


def near(place: str, one: Sample, other: Sample) -> list[Comparison]:
    return [Comparison(place, one, other, NEAR), Comparison(place, other, one, NEAR)]


def on_average(source: str, claim: str, comparisons: Iterable[Comparison]) -> Claim:
    """Holds if every comparison does beyond sampling error, and fails if any fails beyond it."""
    listed = list(comparisons)
    margins = [
        mean_of(each.factor * each.higher.draws - each.lower.draws, RISK / len(listed))
        for each in listed
    ]
    failed = [index for index, margin in enumerate(margins) if margin.high < 0]
    unsure = [index for index, margin in enumerate(margins) if margin.low <= 0]

    def slack(index: int) -> float:
        size = np.abs(listed[index].lower.draws).mean() + np.abs(listed[index].higher.draws).mean()
        return margins[index].value / float(size or 1)

    telling = listed[min(failed or unsure or range(len(listed)), key=slack)]
    verdict: Verdict = "fails" if failed else "undecided" if unsure else "holds"
    count = {
        "fails": f"Fails in {len(failed)} of {len(listed)} comparisons. Worst",
        "undecided": f"Within sampling error in {len(unsure)} of {len(listed)}. Closest",
        "holds": f"Holds in all {len(listed)} comparisons. Closest",
    }[verdict]
    return Claim(source, claim, verdict, f"{count}, {telling}" if listed[1:] else str(telling))


def in_every_case(source: str, claim: str, cases: str, met: Iterable[bool]) -> Claim:
    """For a claim about each solution, which one exception refutes."""
    listed = list(met)
    evidence = f"True for {sum(listed):,} of {len(listed):,} {cases}"
    if not listed:
        return Claim(source, claim, "undecided", f"There were no {cases}")
    return Claim(source, claim, "holds" if all(listed) else "fails", evidence)
