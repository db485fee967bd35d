"""A table as a trace: one row for each step, node and antenna, in any order."""

import functools
import re
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from wpmec.errors import InputError
from wpmec.labtable import cells
from wpmec.labtable.columns import Heading
from wpmec.labtable.grid import Line, split_lines
from wpmec.labtable.header import split_header
from wpmec.labtable.reader import decimal_mark, row_widths
from wpmec.trace.headings import ROLES, Columns, find_columns
from wpmec.trace.recording import AXES, Recording, no_readings, numbering

MAX_FILE_BYTES = 8_000_000
_MAX_ROWS_NAMED = 10
_ONLY_LABEL = "0"


class _Reading(NamedTuple):
    line: int
    step: Decimal
    labels: tuple[str, ...]
    channel: complex


def parse_table(text: str) -> Recording:
    delimiter, lines = split_lines(text)
    headings, lines = split_header(lines, ROLES, ())
    columns = find_columns(headings)
    rows = _Rows(columns, lines, len(headings), delimiter)
    readings, bad = [], []
    for line in lines:
        try:
            readings.append(rows.read(line))
        except cells.AmbiguousNumberError as error:
            raise InputError(
                f"line {line.number}: {error}, and no other cell shows the decimal mark. "
                "Save it with no thousands marks, or with four decimals."
            ) from None
        except ValueError as error:
            bad.append(f"line {line.number}: {error}")
    if 2 * len(bad) >= len(lines):
        example = f", as on {bad[0]}" if bad else ""
        raise InputError(f"{len(bad):,} of its {len(lines):,} rows hold no reading{example}.")
    warnings = [f"{fault}, so the row is left out." for fault in bad[:_MAX_ROWS_NAMED]]
    if len(bad) > _MAX_ROWS_NAMED:
        warnings.append(f"{len(bad) - _MAX_ROWS_NAMED:,} more bad rows are left out.")
    return _arranged(readings, columns, warnings)


def label_of(cell: str) -> str:
    """One spelling for a label that has several, as `1`, `1.0` and `1,0` have."""
    text = cells.tidy(cell).lower()
    if not re.fullmatch(r"[+-]?\d+([.,]\d*)?(e[+-]?\d{1,2})?", text):
        return text
    return f"{Decimal(text.replace(',', '.')).normalize():f}"


class _Rows:
    def __init__(self, columns: Columns, lines: Sequence[Line], width: int, delimiter: str) -> None:
        self._columns = columns
        self._step = columns.places.get("step") or columns.places["time"]
        self._fewest, self._most = row_widths(lines, width, delimiter)
        self._mark = decimal_mark(lines, [*columns.parts, self._step], delimiter)
        self._numbered = {
            heading
            for heading in columns.places.values()
            if 2 * sum(cells.is_number(line.cell(heading.index)) for line in lines) > len(lines)
        }
        # Steps and labels recur from row to row.
        self._label = functools.cache(self._read_label)
        self._number = functools.lru_cache(4096)(self._read_number)

    def read(self, line: Line) -> _Reading:
        """Raises `ValueError` with the reason if the row is bad."""
        if len(line.cells) < self._fewest or line.width > self._most:
            raise ValueError(f"it has {len(line.cells)} cells for {self._most} columns")
        places, parts, combine = self._columns
        step, first, second = (
            self._number(line.cell(heading.index), heading) for heading in (self._step, *parts)
        )
        if "step" in places and step != step.to_integral_value():
            raise ValueError(f"{step} is no whole step (a clock's column is called 'time')")
        labels = tuple(
            self._label(line.cell(places[axis].index), places[axis])
            if axis in places
            else _ONLY_LABEL
            for axis in AXES
        )
        return _Reading(line.number, step, labels, combine(float(first), float(second)))

    def _read_number(self, cell: str, heading: Heading) -> Decimal:
        try:
            number, unit = cells.split_number(cell, self._mark)
            if abs(number) > 1e9:
                cells.refuse_full_counter(number)
            if unit and unit.lower() != heading.unit.lower():
                raise ValueError(f"'{cell}' has a unit that its heading lacks")
        except ValueError as error:
            raise ValueError(f"under '{heading.text}', {error}") from None
        return number

    def _read_label(self, cell: str, heading: Heading) -> str:
        if heading in self._numbered or not cell:
            try:
                cells.split_number(cell, self._mark or ".")
            except ValueError as error:
                raise ValueError(f"under '{heading.text}', {error}") from None
        return label_of(cell)


def _arranged(readings: Sequence[_Reading], columns: Columns, warnings: list[str]) -> Recording:
    seen = sorted({reading.step for reading in readings})
    steps = numbering([int(step) for step in seen]) if "step" in columns.places else seen
    labels = {
        axis: sorted({reading.labels[index] for reading in readings}, key=_as_people_count)
        for index, axis in enumerate(AXES)
    }
    channels = no_readings(len(steps), labels)
    indices = [{key: at for at, key in enumerate(axis)} for axis in (steps, *labels.values())]
    firsts: dict[tuple[int, ...], _Reading] = {}
    for reading in readings:
        keys = zip(indices, (reading.step, *reading.labels), strict=True)
        place = tuple(index[key] for index, key in keys)
        if (first := firsts.setdefault(place, reading)).channel != reading.channel:
            same = ", ".join(f"'{heading.text}'" for heading in columns.places.values())
            raise InputError(
                f"lines {first.line} and {reading.line} give two channels for the same {same}. "
                "Call the column that tells them apart 'node', 'antenna' or 'frequency', or keep "
                "one of them."
            )
        channels[place] = reading.channel
    return Recording(channels, steps, labels, warnings=warnings)


def _as_people_count(label: str) -> list[str | float]:
    """`ant2` comes before `ant10`."""
    parts = re.split(r"((?:^-)?\d+(?:\.\d+)?)", label)
    return [float(part) if index % 2 else part for index, part in enumerate(parts)]
