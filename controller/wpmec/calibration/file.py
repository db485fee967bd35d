"""The calibration file: versioned JSON that a person can read, with all that it was made from."""

import json
import re
from pathlib import Path
from typing import Generic, Literal, Self, TypeVar

from pydantic import AwareDatetime, ValidationError

from wpmec.calibration.checks import Check, Fit, Record
from wpmec.errors import InputError
from wpmec.textfile import read_text

FORMAT = "wpmec-calibration"
VERSION = 1
MAX_FILE_BYTES = 256_000_000

Result = TypeVar("Result", bound=Fit)


class Reading(Record):
    """A row as it was written, what it was read as in SI units, and how far the fit is from it."""

    line: int
    text: str
    values: dict[str, float]
    residual: float


class LeftOut(Record):
    line: int
    text: str
    reason: str


class Calibration(Record, Generic[Result]):
    """`settings` are those that it holds for. `source` says where the readings came from."""

    format: Literal["wpmec-calibration"]
    version: Literal[1]
    kind: str
    date: AwareDatetime
    settings: dict[str, float | str]
    source: dict[str, str]
    result: Result
    checks: list[Check]
    readings: list[Reading]
    left_out: list[LeftOut]

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks)

    def with_note(self, note: str | None) -> Self:
        return (
            self.model_copy(update={"settings": self.settings | {"note": note}}) if note else self
        )

    def to_text(self) -> str:
        """JSON with each point, check and reading on a line of its own."""
        return _lines(self.model_dump(mode="json"), "") + "\n"


def load_calibration(path: Path, result: type[Result]) -> Calibration[Result]:
    """The calibration in a file, which must be of the kind that has this `result`."""
    mend = "Restore it from a copy, or calibrate again."
    text = read_text(path, max_bytes=MAX_FILE_BYTES)
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is damaged, or is not JSON ({error}). {mend}") from None
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise InputError(f"{path}: is not a calibration. Make one with: wpmec calibrate")
    if isinstance(version := data.get("version"), int) and version > VERSION:
        raise InputError(
            f"{path}: has version {version} of the format, and this wpmec reads up to {VERSION}. "
            "Upgrade wpmec, or calibrate again."
        )
    if data.get("kind", result.KIND) != result.KIND:
        raise InputError(f"{path}: is of kind '{data['kind']}'. Give a {result.KIND} calibration.")
    try:
        # mypy cannot follow a type that is chosen as the program runs.
        return Calibration[result].model_validate_json(text, strict=True)  # type: ignore[valid-type]
    except ValidationError as error:
        fault = error.errors()[0]
        place, reason = ".".join(map(str, fault["loc"])), re.sub("^Value error, ", "", fault["msg"])
        raise InputError(f"{path}: is damaged at '{place}' ({reason}). {mend}") from None


def _lines(value: object, indent: str) -> str:
    inner = indent + "  "
    if isinstance(value, dict) and value:
        entries = (
            f"{inner}{json.dumps(key)}: {_lines(each, inner)}" for key, each in value.items()
        )
        return "{\n" + ",\n".join(entries) + f"\n{indent}}}"
    if isinstance(value, list) and value:
        return "[\n" + ",\n".join(inner + json.dumps(each) for each in value) + f"\n{indent}]"
    return json.dumps(value)
