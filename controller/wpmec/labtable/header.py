"""Telling a table's header from the titles above it and the rows below."""

from collections.abc import Iterable, Sequence

from wpmec.errors import InputError
from wpmec.labtable.cells import is_number
from wpmec.labtable.columns import Heading, Role, is_unit
from wpmec.labtable.grid import Line

_MAX_TITLE_LINES = 500


def split_header(
    lines: Sequence[Line], roles: Sequence[Role], chosen: Iterable[str]
) -> tuple[list[Heading], list[Line]]:
    """The headings, which are blank if the table has none, and the lines that should be rows."""
    names = {name.lower() for name in chosen if name and not name.isdigit()}

    def known(line: Line) -> int:
        return sum(
            heading.text.lower() in names or any(map(heading.may_name, roles))
            for heading in _headings(line.cells)
            if heading.words
        )

    first_row = next((line for line in lines if line.numbers > 1 and not line.is_comment), None)
    if first_row is None:
        raise InputError(
            "holds no row of two or more numbers. Save the readings as CSV, one to a line."
        )
    above = [line for line in lines[:_MAX_TITLE_LINES] if not line.numbers and line.width > 1]
    header = max(above, key=lambda line: (known(line), not line.is_comment), default=None)
    if header is None or not known(header):
        above = [line for line in above if line.number < first_row.number]
        header = above[-1] if above and above[-1].width >= first_row.width else None
    if header is None:
        rows = [line for line in lines if line.number >= first_row.number and not line.is_comment]
        return _headings([""] * max(row.width for row in rows)), rows

    rows = []
    for line in lines:
        if line.is_comment or line.cells[: line.width] == header.cells[: header.width]:
            continue
        stray = line.numbers > 1 if line.number < header.number else not line.numbers
        if stray and (line.numbers == header.width or (not line.numbers and known(line) > 1)):
            raise InputError(
                f"line {line.number} belongs to another table than the header on line "
                f"{header.number}. Save each table in a file of its own."
            )
        if line.number > header.number:
            rows.append(line)
    return _with_units(header.cells[: header.width], rows)


def _with_units(names: list[str], rows: list[Line]) -> tuple[list[Heading], list[Line]]:
    """Joins a row of units, if there is one, to the names above it."""
    units = [cell.strip("()[] ") for cell in rows[0].cells] if rows else []
    if any(map(is_number, units)) or not any(map(is_unit, units)):
        return _headings(names), rows
    units += [""] * len(names)
    joined = []
    for heading, unit in zip(_headings(names), units, strict=False):
        if heading.unit and is_unit(unit) and unit.lower() != heading.unit.lower():
            raise InputError(
                f"line {rows[0].number} gives '{unit}' as the unit of '{heading.text}'. "
                "Keep one of the two units."
            )
        joined.append(f"{heading.text} ({unit})" if unit and not heading.unit else heading.text)
    return _headings(joined), [row for row in rows if row.cells != rows[0].cells]


def _headings(names: Sequence[str]) -> list[Heading]:
    return [Heading.parse(index, name[:200]) for index, name in enumerate(names)]
