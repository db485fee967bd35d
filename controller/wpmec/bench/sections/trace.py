"""Measured channels for the simulated lab."""

from wpmec.bench.fields import File, Section


class TraceSettings(Section):
    file: File | None = None
