"""What every calibration from a table does: sort good rows from bad, and record both."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wpmec.arrays import Reals
from wpmec.calibration.checks import Check
from wpmec.calibration.file import Calibration, LeftOut, Reading, Result
from wpmec.errors import InputError
from wpmec.labtable.reader import Row, Table

log = logging.getLogger(__name__)

_ROWS_NAMED = 40
# Past these, a number is a fault, and arithmetic on it could overflow.
_SMALLEST, _LARGEST = 1e-24, 1e12


@dataclass(frozen=True)
class Sweep:
    """The good rows with their values, and the bad ones with their reasons."""

    path: Path
    table: Table
    good: list[tuple[Row, dict[str, float]]]
    left_out: list[LeftOut]

    @classmethod
    def sort(
        cls, path: Path, table: Table, rows: Iterable[Row], read: Callable[[Row], dict[str, float]]
    ) -> "Sweep":
        """`read` gives a row's values, or raises `ValueError` with what is wrong with it."""
        good, left_out = [], []
        for row in rows:
            try:
                values = read(row)
                for name, value in values.items():
                    if value and not _SMALLEST < abs(value) < _LARGEST:
                        raise ValueError(f"{name} would be {value:.3g}, which cannot be right")
                good.append((row, values))
            except ValueError as error:
                left_out.append(LeftOut(line=row.line, text=row.text, reason=str(error)))
        for bad in left_out[:_ROWS_NAMED]:
            log.warning(f"{path}, line {bad.line}: left out: {bad.reason}.")
        if more := left_out[_ROWS_NAMED:]:
            lines = ", ".join(str(bad.line) for bad in more[:500])
            log.warning(f"{path}: {len(more):,} more are left out, from line {lines}.")
        if not good:
            reasons = Counter(bad.reason for bad in left_out).most_common(1)
            commonest = f" (most often, {reasons[0][0]})" if reasons else ""
            raise InputError(
                f"{path}: no row is usable{commonest}. Check the instrument and the units."
            )
        return cls(path, table, good, left_out)

    def column(self, name: str) -> Reals:
        return np.array([values[name] for _, values in self.good])

    def calibration(
        self,
        result: Result,
        residuals: Reals,
        checks: Sequence[Check],
        settings: Mapping[str, float | str],
    ) -> Calibration[Result]:
        columns = {
            role: f"column {heading.index + 1} '{heading.text}' in {heading.unit or 'own units'}"
            for role, heading in self.table.columns.items()
        }
        bad_share = len(self.left_out) / (len(self.left_out) + len(self.good))
        advice = "Most readings failed. Mend the cause that the warnings name, and measure again."
        return Calibration.made_now(
            result,
            [*checks, Check.at_most(0.5, "Rows left out", bad_share, "fraction", advice)],
            settings,
            {"file": self.path.name} | columns,
            (
                Reading(line=row.line, text=row.text, values=values, residual=residual)
                for (row, values), residual in zip(self.good, residuals, strict=True)
            ),
            self.left_out,
        )
