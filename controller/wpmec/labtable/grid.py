"""A table's text, cut into lines of cells."""

import csv
import re
from dataclasses import dataclass

from wpmec.labtable.cells import is_number, tidy

# A tie goes to the earlier, since a comma may be a decimal mark.
_DELIMITERS = ("\t", ";", "|", " ", ",")
_LINES_TO_JUDGE_BY = 500
_MAX_LINE_LETTERS = 20_000
_COMMENT = re.compile(r'\s*"?(#+(?![A-Z/0]+[!?]|N/A)|//|```|%(?=\s*\w)|!)')
_TRAILING_COMMENT = re.compile(r'\s+(#|//)\s[^"\t;,|]*$')
# A unit stays with what it follows.
_GAP = re.compile(r"\s+(?![\s(\[]|(?:dBm|%|[kMG]?Hz|[munpµ]?[WAV])(?:\s|$))")


@dataclass(frozen=True)
class Line:
    """`number` counts from 1, as an editor does."""

    number: int
    text: str
    cells: list[str]
    is_comment: bool

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""

    @property
    def numbers(self) -> int:
        return sum(map(is_number, self.cells))

    @property
    def width(self) -> int:
        """The cells up to the last that holds anything."""
        return max((index + 1 for index, cell in enumerate(self.cells) if cell), default=0)


def split_lines(text: str) -> tuple[str, list[Line]]:
    """The delimiter that yields the most numbers, and the lines that hold anything."""
    texts = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    sample = texts[:: 1 + len(texts) // _LINES_TO_JUDGE_BY]

    def numbers(delimiter: str) -> int:
        lines = (_line(number, line, delimiter) for number, line in sample)
        return sum(line.numbers for line in lines if len(line.cells) > 1 and not line.is_comment)

    delimiter = max(_DELIMITERS, key=numbers)
    lines = (_line(number, line, delimiter) for number, line in texts)
    return delimiter, [line for line in lines if line.width]


def _line(number: int, text: str, delimiter: str) -> Line:
    text = text[:_MAX_LINE_LETTERS]
    comment = _COMMENT.match(text)
    body = text[comment.end() :] if comment else text
    if "#" in body or "//" in body:
        body = _TRAILING_COMMENT.sub("", body)
    if delimiter == " " and '"' not in body:
        cells = _GAP.split(body.strip())
    else:
        # One line at a time, so that a stray quote spoils only its own row.
        cells = next(csv.reader([body], delimiter=delimiter, skipinitialspace=True), [])
    return Line(number, text, [tidy(cell) for cell in cells], bool(comment))
