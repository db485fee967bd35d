"""The calibrations that a run used, which it keeps in its folder as ordinary calibration files."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import AwareDatetime, BaseModel

from wpmec.calibration.checks import Check
from wpmec.calibration.file import MAX_FILE_BYTES, Calibration
from wpmec.errors import InputError, RunError
from wpmec.outfile import write_whole
from wpmec.textfile import read_text

FOLDER = "calibrations"
_NAME = re.compile(r"block-(\d+)-[a-z-]+\.json")


class Heading(BaseModel):
    """What every kind of calibration says of itself."""

    kind: str
    date: AwareDatetime
    settings: dict[str, float | str]
    source: dict[str, str]
    checks: list[Check]


@dataclass(frozen=True)
class Kept:
    """It served from `first_block` until the next of its kind."""

    path: Path
    first_block: int
    heading: Heading


def keep_calibration(run_folder: Path, calibration: Calibration[Any], first_block: int) -> None:
    folder = run_folder / FOLDER
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise RunError(
            f"{folder}: cannot be made ({error.strerror}). Free some space, or record elsewhere."
        ) from None
    name = f"block-{first_block:06}-{calibration.kind}.json"
    write_whole(folder / name, calibration.to_text().encode())


def kept_calibrations(run_folder: Path) -> list[Kept]:
    """In the order in which they came into use."""
    kept = []
    for path in sorted((run_folder / FOLDER).glob("*.json")):
        if named := _NAME.fullmatch(path.name):
            text = read_text(path, max_bytes=MAX_FILE_BYTES)
            try:
                kept.append(Kept(path, int(named[1]), Heading.model_validate(json.loads(text))))
            except (ValueError, RecursionError):
                raise InputError(
                    f"{path}: is damaged. Restore it from a copy, or move it out of the run."
                ) from None
    return sorted(kept, key=lambda each: each.first_block)
