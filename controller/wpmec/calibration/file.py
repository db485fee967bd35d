"""The calibration file: versioned JSON that a person can read, with all that it was made from."""

import json
import re
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Generic, Literal, Self, TypeVar

from pydantic import AwareDatetime, SerializerFunctionWrapHandler, ValidationError, model_serializer

from wpmec.calibration.checks import Check, Fit, Record
from wpmec.errors import InputError
from wpmec.jsonfile import without_repeats
from wpmec.textfile import read_text

FORMAT = "wpmec-calibration"
VERSION = 1
MAX_FILE_BYTES = 256_000_000

Result = TypeVar("Result", bound=Fit)


class _Row(Record):
    """One that came from a file has its `line`. `text` is as it was written, typed or answered."""

    line: int | None = None
    text: str | None = None

    @model_serializer(mode="wrap")
    def _without_blanks(self, write: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {key: value for key, value in write(self).items() if value is not None}


class Reading(_Row):
    """What was read, in SI units, and how far the fit is from it."""

    values: dict[str, float]
    residual: float


class LeftOut(_Row):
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

    @classmethod
    def made_now(
        cls,
        result: Result,
        checks: Iterable[Check],
        settings: Mapping[str, float | str],
        source: Mapping[str, str],
        readings: Iterable[Reading],
        left_out: Iterable[LeftOut] = (),
    ) -> Self:
        return cls(
            format="wpmec-calibration",
            version=1,
            kind=result.KIND,
            date=datetime.now(UTC).replace(microsecond=0),
            settings=dict(settings),
            source=dict(source),
            result=result,
            checks=list(checks),
            readings=list(readings),
            left_out=list(left_out),
        )

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks)

    def with_note(self, note: str | None) -> Self:
        return (
            self.model_copy(update={"settings": self.settings | {"note": note}}) if note else self
        )

    def to_text(self) -> str:
        """JSON with each point, check and reading on a line of its own."""
        # A note or a file's name may hold bytes that are no letters, which would not load again.
        text = json.dumps(self.model_dump(mode="json"), ensure_ascii=False)
        return _lines(json.loads(text.encode(errors="replace")), "") + "\n"


def load_calibration(path: Path, result: type[Result]) -> Calibration[Result]:
    """The calibration in a file, which must have passed, and be of this `result`'s kind."""
    mend = "Restore it from a copy, or calibrate again."
    text = read_text(path, max_bytes=MAX_FILE_BYTES)
    try:
        data = json.loads(text, object_pairs_hook=without_repeats)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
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
        found = Calibration[result].model_validate_json(text, strict=True)  # type: ignore[valid-type]
    except ValidationError as error:
        fault = error.errors()[0]
        place, reason = ".".join(map(str, fault["loc"])), re.sub("^Value error, ", "", fault["msg"])
        raise InputError(f"{path}: is damaged at '{place}' ({reason}). {mend}") from None
    if failed := [check.name for check in found.checks if not check.passed]:
        raise InputError(f"{path}: failed its checks ({', '.join(failed)}). Calibrate again.")
    return found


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
