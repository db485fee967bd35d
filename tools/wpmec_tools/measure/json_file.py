"""A measurement that is one JSON object."""

from pathlib import Path
from typing import Any

from wpmec.errors import InputError
from wpmec.jsonfile import read_json

MAX_FILE_BYTES = 32_000_000


def read_object(path: Path) -> dict[str, Any]:
    value = read_json(path, max_bytes=MAX_FILE_BYTES)
    if not isinstance(value, dict):
        raise InputError(f"{path}: is not a JSON object. Check that it is the right file.")
    return value
