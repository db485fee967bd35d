"""The one way in which a file is written for a user, so that none is left torn or lost."""

import contextlib
import errno
import os
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from wpmec.errors import InputError, RunError

_DISK_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)


@contextlib.contextmanager
def whole_file(path: Path, *, replace: bool = False) -> Iterator[BinaryIO]:
    """A file that appears whole or not at all."""
    draft = path.parent / f".wpmec-{secrets.token_hex(6)}.part"
    try:
        if not replace and os.path.lexists(path):
            raise FileExistsError
        with draft.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if not replace:
            # Claims the name, which may have been taken while the draft was written.
            path.touch(exist_ok=False)
        draft.replace(path)
    except FileExistsError:
        raise InputError(
            f"{path}: exists already, and is never overwritten. Choose a new name."
        ) from None
    except OSError as error:
        raise (RunError if error.errno in _DISK_FAULTS else InputError)(
            f"{path}: cannot be written ({error.strerror}). "
            "Choose a folder that exists and has room."
        ) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def write_whole(path: Path, content: bytes, *, replace: bool = False) -> None:
    with whole_file(path, replace=replace) as stream:
        stream.write(content)
