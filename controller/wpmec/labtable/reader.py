"""Reading a lab's table into rows of quantities in SI units."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path

from wpmec.bench.units import FRACTION
from wpmec.errors import InputError
from wpmec.labtable import cells
from wpmec.labtable.columns import Heading, Role, assign, find_heading
from wpmec.labtable.grid import Line, split_lines
from wpmec.labtable.header import split_header
from wpmec.textfile import read_text, suggest

MAX_FILE_BYTES = 8_000_000
_PLAIN_FRACTION = "fraction"


@dataclass(frozen=True)
class Hints:
    """What a user says to settle an ambiguous file.

    `columns` and `units` go by role, and an empty column ignores the role. `where` keeps only the
    rows with these values in these columns.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    where: Mapping[str, str] = field(default_factory=dict)
    decimal_mark: str | None = None


@dataclass(frozen=True)
class Row:
    """Each role of the table has either its value or the reason why it has none."""

    line: int
    text: str
    values: dict[str, float]
    faults: dict[str, str]

    def need(self, role: str) -> float:
        """The role's value. Raises `ValueError` with the reason if it has none."""
        if role in self.faults:
            raise ValueError(self.faults[role])
        return self.values[role]


@dataclass(frozen=True)
class Table:
    """`columns` are by role, each with the unit in which it was read."""

    columns: dict[str, Heading]
    rows: list[Row]


def read_table(path: Path, roles: Sequence[Role], hints: Hints) -> Table:
    """Raises `InputError`, with the option that settles it, wherever a guess would be needed."""
    if path.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise InputError(f"{path}: is a workbook. Save its sheet as CSV.")
    text = read_text(path, max_bytes=MAX_FILE_BYTES)
    try:
        return parse_table(text, roles, hints)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def parse_table(text: str, roles: Sequence[Role], hints: Hints) -> Table:
    by_name = {role.name: role for role in roles}
    for name in (*hints.columns, *hints.units):
        if name not in by_name:
            raise InputError(f"'{name}' is not a quantity of this table. {suggest(name, by_name)}")
    delimiter, lines = split_lines(text)
    headings, lines = split_header(lines, roles, hints.columns.values())
    found = assign(roles, headings, hints.columns)
    _check_widths(lines, len(headings), delimiter)
    mark = hints.decimal_mark or _decimal_mark(lines, list(found.values()), delimiter)
    for name, value in hints.where.items():
        lines = _where(lines, find_heading(name, headings), value, mark)

    rows = [Row(line.number, line.text, {}, {}) for line in lines]
    for name, heading in list(found.items()):
        readings = _readings(lines, heading, by_name[name], len(headings), mark)
        unit = hints.units.get(name) or heading.unit or _implied_unit(by_name[name], readings)
        found[name] = dataclasses.replace(heading, unit=_proper_case(by_name[name], unit))
        if not unit and by_name[name].spare_for in found:
            del found[name]
            continue
        for row, reading in zip(rows, readings, strict=True):
            _store(row, by_name[name], found[name], reading)
    return Table(found, rows)


def _check_widths(lines: Sequence[Line], width: int, delimiter: str) -> None:
    wide = [line for line in lines if line.width > width]
    if 2 * len(wide) > len(lines):
        cause = "Decimal commas between commas do that" if delimiter == "," else "Some lack a name"
        raise InputError(
            f"line {wide[0].number} and most others have more cells than the {width} headings. "
            f"{cause}: save it with semicolons between cells, and a heading on each column."
        )


def _decimal_mark(lines: Sequence[Line], used: Sequence[Heading], delimiter: str) -> str | None:
    marks = cells.decimal_marks(_cell(line, heading) for line in lines for heading in used)
    marks = marks or cells.decimal_marks(cell for line in lines for cell in line.cells)
    if marks:
        return marks.pop() if len(marks) == 1 else None
    # Semicolons come from countries where 1.234 may be a thousand and more.
    commas = any("," in _cell(line, heading) for line in lines for heading in used)
    return None if commas or delimiter == ";" else "."


def _where(lines: Sequence[Line], heading: Heading, value: str, mark: str | None) -> list[Line]:
    def plain(cell: str) -> object:
        try:
            return cells.split_number(cell, mark)
        except (ValueError, cells.AmbiguousNumberError):
            return cell.lower()

    kept = [line for line in lines if plain(_cell(line, heading)) == plain(cells.tidy(value))]
    if not kept:
        values = ", ".join(list(dict.fromkeys(_cell(line, heading) for line in lines))[:12])
        raise InputError(f"no row has '{value}' under '{heading.text}'. Use one of: {values}.")
    return kept


_Reading = tuple[Decimal, str] | float | str
"""A number and the cell's own unit, an alias's value, or what is wrong."""


def _readings(
    lines: Sequence[Line], heading: Heading, role: Role, width: int, mark: str | None
) -> list[_Reading]:
    def read(line: Line) -> _Reading:
        cell = _cell(line, heading)
        # With a cell too many or too few, the others may be under the wrong headings.
        if not line.width <= width <= len(line.cells):
            return f"it has {len(line.cells)} cells for {width} columns"
        if cell.lower() in role.aliases:
            return role.aliases[cell.lower()]
        try:
            number, unit = cells.split_number(cell, mark)
            if role.is_counted:
                cells.refuse_full_counter(number)
        except cells.AmbiguousNumberError as error:
            raise InputError(
                f"line {line.number}: {error}. Say which with --decimal point or --decimal comma."
            ) from None
        except ValueError as error:
            return f"{role.meaning}: {error}"
        return number, unit

    return [read(line) for line in lines]


def _implied_unit(role: Role, readings: Sequence[_Reading]) -> str:
    """No fraction is far above 1, so several such values are percentages."""
    bare = [each[0] for each in readings if isinstance(each, tuple) and not each[1]]
    return "%" if role.quantity is FRACTION and sum(1.5 < each <= 100 for each in bare) > 1 else ""


def _proper_case(role: Role, unit: str) -> str:
    """`dbm` becomes `dBm`, but `MW` never `mW`."""
    try:
        role.quantity.parse(f"1 {unit}")
    except ValueError:
        return unit
    return next((each for each in role.quantity.units if each.lower() == unit.lower()), unit)


def _store(row: Row, role: Role, heading: Heading, reading: _Reading) -> None:
    if isinstance(reading, str):
        row.faults[role.name] = reading
    elif isinstance(reading, float):
        row.values[role.name] = reading
    else:
        number, own_unit = reading
        unit = own_unit or _checked_unit(role, heading)
        try:
            row.values[role.name] = role.quantity.parse(f"{number:e} {unit}")
        except ValueError as error:
            row.faults[role.name] = f"{role.meaning}: {error}"


def _checked_unit(role: Role, heading: Heading) -> str:
    column = f"column {heading.index + 1}" + (f", '{heading.text}'," if heading.text else "")
    units = ", ".join(unit or _PLAIN_FRACTION for unit in role.quantity.units)
    mend = f"Give its unit with --unit {role.name}=UNIT, one of: {units}."
    if not heading.unit:
        raise InputError(f"{column} does not say in what unit the {role.meaning} is. {mend}")
    unit = "" if heading.unit in (_PLAIN_FRACTION, "-", "1") else heading.unit
    try:
        role.quantity.parse(f"1 {unit}")
    except ValueError:
        raise InputError(
            f"{column} is in '{heading.unit}', which is no unit for the {role.meaning} "
            f"(m is milli, and M is mega). {mend}"
        ) from None
    return unit


def _cell(line: Line, heading: Heading) -> str:
    return line.cells[heading.index] if heading.index < len(line.cells) else ""
