"""Reading a lab's table into rows of quantities in SI units."""

import dataclasses
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from wpmec.errors import InputError
from wpmec.labtable import cells
from wpmec.labtable.columns import Heading, Role, assign, find_heading
from wpmec.labtable.grid import Line, split_lines
from wpmec.labtable.header import split_header
from wpmec.labtable.values import implied_unit, in_si_units, proper_case, read_column
from wpmec.textfile import read_text, suggest

MAX_FILE_BYTES = 8_000_000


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
    refuse_workbook(path)
    text = read_text(path, max_bytes=MAX_FILE_BYTES)
    try:
        return parse_table(text, roles, hints)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def refuse_workbook(path: Path) -> None:
    if path.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise InputError(f"{path}: is a workbook. Save its sheet as CSV.")


def parse_table(text: str, roles: Sequence[Role], hints: Hints) -> Table:
    by_name = {role.name: role for role in roles}
    for name in (*hints.columns, *hints.units):
        if name not in by_name:
            raise InputError(f"'{name}' is not a quantity of this table. {suggest(name, by_name)}")
    delimiter, lines = split_lines(text)
    headings, lines = split_header(lines, roles, hints.columns.values())
    found = assign(roles, headings, hints.columns)
    widths = row_widths(lines, len(headings), delimiter)
    mark = hints.decimal_mark or decimal_mark(lines, list(found.values()), delimiter)
    for name, value in hints.where.items():
        lines = _where(lines, find_heading(name, headings), value, mark)

    rows = [Row(line.number, line.text, {}, {}) for line in lines]
    for name, heading in list(found.items()):
        readings = read_column(lines, heading, by_name[name], widths, mark)
        unit = hints.units.get(name) or heading.unit or implied_unit(by_name[name], readings)
        found[name] = dataclasses.replace(heading, unit=proper_case(by_name[name], unit))
        if not unit and by_name[name].spare_for in found:
            del found[name]
            continue
        for row, reading in zip(rows, readings, strict=True):
            read = in_si_units(by_name[name], found[name], reading)
            if isinstance(read, str):
                row.faults[name] = read
            else:
                row.values[name] = read
    return Table(found, rows)


def row_widths(lines: Sequence[Line], width: int, delimiter: str) -> tuple[int, int]:
    """The fewest and the most cells that a row may have."""
    wide = [line for line in lines if line.width > width]
    if 2 * len(wide) > len(lines):
        cause = "Decimal commas between commas do that" if delimiter == "," else "Some lack a name"
        raise InputError(
            f"line {wide[0].number} and most others have more cells than the {width} headings. "
            f"{cause}: save it with semicolons between cells, and a heading on each column."
        )
    # People leave off the commas before an empty last column, such as one for notes.
    usual = statistics.mode([len(line.cells) for line in lines] or [width])
    return width if delimiter == " " else min(usual, width), width


def decimal_mark(lines: Sequence[Line], used: Sequence[Heading], delimiter: str) -> str | None:
    marks = cells.decimal_marks(line.cell(heading.index) for line in lines for heading in used)
    marks = marks or cells.decimal_marks(cell for line in lines for cell in line.cells)
    if marks:
        return marks.pop() if len(marks) == 1 else None
    # Semicolons come from countries where 1.234 may be a thousand and more.
    commas = any("," in line.cell(heading.index) for line in lines for heading in used)
    return None if commas or delimiter == ";" else "."


def _where(lines: Sequence[Line], heading: Heading, value: str, mark: str | None) -> list[Line]:
    def plain(cell: str) -> object:
        try:
            return cells.split_number(cell, mark)
        except (ValueError, cells.AmbiguousNumberError):
            return cell.lower()

    kept = [line for line in lines if plain(line.cell(heading.index)) == plain(cells.tidy(value))]
    if not kept:
        values = ", ".join(list(dict.fromkeys(line.cell(heading.index) for line in lines))[:12])
        raise InputError(f"no row has '{value}' under '{heading.text}'. Use one of: {values}.")
    return kept
