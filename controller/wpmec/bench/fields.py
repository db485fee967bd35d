"""The kinds of value in a bench file, and the base of its sections."""

import re
from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from wpmec.bench import units

_UNIT_SUFFIX = re.compile(r"_(s|hz|w|j|m|db|deg|ppm|bits)$")
_RANGE = re.compile(r"\s+to\s+|\s*\.\.\s*")
MAX_TASK_BITS = 8e6


class Section(BaseModel):
    """In code a field's name carries its unit (`block_s`); in the file its value does."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        alias_generator=lambda name: _UNIT_SUFFIX.sub("", name),
    )


def _printable(text: str) -> str:
    if not text.isprintable():
        raise ValueError("holds a line break or a control character. Take it out")
    return text


def _task_range(typed: object) -> tuple[float, float]:
    ends = [str(end) for end in typed] if isinstance(typed, list) else _RANGE.split(str(typed))
    if len(ends) not in (1, 2):
        raise ValueError("must be one size or a range, like 20 kbit or 15 to 25 kbit")
    unit = ends[-1].lstrip("0123456789.,")
    low = units.DATA.parse(ends[0] + unit if ends[0][-1:].isdigit() and len(ends) == 2 else ends[0])
    high = units.DATA.parse(ends[-1])
    if not 8 <= low <= high <= MAX_TASK_BITS:
        raise ValueError("must run upwards, from at least 8 bit to at most 8 Mbit")
    return low, high


def _lowered(typed: object) -> object:
    return typed.strip().lower() if isinstance(typed, str) else typed


AnyCase = BeforeValidator(_lowered)
Name = Annotated[str, Field(min_length=1, max_length=64), AfterValidator(_printable)]
Number = Annotated[float, BeforeValidator(units.NUMBER.parse)]
Fraction = Annotated[float, BeforeValidator(units.FRACTION.parse)]
Ratio = Annotated[float, BeforeValidator(units.RATIO.parse)]
Decibels = Annotated[float, BeforeValidator(units.DECIBELS.parse)]
Ppm = Annotated[float, BeforeValidator(units.PPM.parse)]
Seconds = Annotated[float, BeforeValidator(units.TIME.parse)]
Hertz = Annotated[float, BeforeValidator(units.FREQUENCY.parse)]
SampleRate = Annotated[float, BeforeValidator(units.SAMPLE_RATE.parse)]
Watts = Annotated[float, BeforeValidator(units.POWER.parse)]
Joules = Annotated[float, BeforeValidator(units.ENERGY.parse)]
Metres = Annotated[float, BeforeValidator(units.LENGTH.parse)]
Degrees = Annotated[float, BeforeValidator(units.ANGLE.parse)]
TaskRange = Annotated[tuple[float, float], BeforeValidator(_task_range)]
