"""Writes a run as it goes, so that whatever ends it, every finished block reads back."""

import contextlib
import fcntl
import os
from datetime import datetime
from pathlib import Path

from wpmec.errors import InputError, RunError
from wpmec.record.events import CODEC, FILE_NAME, Event


class Writer:
    """Holds a lock on the file while it lives, which is how `running` is told from `crashed`."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / FILE_NAME
        try:
            if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
                raise InputError(
                    f"{folder}: exists already, and is never overwritten. Choose a new name."
                )
            self._made = [each for each in (folder, *folder.parents) if not each.exists()]
            folder.mkdir(parents=True, exist_ok=True)
            self._file = self._path.open("xb", buffering=0)
        except OSError as error:
            raise InputError(
                f"{folder}: a run cannot be started there ({error.strerror}). Choose another."
            ) from None
        fcntl.flock(self._file, fcntl.LOCK_EX)
        self._whole_bytes = 0

    @property
    def started(self) -> bool:
        return self._whole_bytes > 0

    def write(self, event: Event) -> None:
        line = CODEC.dump_json(event) + b"\n"
        try:
            written = 0
            while written < len(line):
                written += os.pwrite(
                    self._file.fileno(), line[written:], self._whole_bytes + written
                )
        except OSError as error:
            # A torn line would hide whatever is written after it.
            with contextlib.suppress(OSError):
                self._file.truncate(self._whole_bytes)
            raise RunError(
                f"{self._path}: cannot be written ({error.strerror}). The blocks before this one "
                "are whole. Free some space, or record elsewhere."
            ) from None
        self._whole_bytes += len(line)

    def close(self) -> None:
        """A run that never started leaves nothing behind, so that its name is free again."""
        with self._file, contextlib.suppress(OSError):
            os.fsync(self._file.fileno())
            if not self.started:
                self._path.unlink()
                for folder in self._made:
                    folder.rmdir()


def new_folder(bench_name: str) -> Path:
    """A name under `runs/` that says what ran and when."""
    safe_name = "".join(letter if letter.isalnum() else "-" for letter in bench_name).strip("-")
    stem = f"{safe_name or 'run'}-{datetime.now():%Y%m%d-%H%M%S}"
    folder, copies = Path("runs", stem), 1
    while folder.exists():
        copies += 1
        folder = Path("runs", f"{stem}-{copies}")
    return folder


def timestamp() -> str:
    return datetime.now().astimezone().isoformat(timespec="seconds")
