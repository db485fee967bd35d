"""`wpmec` in the test's own process, which saves a second of imports for each command."""

import contextlib
import io
import logging
import sys
from subprocess import CompletedProcess
from unittest import mock

import pytest

from wpmec_tools.cli import run


def command(folder, *arguments, status=0):
    """As the `cli` fixture, in `folder`."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.ExitStack() as stack:
        stack.enter_context(contextlib.chdir(folder))
        # The command sends these loggers to its own standard error.
        for logger in map(logging.getLogger, ("wpmec", "wpmec_bridge", "wpmec_tools")):
            stack.enter_context(mock.patch.object(logger, "handlers", []))
            stack.callback(logger.setLevel, logger.level)
        argv = ["wpmec", *map(str, arguments)]
        stack.enter_context(mock.patch.multiple(sys, argv=argv, stdout=out, stderr=err))
        with pytest.raises(SystemExit) as ended:
            run()
    assert ended.value.code == status, out.getvalue() + err.getvalue()
    return CompletedProcess(argv, status, out.getvalue(), err.getvalue())
