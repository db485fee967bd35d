import contextlib
import ctypes
from functools import partial

import pytest

from bridge.c_node import CNode, compile_with_core
from bridge.lab_tools import tool


@pytest.fixture
def stack():
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture(scope="session")
def c_node(tmp_path_factory):
    """Makes a C node from the arguments of `Node`."""
    gcc, folder = tool("gcc", "gcc libc6-dev"), tmp_path_factory.mktemp("core")
    library = compile_with_core(gcc, "callback_port", folder, "-shared", "-fPIC")
    return partial(CNode, ctypes.CDLL(str(library)))
