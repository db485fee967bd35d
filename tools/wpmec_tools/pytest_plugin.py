"""Fixtures for other projects' tests. pytest loads them wherever wpmec is installed."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from wpmec.assembly import Twin
    from wpmec.bench.schema import Bench


@pytest.fixture
def wpmec_bench() -> "Bench":
    """The bench that `wpmec_lab` simulates: `sim-demo`. Override it to simulate your own."""
    from wpmec import load_bench

    return load_bench("sim-demo")


@pytest.fixture
def wpmec_lab(wpmec_bench: "Bench") -> Iterator["Twin"]:
    """A running simulated lab on 127.0.0.1, with its `uri`, `bench` and `radio`."""
    from wpmec.assembly import serve_twin

    with serve_twin(wpmec_bench) as twin:
        yield twin
