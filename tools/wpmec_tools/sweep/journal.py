"""The runs that a sweep has finished, one line each, so that it can resume after any ending."""

import contextlib
import fcntl
import json
import logging
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from wpmec.errors import InputError, RunError
from wpmec_tools.sweep.plan import Plan
from wpmec_tools.sweep.trial import FIGURES, Outcome, without_figures

log = logging.getLogger(__name__)

FILE_NAME = "journal.jsonl"
FORMAT = "wpmec-sweep"
VERSION = 1


class Journal:
    """`outcomes` holds the latest of each run, by its place in the plan."""

    def __init__(self, path: Path, file: BinaryIO, plan: Plan) -> None:
        self._path, self._file = path, file
        self.outcomes: dict[int, Outcome] = {}
        header = {"format": FORMAT, "version": VERSION, "sweep": plan.identity}
        file.seek(0)
        content = file.read()
        *lines, torn = content.split(b"\n")
        if not lines and _line(header).startswith(torn):
            file.truncate(0)
            self._append(header)
            return
        self._check_header(_parsed(lines[0]) if lines else {}, plan)
        for number, line in enumerate(lines[1:], 2):
            entry = _parsed(line)
            index, outcome = entry.get("run"), entry.get("outcome")
            if type(index) is int and 0 <= index < len(plan.runs) and _is_outcome(outcome):
                self.outcomes[index] = entry["outcome"]
            else:
                log.warning("%s, line %d: is damaged, so its run is done again.", path, number)
        if torn:
            log.warning("%s: its last line was cut short, so that run is done again.", path)
            file.truncate(len(content) - len(torn))

    def add(self, index: int, outcome: Outcome) -> None:
        self._append({"run": index, "outcome": outcome})
        self.outcomes[index] = outcome

    def _append(self, entry: dict[str, Any]) -> None:
        line = _line(entry)
        try:
            while line:
                line = line[self._file.write(line) :]
            os.fsync(self._file.fileno())
        except OSError as error:
            raise RunError(
                f"{self._path}: cannot be written ({error.strerror}). Free some space, and run the "
                "same command to resume."
            ) from None

    def _check_header(self, header: dict[str, Any], plan: Plan) -> None:
        if header.get("format") != FORMAT or not isinstance(header.get("sweep"), dict):
            raise InputError(f"{self._path}: is not a sweep's journal. Choose another --out.")
        if header.get("version") != VERSION:
            raise InputError(
                f"{self._path}: is of version {header.get('version')}, and this wpmec reads "
                f"{VERSION}. Resume with the wpmec that wrote it, or choose another --out."
            )
        differing = [key for key, ours in plan.identity.items() if header["sweep"].get(key) != ours]
        if differing:
            raise InputError(
                f"{self._path.parent}: holds another sweep, which differs in {differing[0]}. "
                "Repeat that sweep's command to resume it, or choose another --out."
            )


@contextlib.contextmanager
def open_journal(folder: Path, plan: Plan) -> Iterator[Journal]:
    """The folder's journal, new or resumed, and locked against a second sweep."""
    path = folder / FILE_NAME
    with contextlib.ExitStack() as stack:
        try:
            file = stack.enter_context(path.open("a+b", buffering=0))
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"{folder}: a sweep is running there. Wait for it, or choose another --out."
            ) from None
        except OSError as error:
            raise InputError(
                f"{path}: cannot be opened ({error.strerror}). Choose another --out."
            ) from None
        yield Journal(path, file, plan)


def _line(entry: dict[str, Any]) -> bytes:
    return json.dumps(entry).encode() + b"\n"


def _parsed(line: bytes) -> dict[str, Any]:
    try:
        entry = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return entry if isinstance(entry, dict) else {}


def _is_outcome(outcome: object) -> bool:
    if not isinstance(outcome, dict) or list(outcome) != list(without_figures("", "")):
        return False
    return outcome["status"] != "completed" or all(
        isinstance(outcome[key], int | float) or (key == "ideal_energy_j" and outcome[key] is None)
        for key in FIGURES
    )
