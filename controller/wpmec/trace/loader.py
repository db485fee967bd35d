"""A bench's trace, read once however many parts of the lab and points of a sweep ask for it."""

import hashlib
import logging
from collections.abc import Iterator
from pathlib import Path

from wpmec.bench.document import KeyPath
from wpmec.bench.schema import Bench, NodeSettings
from wpmec.errors import InputError
from wpmec.labtable.reader import refuse_workbook
from wpmec.record.events import FILE_NAME
from wpmec.textfile import decode, read_bytes
from wpmec.trace import run, table
from wpmec.trace.fitting import Trace, fit
from wpmec.trace.recording import Recording

log = logging.getLogger(__name__)

_RECORDINGS_KEPT = 8
_recordings: dict[bytes, Recording] = {}
# The lab and its score must see one trace, even if its file is a run that is still growing.
_latest: tuple[Bench, Trace] | None = None


def trace_of(bench: Bench) -> Trace | None:
    """The bench's trace, if it names one. Raises `InputError` if that cannot be used."""
    global _latest
    if bench.simulation.trace.file is None:
        return None
    if _latest is None or _latest[0] is not bench:
        _latest = bench, _load(Path(bench.simulation.trace.file), bench)
    return _latest[1]


def mean_gain(bench: Bench, node: NodeSettings) -> float:
    """Like `Bench.mean_gain`, but a trace's where there is one."""
    trace = trace_of(bench)
    return float(trace.mean_gains[bench.nodes.index(node)]) if trace else bench.mean_gain(node)


def trace_faults(bench: Bench) -> Iterator[tuple[KeyPath, str]]:
    """The rules of a bench that take reading its trace. Logs how a good one will be used."""
    settings = bench.simulation.trace
    try:
        trace = trace_of(bench)
    except InputError as error:
        yield ("simulation", "trace", "file"), str(error)
        return
    if trace is None:
        for key in settings.model_dump(exclude_none=True):
            yield ("simulation", "trace", key), "is for a trace. Give its file, or take this out"
        return
    for warning in trace.warnings:
        log.warning("%s: %s", settings.file, warning)
    log.info("%s: %s", settings.file, trace.account)


def _load(path: Path, bench: Bench) -> Trace:
    refuse_workbook(path)
    if path.is_dir():
        if not (path / FILE_NAME).exists():
            raise InputError(f"{path}: has no {FILE_NAME}. Give a table, or a run's folder.")
        path /= FILE_NAME
    is_run = path.name == FILE_NAME
    content = read_bytes(path, max_bytes=(run if is_run else table).MAX_FILE_BYTES)
    digest = hashlib.sha256(content).digest() + bytes(is_run)
    text = "" if is_run or digest in _recordings else decode(content, str(path))
    try:
        if digest not in _recordings:
            if len(_recordings) == _RECORDINGS_KEPT:
                del _recordings[next(iter(_recordings))]
            _recordings[digest] = run.parse_run(content) if is_run else table.parse_table(text)
        return fit(_recordings[digest], bench)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
