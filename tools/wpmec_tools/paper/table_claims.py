"""What the paper prints in its tables and says of them, each put to the test."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from wpmec.arrays import Reals
from wpmec_tools.paper.catalogue import PRINTED, TABLE_1, TABLE_2, TABLES, Series
from wpmec_tools.paper.evidence import RISK, Claim, Comparison, Sample, far_above, on_average
from wpmec_tools.paper.simulate import Draws, Results
from wpmec_tools.sampling import mean_of

_PAPERS_DRAWS = 500
# The tables print residual energy to the nearest 1e-8 J, so less than this reads as 0.
_PRINTS_AS_ZERO_J = 5e-9


def table_rows(draws: Draws) -> dict[str, Reals]:
    """One column of a table, in each draw."""
    return {
        "near_offload_bits": draws.offload_bits[:, 0],
        "far_offload_bits": draws.offload_bits[:, 1],
        "near_residual_j": draws.residual_j[:, 0],
        "far_residual_j": draws.residual_j[:, 1],
        "energy_j": draws.energy_j["joint"],
    }


def table_claims(results: Results) -> Iterator[Claim]:
    for table in TABLES:
        yield _as_printed(table, results)
        for claim, comparisons in _trends(table, results).items():
            yield on_average(table.title, claim, comparisons)


def _trends(table: Series, results: Results) -> dict[str, list[Comparison]]:
    def sample(name: str, key: str, point: float) -> Sample:
        unit = "J" if key.endswith("_j") else "bit"
        return Sample(name, table_rows(results[table.at(point)])[key], unit)

    def trend(key: str, points: tuple[float, ...]) -> list[Comparison]:
        samples = [sample(f"{table.place(point)} gives", key, point) for point in points]
        return [
            Comparison(key.rpartition("_")[0].replace("_", " "), *pair)
            for pair in pairwise(samples)
        ]

    points, symbol = table.points, table.symbol
    # At the first distance, neither user is the far one.
    apart = {TABLE_1: points[1:], TABLE_2: points}[table]
    leftovers = {point: sample("residual", "far_residual_j", point) for point in apart}
    return {
        "The far user offloads far more than the near one": [
            far_above(
                table.place(point),
                sample("far", "far_offload_bits", point),
                sample("near", "near_offload_bits", point),
            )
            for point in apart
        ],
        f"The near user offloads less at the last {symbol} than at the first": trend(
            "near_offload_bits", (points[-1], points[0])
        ),
        f"The far user offloads more as {symbol} grows": trend("far_offload_bits", points),
        f"The near user has more energy left as {symbol} grows": trend("near_residual_j", points),
        "The far user has no energy left": [
            Comparison(
                table.place(point),
                left,
                Sample("prints as zero under", np.full_like(left.draws, _PRINTS_AS_ZERO_J)),
            )
            for point, left in leftovers.items()
        ],
    }


def _as_printed(table: Series, results: Results) -> Claim:
    """The printed means had sampling error too, so both are allowed for."""
    claim = "The far user's printed bits follow from the stated set-up"
    gaps = []
    for point, printed in zip(table.points, PRINTED[table]["far_offload_bits"], strict=True):
        bits = results[table.at(point)].offload_bits[:, 1]
        ours = mean_of(bits, RISK / len(table.points))
        allowed = (ours.high - ours.value) * (1 + bits.size / _PAPERS_DRAWS) ** 0.5
        example = f"{table.place(point)}: ours {ours.value:,.0f} bit, printed {printed:,.0f} bit"
        gaps.append((abs(ours.value - printed) > allowed, abs(ours.value - printed), example))
    count = sum(beyond for beyond, _, _ in gaps)
    evidence = f"{count} of {len(gaps)} differ beyond sampling error. Worst, {max(gaps)[2]}"
    # A few draws agree with anything.
    enough = bits.size >= _PAPERS_DRAWS
    return Claim(
        table.title, claim, "fails" if count else "holds" if enough else "undecided", evidence
    )
