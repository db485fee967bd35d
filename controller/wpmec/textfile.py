"""The one place where users' files become text, however they were saved."""

import codecs
import difflib
import logging
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

from wpmec.errors import InputError

log = logging.getLogger(__name__)

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY_BYTE = re.compile("[\udc80-\udcff]")


def read_text(path: Path, *, max_bytes: int) -> str:
    """The file's text with plain newlines. A file past `max_bytes` is refused."""
    return decode(read_bytes(path, max_bytes=max_bytes), str(path))


def read_bytes(path: Path, *, max_bytes: int) -> bytes:
    try:
        with path.open("rb") as stream:
            _check_size(os.fstat(stream.fileno()).st_size, str(path), max_bytes)
            return _read(stream, str(path), max_bytes)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None


def read_stream(stream: BinaryIO, source: str, *, max_bytes: int) -> str:
    """Like `read_text`, for an open stream that messages call `source`."""
    return decode(_read(stream, source, max_bytes), source)


def decode(data: bytes, source: str) -> str:
    text = _letters(data, source)
    if "\0" in text:
        raise InputError(f"{source}: is not a text file. Save it as plain text in UTF-8.")
    # Ctrl-Z ends a file that was joined with Windows' `copy`.
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest of the `known` words, or else lists them."""
    choices = list(known)
    nearest = difflib.get_close_matches(word.lower(), choices, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Use one of: {', '.join(choices)}."


def _read(stream: BinaryIO, source: str, max_bytes: int) -> bytes:
    # A pipe has no size to ask for.
    data = stream.read(max_bytes + 1)
    _check_size(len(data), source, max_bytes)
    return data


def _check_size(size_bytes: int, source: str, max_bytes: int) -> None:
    if size_bytes > max_bytes:
        raise InputError(
            f"{source}: is larger than the limit of {max_bytes:,} bytes for this kind of file. "
            "Check that it is the right file, or split it."
        )


def _letters(data: bytes, source: str) -> str:
    data = data.removeprefix(codecs.BOM_UTF8)
    encoding = _marked_encoding(data)
    try:
        return data.decode(encoding or "utf-8").lstrip("\ufeff")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"{source}: byte {error.start} is not valid {encoding}. Save the file as UTF-8."
            ) from None
        line = data.count(b"\n", 0, error.start) + 1
    log.warning(
        "%s, line %d: is not UTF-8, and is read as Windows-1252. If names come out wrong, save the "
        "file as UTF-8.",
        source,
        line,
    )
    # A few stray bytes pasted into UTF-8 must not garble the letters that were right.
    text = data.decode("utf-8", errors="surrogateescape")
    if 2 * len(_STRAY_BYTE.findall(text)) >= len(text) - len(text.encode("ascii", "ignore")):
        return data.decode("cp1252", errors="replace")
    return _STRAY_BYTE.sub(
        lambda stray: stray[0].encode(errors="surrogateescape").decode("cp1252", "replace"), text
    )


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero half of a first character in ASCII.
    if len(data) >= 2 and (data[0] == 0) != (data[1] == 0):
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return None
