"""Measured channels for the simulated lab. docs/traces.md describes each key."""

import re
from typing import Annotated

from pydantic import BeforeValidator, Field

from wpmec.bench.fields import File, Name, Ratio, Section


def _listed(typed: object) -> object:
    """`--set` gives a list as text."""
    return re.split(r"\s*[,;]\s*", typed.strip("[] ")) if isinstance(typed, str) else typed


Labels = Annotated[tuple[Name, ...], BeforeValidator(_listed)]


class TraceSettings(Section):
    """The lists hold the trace's own labels, in the bench's order."""

    file: File | None = None
    gain: Ratio | None = Field(None, ge=1e-15, le=1)
    nodes: Labels | None = None
    antennas: Labels | None = None
    carriers: Labels | None = None
