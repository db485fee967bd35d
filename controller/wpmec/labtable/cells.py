"""The numbers in a table's cells: their decimal mark, and those that stand for no reading."""

import functools
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

_LOOKALIKES = str.maketrans({"\u2212": "-", "\u2013": "-", "\u03bc": "u", "\u2019": "'"})
_NUMBER = re.compile(
    r"(?P<digits>[+-]?(?:\d+(?:[.,]\d+|[ '_]\d{3})*\.?|[.,]\d+))(?P<exponent>[eE][+-]?\d{1,3})?"
    r" ?(?P<unit>%|[A-Za-z]{0,4})"
)
_EITHER_MARK = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_OTHER_MARK = {".": ",", ",": "."}
_FULL_COUNTERS = {2**31 - 1: "2^31 - 1", 2**32 - 1: "2^32 - 1", 2**64 - 1: "2^64 - 1"}
# SCPI writes 9.9e37 for an overload, and 9.91e37 for not-a-number.
_SCPI_INFINITY = Decimal("9.9e37")


class AmbiguousNumberError(Exception):
    """A number whose one mark may be a decimal mark or a thousands mark."""


@functools.lru_cache(4096)
def tidy(cell: str) -> str:
    """Without odd spaces and signs, or the marks by which a spreadsheet keeps a cell as text."""
    text = unicodedata.normalize("NFKC", cell).translate(_LOOKALIKES)
    text = "".join(letter for letter in " ".join(text.split()) if letter.isprintable())
    return text.removeprefix("=").strip("'\" ")


@functools.lru_cache(4096)
def is_number(cell: str) -> bool:
    return len(cell) < 80 and bool(_NUMBER.fullmatch(cell))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells show beyond doubt."""
    matches = (_NUMBER.fullmatch(cell) for cell in set(cells) if is_number(cell))
    return {mark for match in matches if match and (mark := _own_mark(match))}


def split_number(cell: str, mark: str | None) -> tuple[Decimal, str]:
    """A cell's number and unit. `mark` is the table's decimal mark, if that is known."""
    match = _NUMBER.fullmatch(cell) if is_number(cell) else None
    if not match:
        raise ValueError(f"'{cell[:40]}' is not a number" if cell else "the cell is empty")
    digits = match["digits"]
    own = _own_mark(match)
    if not own and _EITHER_MARK.fullmatch(digits):
        if not mark:
            whole, point = re.sub("[.,]", "", digits), digits.replace(",", ".")
            raise AmbiguousNumberError(f"'{digits}' could be {whole} or {point}")
        own = mark
    whole, _, fraction = digits.partition(own) if own else (digits, "", "")
    if not re.fullmatch(r"[+-]?(\d*|\d{1,3}(\D\d{3})+)", whole) or re.search("[.,]", fraction):
        raise ValueError(f"'{cell}' is not a number")
    plain = re.sub("[.,' _]", "", whole) + "." + re.sub("[' _]", "", fraction)
    number = Decimal(plain + (match["exponent"] or ""))
    refuse_failed_reading(number)
    return number, match["unit"]


def refuse_failed_reading(number: Decimal) -> None:
    if not number.is_finite() or abs(number) >= _SCPI_INFINITY:
        raise ValueError(f"{number:.3g} is an instrument's code for no reading")


def refuse_full_counter(number: Decimal) -> None:
    """Raise `ValueError` for a counter's top value, even if scaled or shortened to 4.29E+09."""
    digits = len(number.normalize().as_tuple().digits)
    for top, name in _FULL_COUNTERS.items():
        rounded = Decimal(f"{top:.{max(digits, 3) - 1}e}")
        scaled = digits >= 9 and number.scaleb(rounded.adjusted() - number.adjusted()) == rounded
        shortened = number == rounded and int(number.as_tuple().exponent) >= 0
        if scaled or (shortened and digits >= len(number.as_tuple().digits)):
            raise ValueError(f"{number} is a counter stuck at {name}")


def _own_mark(match: re.Match[str]) -> str | None:
    digits = match["digits"]
    marks = re.findall("[.,]", digits)
    if not marks or (_EITHER_MARK.fullmatch(digits) and not match["exponent"]):
        return None
    if marks.count(marks[-1]) == 1:
        return str(marks[-1])
    # A repeated mark groups thousands, unless this is a date or a version.
    grouped = re.fullmatch(r"[+-]?\d{1,3}([.,]\d{3})+", digits)
    return _OTHER_MARK[marks[-1]] if grouped else None
