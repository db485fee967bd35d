"""A study's folder, in which a file is replaced only if it is still as wpmec wrote it."""

import csv
import hashlib
import io
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

from wpmec.errors import InputError, RunError
from wpmec.outfile import write_whole

LEDGER = ".wpmec-written"
_Cell = TypeVar("_Cell")
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


class Outputs:
    """Refuses at once, before any long work, if one of `names` could not be written."""

    def __init__(self, folder: Path, names: Iterable[str]) -> None:
        self._folder = folder
        try:
            for name in names:
                self._refuse_foreign(name)
            folder.mkdir(parents=True, exist_ok=True)
            (folder / LEDGER).open("ab").close()
        except OSError as error:
            raise InputError(
                f"{folder}: cannot be used as a folder ({error.strerror}). Choose another --out."
            ) from None

    def write(self, name: str, content: bytes) -> None:
        """Whatever ends the process, the file is either as it was or whole."""
        path = self._folder / name
        try:
            self._refuse_foreign(name)
            with (self._folder / LEDGER).open("ab") as ledger:
                ledger.write(_entry(name, content))
            write_whole(path, content, replace=True)
        except OSError as error:
            raise RunError(
                f"{path}: cannot be written ({error.strerror}). Free some space, and run again."
            ) from None

    def _refuse_foreign(self, name: str) -> None:
        path, ledger = self._folder / name, self._folder / LEDGER
        if not os.path.lexists(path):
            return
        plain = path.is_file() and not path.is_symlink()
        if not (
            plain and ledger.is_file() and _entry(name, path.read_bytes()) in ledger.read_bytes()
        ):
            raise InputError(
                f"{path}: was not written by this command, or has been changed since, so it is "
                "not overwritten. Move it, or choose another --out."
            )


def as_csv(rows: Sequence[Mapping[str, object]]) -> bytes:
    """Rows that have the same keys, as UTF-8 in which no spreadsheet finds a formula."""
    text = io.StringIO()
    lines: list[Iterable[object]] = [rows[0].keys(), *(row.values() for row in rows)]
    csv.writer(text).writerows(map(inert, line) for line in lines)
    return text.getvalue().encode(errors="backslashreplace")


def inert(cell: _Cell) -> _Cell | str:
    """The cell, marked as text if a spreadsheet would take it for a formula."""
    risky = isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell)
    return f"'{cell}" if risky else cell


def _entry(name: str, content: bytes) -> bytes:
    return f"{hashlib.sha256(content).hexdigest()}  {name}\n".encode()
