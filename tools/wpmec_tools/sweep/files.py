"""The files that a bench names, which travel with each run so that workers need none of them."""

import contextlib
import copy
import functools
import os
import tempfile
import typing
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from wpmec.bench.document import KeyPath
from wpmec.bench.fields import File, Section
from wpmec.bench.schema import Bench
from wpmec.record.events import FILE_NAME
from wpmec.textfile import read_bytes

MAX_FILE_BYTES = 256_000_000


@dataclass(frozen=True)
class Carried:
    """The file at one key of a bench. `tail` follows its path there, as a workload's class does."""

    key: KeyPath
    path: Path
    tail: str
    is_program: bool
    content: bytes = field(repr=False)


def carried_by(bench: Bench, contents: dict[Path, bytes]) -> tuple[Carried, ...]:
    """`contents` keeps what has been read, so that all of a sweep's points share one reading."""
    # Virtual time has no broker to show a certificate to.
    named = [(key, path, "") for key, path in _files(bench, ()) if key[0] != "mqtt"]
    source, _, name = bench.edge.workload.rpartition(":")
    if source.endswith(".py"):
        named.append((("edge", "workload"), Path(source), f":{name}"))
    carried = []
    for key, given, tail in named:
        path = given / FILE_NAME if given.is_dir() else given
        if path not in contents:
            contents[path] = read_bytes(path, max_bytes=MAX_FILE_BYTES)
        carried.append(Carried(key, path, tail, os.access(path, os.X_OK), contents[path]))
    return tuple(carried)


@contextlib.contextmanager
def unpacked(bench: Mapping[str, Any], files: Sequence[Carried]) -> Iterator[Mapping[str, Any]]:
    """The bench, pointed at a copy of each file of which this machine has not the same."""
    bench = copy.deepcopy(bench)
    with contextlib.ExitStack() as stack:
        for file in files:
            if not _is_here(file):
                path = Path(stack.enter_context(tempfile.TemporaryDirectory()), file.path.name)
                path.write_bytes(file.content)
                path.chmod(0o700 if file.is_program else 0o600)
                holder: Any = bench
                for step in file.key[:-1]:
                    holder = holder[step]
                holder[file.key[-1]] = f"{path}{file.tail}"
        yield bench


def _is_here(file: Carried) -> bool:
    try:
        return file.path.is_file() and file.path.read_bytes() == file.content
    except OSError:
        return False


def _files(value: object, key: KeyPath, is_file: bool = False) -> Iterator[tuple[KeyPath, Path]]:
    if isinstance(value, Section):
        for name, alias, holds_files in _fields(type(value)):
            yield from _files(getattr(value, name), (*key, alias), holds_files)
    elif isinstance(value, tuple):
        for index, entry in enumerate(value):
            yield from _files(entry, (*key, index), is_file)
    elif is_file and isinstance(value, str):
        yield key, Path(value)


@functools.cache
def _fields(section: type[Section]) -> list[tuple[str, str, bool]]:
    """Each field's name in code and in the file, and whether its type has a `File` in it."""

    def has_file(hint: object) -> bool:
        return hint == File or any(map(has_file, typing.get_args(hint)))

    hints = typing.get_type_hints(section, include_extras=True)
    return [
        (name, str(info.alias), has_file(hints[name]))
        for name, info in section.model_fields.items()
    ]
