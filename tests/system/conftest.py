import contextlib
import io
import logging
import subprocess
import sys

import pytest

from wpmec_tools.cli import run as run_command


@pytest.fixture
def quick_cli(tmp_path):
    """Like `cli`, but in this process, which spares each command a second of imports."""

    def run(*arguments, status=0, stdin=""):
        out, err, found = io.StringIO(), io.StringIO(), None
        with pytest.MonkeyPatch.context() as patch, contextlib.ExitStack() as stack:
            patch.chdir(tmp_path)
            patch.setattr(sys, "argv", ["wpmec", *map(str, arguments)])
            patch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin.encode())))
            patch.setattr(sys, "stdout", out)
            patch.setattr(sys, "stderr", err)
            patch.setattr(sys, "excepthook", sys.excepthook)
            for logger in map(logging.getLogger, ("wpmec", "wpmec_bridge", "wpmec_tools")):
                patch.setattr(logger, "handlers", logger.handlers)
                stack.callback(logger.setLevel, logger.level)
            try:
                run_command()
            except SystemExit as ending:
                found = ending.code
        assert found == status, out.getvalue() + err.getvalue()
        return subprocess.CompletedProcess(arguments, found, out.getvalue(), err.getvalue())

    return run
