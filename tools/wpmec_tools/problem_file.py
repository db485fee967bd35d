"""Allocation problems from a file: one JSON object, or several, one after another."""

import sys
from pathlib import Path

from wpmec.allocation.problem import Problem
from wpmec.errors import InputError
from wpmec.jsonfile import json_values
from wpmec.textfile import read_stream, read_text

MAX_FILE_BYTES = 256_000_000


def read_problems(name: str) -> list[tuple[str, Problem]]:
    """Each problem and its place. All are checked first, so a bad one wastes no solving."""
    if name == "-":
        name = "standard input"
        text = read_stream(sys.stdin.buffer, name, max_bytes=MAX_FILE_BYTES)
    else:
        text = read_text(Path(name), max_bytes=MAX_FILE_BYTES)
    problems = []
    for line, data in json_values(text, name):
        try:
            problems.append((f"{name}, line {line}", Problem.from_dict(data)))
        except InputError as error:
            raise InputError(f"{name}, line {line}: {error}") from None
    if not problems:
        raise InputError(f"{name}: holds no problem. Write one as a JSON object.")
    return problems
