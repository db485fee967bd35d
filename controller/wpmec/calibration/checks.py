"""The limits that a calibration must meet."""

import math
from typing import ClassVar, Literal, Self

from pydantic import BaseModel, ConfigDict


class BadReadingError(Exception):
    """One reading failed, and another may not."""


class Record(BaseModel):
    """A part of a calibration file."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Fit(Record):
    """The result of one kind of calibration."""

    KIND: ClassVar[str]


class Check(Record):
    """One figure against its limit, with what to do if it fails."""

    name: str
    value: float
    must_be: Literal["at least", "at most"]
    limit: float
    unit: str
    advice: str

    @classmethod
    def at_least(cls, limit: float, name: str, value: float, unit: str, advice: str) -> Self:
        return cls(
            name=name, value=value, must_be="at least", limit=limit, unit=unit, advice=advice
        )

    @classmethod
    def at_most(cls, limit: float, name: str, value: float, unit: str, advice: str) -> Self:
        return cls(name=name, value=value, must_be="at most", limit=limit, unit=unit, advice=advice)

    @property
    def passed(self) -> bool:
        above = self.value > self.limit
        return math.isclose(self.value, self.limit) or above == (self.must_be == "at least")
