"""One column's cells, as values in SI units."""

from collections.abc import Sequence
from decimal import Decimal

from wpmec.bench.units import FRACTION, NUMBER
from wpmec.errors import InputError
from wpmec.labtable import cells
from wpmec.labtable.columns import Heading, Role
from wpmec.labtable.grid import Line

_PLAIN_FRACTION = "fraction"

_Reading = tuple[Decimal, str] | float | str
"""A number and the cell's own unit, an alias's value, or what is wrong."""


def read_column(
    lines: Sequence[Line], heading: Heading, role: Role, widths: tuple[int, int], mark: str | None
) -> list[_Reading]:
    def read(line: Line) -> _Reading:
        cell = line.cell(heading.index)
        # With a cell too many or too few, the others may be under the wrong headings.
        if len(line.cells) < widths[0] or line.width > widths[1]:
            return f"it has {len(line.cells)} cells for {widths[1]} columns"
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


def implied_unit(role: Role, readings: Sequence[_Reading]) -> str:
    """No fraction is far above 1, so several such values are percentages."""
    bare = [each[0] for each in readings if isinstance(each, tuple) and not each[1]]
    return "%" if role.quantity is FRACTION and sum(1.5 < each <= 100 for each in bare) > 1 else ""


def proper_case(role: Role, unit: str) -> str:
    """`dbm` becomes `dBm`, but `MW` never `mW`."""
    try:
        role.quantity.parse(f"1 {unit}")
    except ValueError:
        return unit
    return next((each for each in role.quantity.units if each.lower() == unit.lower()), unit)


def in_si_units(role: Role, heading: Heading, reading: _Reading) -> float | str:
    """The reading's value, or what is wrong with it."""
    if not isinstance(reading, tuple):
        return reading
    number, own_unit = reading
    unit = own_unit or _checked_unit(role, heading)
    try:
        return role.quantity.parse(f"{number:e} {unit}")
    except ValueError as error:
        return f"{role.meaning}: {error}"


def _checked_unit(role: Role, heading: Heading) -> str:
    column = f"column {heading.index + 1}" + (f", '{heading.text}'," if heading.text else "")
    units = ", ".join(unit or _PLAIN_FRACTION for unit in role.quantity.units)
    mend = f"Give its unit with --unit {role.name}=UNIT, one of: {units}."
    if not heading.unit and role.quantity is not NUMBER:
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
