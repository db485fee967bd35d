"""The radio's calibration files, and what a run does about reciprocity."""

from wpmec.bench.fields import File, Section


class CalibrationSettings(Section):
    reciprocity: File | None = None
    tx_power: File | None = None
    rx: File | None = None
    redo: bool = True
