"""What the paper says of its figures, each put to the test."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from wpmec.allocation import SCHEMES
from wpmec_tools.paper import catalogue
from wpmec_tools.paper.catalogue import Series
from wpmec_tools.paper.evidence import (
    FAR,
    NEAR,
    PROOF,
    Claim,
    Comparison,
    Sample,
    in_every_case,
    near,
    on_average,
)
from wpmec_tools.paper.simulate import Results

JOINT, LOCAL, OFFLOAD, ISOTROPIC, SEPARATE, EQUAL = SCHEMES


def figure_claims(results: Results) -> Iterator[Claim]:
    curves = [_Curves(series, results) for series in catalogue.FIGURES]
    yield from _overall(curves)
    yield _offloading_time(results)
    tests = (_block, _users, _task, _bandwidth, _far_distance, _far_task)
    for figure, test in zip(curves, tests, strict=True):
        for claim, comparisons in test(figure).items():
            yield on_average(figure.series.title, claim, comparisons)


class _Curves:
    """Comparisons of the energies in one figure, by default at all of its points."""

    def __init__(self, series: Series, results: Results) -> None:
        self.series, self.points, self._results = series, series.points, results

    def energy(self, scheme: str, point: float) -> Sample:
        return Sample(scheme, self._results[self.series.at(point)].energy_j[scheme])

    def excess(self, scheme: str, over: str, point: float) -> Sample:
        extra_j = self.energy(scheme, point).draws - self.energy(over, point).draws
        return Sample(f"{self.series.place(point)} gives", extra_j)

    def past(self, point: float) -> list[float]:
        return [later for later in self.points if later > point]

    def under(
        self, lower: str, higher: str, points: Iterable[float] = (), factor: float = 1 - PROOF
    ) -> list[Comparison]:
        return [
            Comparison(self.series.place(x), self.energy(lower, x), self.energy(higher, x), factor)
            for x in points or self.points
        ]

    def step(self, scheme: str, low: float, high: float, factor: float = 1 - PROOF) -> Comparison:
        """The scheme costs less at the point `low` than at `high`."""
        ends = [
            self.energy(scheme, x)._replace(name=f"{self.series.place(x)} gives")
            for x in (low, high)
        ]
        return Comparison(scheme, ends[0], ends[1], factor)

    def rising(self, *schemes: str) -> list[Comparison]:
        return [self.step(name, a, b) for name in schemes for a, b in pairwise(self.points)]

    def falling(self, *schemes: str) -> list[Comparison]:
        return [self.step(name, b, a) for name in schemes for a, b in pairwise(self.points)]

    def flat(self, scheme: str, points: Iterable[float], factor: float) -> list[Comparison]:
        first, *rest = points
        pairs = [pair for x in rest for pair in ((first, x), (x, first))]
        return [self.step(scheme, a, b, factor) for a, b in pairs]

    def best_of_the_rest(self, scheme: str) -> list[Comparison]:
        others = [other for other in SCHEMES if other not in (JOINT, scheme)]
        return [each for other in others for each in self.under(scheme, other)]


def _overall(figures: list[_Curves]) -> Iterator[Claim]:
    cheapest = [
        figure.energy(JOINT, x).draws <= (1 + PROOF) * figure.energy(scheme, x).draws
        for figure in figures
        for x in figure.points
        for scheme in SCHEMES[1:]
    ]
    yield in_every_case(
        "Figures 3-8",
        "No scheme is cheaper than joint",
        "pairs of answers",
        np.concatenate(cheapest).tolist(),
    )
    for scheme in (ISOTROPIC, SEPARATE):
        comparisons = [each for figure in figures[:4] for each in figure.under(JOINT, scheme)]
        yield on_average("Figures 3-6", f"{scheme} costs more than joint", comparisons)


def _offloading_time(results: Results) -> Claim:
    """The paper's reason for a flat offload-only curve."""
    block, comparisons = catalogue.BLOCK, []
    for point in block.points[1:]:
        used = Sample("slots", results[block.at(point)].airtime_s[OFFLOAD], "s")
        stated = Sample("stated", np.full_like(used.draws, 0.1), "s")
        comparisons += near(block.place(point), used, stated)
    claim = "From T = 0.1 s, the slots of offload-only add up to near 0.1 s"
    return on_average(block.title, claim, comparisons)


def _block(figure: _Curves) -> dict[str, list[Comparison]]:
    return {
        "At T = 0.05 s, all but local-only are near joint": [
            each
            for scheme in (OFFLOAD, ISOTROPIC, SEPARATE, EQUAL)
            for each in figure.under(scheme, JOINT, [0.05], NEAR)
        ],
        "local-only falls as T grows": figure.falling(LOCAL),
        "local-only ends near joint": figure.under(LOCAL, JOINT, figure.points[-1:], NEAR),
        "offload-only is nearly flat from T = 0.1 s": figure.flat(OFFLOAD, figure.past(0.05), NEAR),
        "separate and equal-time are near each other": figure.under(SEPARATE, EQUAL, factor=NEAR)
        + figure.under(EQUAL, SEPARATE, factor=NEAR),
    }


def _users(figure: _Curves) -> dict[str, list[Comparison]]:
    few, many = figure.points[0], figure.points[-1]

    def widening(scheme: str, over: str, narrow: float, wide: float) -> Comparison:
        gaps = figure.excess(scheme, over, narrow), figure.excess(scheme, over, wide)
        return Comparison(f"{scheme} less {over}", *gaps)

    return {
        "joint saves more over each scheme with many users than with few": [
            widening(scheme, JOINT, few, many) for scheme in SCHEMES[1:]
        ],
        "offload-only is cheaper than local-only": figure.under(OFFLOAD, LOCAL),
        "offload-only loses ground to local-only as K grows": [widening(OFFLOAD, LOCAL, few, many)],
        "equal-time comes closer to joint from K = 15": [
            widening(EQUAL, JOINT, users, 10) for users in figure.past(14)
        ],
        "equal-time is near joint from K = 15": figure.under(EQUAL, JOINT, figure.past(14), NEAR),
    }


def _task(figure: _Curves) -> dict[str, list[Comparison]]:
    largest = figure.points[-1:]
    return {
        "Every scheme rises with R": figure.rising(*SCHEMES),
        "offload-only is cheaper than local-only": figure.under(OFFLOAD, LOCAL),
        "At large R, offload-only is near joint": figure.under(OFFLOAD, JOINT, largest, NEAR),
        "separate is the cheapest after joint": figure.best_of_the_rest(SEPARATE),
    }


def _bandwidth(figure: _Curves) -> dict[str, list[Comparison]]:
    return {
        "Every scheme that offloads falls as B grows": figure.falling(
            JOINT, OFFLOAD, ISOTROPIC, SEPARATE, EQUAL
        ),
        "local-only does not depend on B": figure.flat(LOCAL, figure.points, 1 + PROOF),
        "Up to 3 MHz, local-only is cheaper than offload-only": figure.under(
            LOCAL, OFFLOAD, [1, 2, 3]
        ),
        "Past 3 MHz, offload-only is the cheaper": figure.under(OFFLOAD, LOCAL, figure.past(3)),
    }


def _far_distance(figure: _Curves) -> dict[str, list[Comparison]]:
    return {
        "Every scheme rises with d2": figure.rising(*SCHEMES),
        "Under 3 m, local-only is cheaper than offload-only": figure.under(LOCAL, OFFLOAD, [2]),
        "Past 3 m, offload-only is the cheaper": figure.under(OFFLOAD, LOCAL, figure.past(3)),
        "Past 4 m, separate is far above joint": figure.under(
            JOINT, SEPARATE, figure.past(4), 1 / FAR
        ),
    }


def _far_task(figure: _Curves) -> dict[str, list[Comparison]]:
    def far_above_four(scheme: str) -> list[Comparison]:
        return [
            each
            for other in (JOINT, OFFLOAD, ISOTROPIC, EQUAL)
            for each in figure.under(other, scheme, figure.past(20), 1 / FAR)
        ]

    return {
        "Every scheme rises with R2": figure.rising(*SCHEMES),
        "Past 20 kbit, local-only is far above all but separate": far_above_four(LOCAL),
        "Past 20 kbit, separate is far above all but local-only": far_above_four(SEPARATE),
        "offload-only is the cheapest after joint": figure.best_of_the_rest(OFFLOAD),
        "offload-only is near joint": figure.under(OFFLOAD, JOINT, factor=NEAR),
    }
