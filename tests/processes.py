"""`wpmec` as a process of its own, for tests with signals."""

import contextlib
import subprocess
import sys
import time


@contextlib.contextmanager
def started(folder, *arguments, python=("-m", "wpmec_tools")):
    with subprocess.Popen(
        [sys.executable, *python, *map(str, arguments)],
        cwd=folder,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_until(condition, seconds=60):
    """The time allowed is no claim about speed. It only keeps a failing test from hanging."""
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.002)


def ending(process):
    """The exit status, and standard error."""
    _, errors = process.communicate(timeout=60)
    assert "Traceback" not in errors, errors
    return process.returncode, errors
