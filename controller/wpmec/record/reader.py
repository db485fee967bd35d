"""Opens a run, whether it is finished, crashed or still going."""

import fcntl
import functools
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from wpmec.bench.loader import bench_from_record
from wpmec.bench.schema import Bench
from wpmec.errors import InputError
from wpmec.record.calibrations import Kept, kept_calibrations
from wpmec.record.columns import Columns, read_columns
from wpmec.record.events import CODEC, FILE_NAME, FORMAT_VERSION, Block, Event, Start, Stop
from wpmec.record.summary import Tally

MAX_LINE_BYTES = 64_000_000


class Run:
    """A run on disk. Blocks are read as they are asked for, so a run of any length fits."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._path = folder / FILE_NAME
        start = next(self._events(), None)
        if not isinstance(start, Start):
            raise InputError(
                f"{self._path}: has no start yet. The run is starting, or died as it did."
            )
        self.start = start

    @functools.cached_property
    def bench(self) -> Bench:
        return bench_from_record(self.start.bench, str(self._path))

    def blocks(self) -> Iterator[Block]:
        """Every block that has been finished."""
        return (event for event in self._events() if isinstance(event, Block))

    def columns(self) -> Columns:
        """The same blocks as NumPy arrays, by name."""
        return read_columns(self)

    def calibrations(self) -> list[Kept]:
        """The radio's calibrations that the run used, each with its file and its first block."""
        return kept_calibrations(self.folder)

    def summary(self) -> dict[str, Any]:
        """What `wpmec summary --json` prints."""
        # Asked first, as a run that ends between the two would otherwise look crashed.
        status, reason = "running" if self._is_locked() else "crashed", None
        tally = Tally(self.start)
        for event in self._events():
            if isinstance(event, Block):
                tally.add(event)
            elif isinstance(event, Stop):
                status, reason = event.status, event.reason
        return {"status": status, "reason": reason, **tally.figures()}

    def _is_locked(self) -> bool:
        with self._path.open("rb") as stream:
            try:
                fcntl.flock(stream, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                return True
        return False

    def _events(self) -> Iterator[Event]:
        try:
            with self._path.open("rb") as stream:
                lines = iter(functools.partial(stream.readline, MAX_LINE_BYTES), b"")
                for number, line in enumerate(lines, 1):
                    if not line.endswith(b"\n") and len(line) < MAX_LINE_BYTES:
                        # A crash, or the writer at work, leaves the last line unfinished.
                        return
                    yield self._parse(number, line)
        except OSError as error:
            raise InputError(
                f"{self.folder}: is not a run ({FILE_NAME}: {error.strerror}). "
                "Give the folder that `wpmec run` wrote."
            ) from None

    def _parse(self, number: int, line: bytes) -> Event:
        try:
            version = json.loads(line)["format"] if number == 1 else FORMAT_VERSION
            if version == FORMAT_VERSION:
                return CODEC.validate_json(line)
        except (ValueError, LookupError, TypeError, RecursionError):
            raise InputError(
                f"{self._path}, line {number}: is damaged. Restore the file from a copy"
                + (", or delete that line to read the rest." if number > 1 else ".")
            ) from None
        raise InputError(
            f"{self._path}: has format {version}, and this wpmec reads {FORMAT_VERSION}. "
            "Upgrade wpmec."
        )


def load_run(path: str | os.PathLike[str]) -> Run:
    """Open the folder that a run wrote."""
    folder = Path(path)
    return Run(folder.parent if folder.name == FILE_NAME else folder)
