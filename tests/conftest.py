import os
import socket
import subprocess
import sys

import pytest
from hypothesis import settings

# Only unit/test_solver.py waits for Numba, so the other files run while it compiles.
os.environ["WPMEC_ENGINE"] = "numpy"
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def cli(tmp_path):
    """Run `wpmec` as a user would, in an empty folder."""

    def run(*arguments, status=0, stdin=None):
        result = subprocess.run(
            [sys.executable, "-m", "wpmec_tools", *map(str, arguments)],
            cwd=tmp_path,
            input=stdin,
            capture_output=True,
            text=True,
            timeout=300,
        )
        assert "Traceback" not in result.stderr, result.stderr
        assert result.returncode == status, result.stdout + result.stderr
        return result

    return run


@pytest.fixture
def closed_port():
    """A port on 127.0.0.1 that is held, so that nothing else can listen on it."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield holder.getsockname()[1]
