"""A measurement that is one JSON object."""

import json
from pathlib import Path
from typing import Any

from wpmec.errors import InputError
from wpmec.textfile import read_text
from wpmec_tools.problem_file import _without_repeats

MAX_FILE_BYTES = 32_000_000


def read_object(path: Path) -> dict[str, Any]:
    text = read_text(path, max_bytes=MAX_FILE_BYTES)
    try:
        value = json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}, column {error.colno}: is not JSON ({error.msg}). "
            "Use double quotes, decimal points, and no comma after a last entry."
        ) from None
    except RecursionError:
        raise InputError(f"{path}: nests far too deep. Check that it is the right file.") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    if not isinstance(value, dict):
        raise InputError(f"{path}: is not a JSON object. Check that it is the right file.")
    return value


def is_number(value: object) -> bool:
    """Whether a JSON value is a finite number."""
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300
