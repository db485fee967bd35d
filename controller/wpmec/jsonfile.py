"""Users' JSON, with errors that name the line. A repeated key is one."""

import itertools
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from wpmec.errors import InputError
from wpmec.textfile import read_text

MAX_DEPTH = 32

_SPACE = re.compile(r"[\s\ufeff]*")
_NOT_BRACKETS = re.compile(r'(?:[^"\[\]{}]++|"(?:[^"\\]++|\\.)*+")++')
_DEEPER = {"[": 1, "{": 1, "]": -1, "}": -1}


def read_json(path: Path, *, max_bytes: int) -> Any:
    """The one value that a file holds."""
    values = list(json_values(read_text(path, max_bytes=max_bytes), str(path)))
    if len(values) != 1:
        raise InputError(f"{path}: is not JSON, or holds several values. Is it the right file?")
    return values[0][1]


def is_number(value: object) -> bool:
    """Whether a JSON value is a finite number."""
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300


def json_values(text: str, name: str) -> Iterator[tuple[int, Any]]:
    """Each of the values that follow one another, as in JSON Lines, and its first line."""
    decoder = json.JSONDecoder(object_pairs_hook=without_repeats)
    line, counted, end = 1, 0, 0
    while (space := _SPACE.match(text, end)) and (start := space.end()) < len(text):
        line, counted = line + text.count("\n", counted, start), start
        try:
            value, end = decoder.raw_decode(text, start)
        except json.JSONDecodeError as error:
            raise InputError(
                f"{name}, line {error.lineno}, column {error.colno}: is not JSON ({error.msg}). "
                "Use double quotes, decimal points, and no comma after a last entry."
            ) from None
        except RecursionError:
            raise _too_deep(name, line) from None
        except ValueError as error:
            raise InputError(f"{name}, line {line}: {error}") from None
        steps = map(_DEEPER.__getitem__, _NOT_BRACKETS.sub("", text[start:end]))
        if max(itertools.accumulate(steps), default=0) > MAX_DEPTH:
            raise _too_deep(name, line)
        yield line, value


def _too_deep(name: str, line: int) -> InputError:
    return InputError(
        f"{name}, line {line}: nests deeper than the limit of {MAX_DEPTH} levels. "
        "Check that it is the right file."
    )


def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """An `object_pairs_hook`. Left to itself, `json` keeps the last of two equal keys."""
    entries: dict[str, Any] = {}
    for key, value in pairs:
        if key in entries:
            raise InputError(f"'{key}' is given twice. Keep one of the two.")
        entries[key] = value
    return entries
