"""Allocation problems from a file: one JSON object, or several, one after another."""

import json
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from wpmec.allocation.problem import Problem
from wpmec.errors import InputError
from wpmec.textfile import read_stream, read_text

MAX_FILE_BYTES = 256_000_000
_SPACE = re.compile(r"[\s\ufeff]*")


def read_problems(name: str) -> list[tuple[str, Problem]]:
    """Each problem and its place. All are checked first, so a bad one wastes no solving."""
    if name == "-":
        name = "standard input"
        text = read_stream(sys.stdin.buffer, name, max_bytes=MAX_FILE_BYTES)
    else:
        text = read_text(Path(name), max_bytes=MAX_FILE_BYTES)
    problems = []
    for line, data in _values(text, name):
        try:
            problems.append((f"{name}, line {line}", Problem.from_dict(data)))
        except InputError as error:
            raise InputError(f"{name}, line {line}: {error}") from None
    if not problems:
        raise InputError(f"{name}: holds no problem. Write one as a JSON object.")
    return problems


def _values(text: str, name: str) -> Iterator[tuple[int, Any]]:
    decoder = json.JSONDecoder(object_pairs_hook=_without_repeats)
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
            raise InputError(f"{name}, line {line}: nests far too deep to be a problem.") from None
        except ValueError as error:
            raise InputError(f"{name}, line {line}: {error}") from None
        yield line, value


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for key, value in pairs:
        if key in entries:
            raise InputError(f"'{key}' is given twice. Keep one of the two.")
        entries[key] = value
    return entries
