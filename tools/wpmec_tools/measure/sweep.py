"""What every calibration from a table does: sort good rows from bad, and record both."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path

from wpmec.calibration.file import LeftOut
from wpmec.errors import InputError
from wpmec.labtable.reader import Row, Table
from wpmec_tools.measure.notebook import Notebook, Values

log = logging.getLogger(__name__)

_ROWS_NAMED = 40
# Past these, a number is a fault, and arithmetic on it could overflow.
_SMALLEST, _LARGEST = 1e-24, 1e12


class Sweep(Notebook):
    """`read` gives a row's values, or raises `ValueError` with what is wrong with it."""

    def __init__(
        self, path: Path, table: Table, rows: Iterable[Row], read: Callable[[Row], Values]
    ) -> None:
        columns = {
            role: f"column {heading.index + 1} '{heading.text}' in {heading.unit or 'own units'}"
            for role, heading in table.columns.items()
        }
        super().__init__({"file": path.name} | columns)
        self.path = path
        self.good: list[tuple[Row, Values]] = []
        for row in rows:
            try:
                values = read(row)
                for name, value in values.items():
                    if value and not _SMALLEST < abs(value) < _LARGEST:
                        raise ValueError(f"{name} would be {value:.3g}, which cannot be right")
            except ValueError as error:
                self.left_out.append(LeftOut(line=row.line, text=row.text, reason=str(error)))
            else:
                self.good.append((row, values))
                self.keep(values, row.text, row.line)
        self._name_bad_rows()

    def _name_bad_rows(self) -> None:
        path, left_out = self.path, self.left_out
        for bad in left_out[:_ROWS_NAMED]:
            log.warning(f"{path}, line {bad.line}: left out: {bad.reason}.")
        if more := left_out[_ROWS_NAMED:]:
            lines = ", ".join(str(bad.line) for bad in more[:500])
            log.warning(f"{path}: {len(more):,} more are left out, from line {lines}.")
        if not self.good:
            reasons = Counter(bad.reason for bad in left_out).most_common(1)
            commonest = f" (most often, {reasons[0][0]})" if reasons else ""
            raise InputError(
                f"{path}: no row is usable{commonest}. Check the instrument and the units."
            )
