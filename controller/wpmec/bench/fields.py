"""The kinds of value in a bench file, and the base of its sections."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    ValidationInfo,
)
from pydantic_core import CoreSchema, core_schema

from wpmec.bench import units

_UNIT_SUFFIX = re.compile(r"_(s|hz|w|j|m|db|deg|ppm|bits|bps)$")
_RANGE = re.compile(r"\s+to\s+|\s*\.\.\s*")
MAX_TASK_BITS = 8e6
AS_TYPED = {"values": "as typed"}


class Section(BaseModel):
    """In code a field's name carries its unit (`block_s`); in the file its value does."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        alias_generator=lambda name: _UNIT_SUFFIX.sub("", name),
    )


@dataclass(frozen=True)
class Typed:
    """Reads a value as people type it. Writes it so too under `AS_TYPED`, and else in SI units."""

    parse: Callable[[object], Any]
    write: Callable[[Any], object]

    def __get_pydantic_core_schema__(
        self, source: Any, handler: GetCoreSchemaHandler
    ) -> CoreSchema:
        writer = core_schema.plain_serializer_function_ser_schema(
            lambda value, info: self.write(value) if info.context == AS_TYPED else value,
            info_arg=True,
        )
        return core_schema.no_info_before_validator_function(
            self.parse, handler(source), serialization=writer
        )


def _printable(text: str) -> str:
    if any(unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp") for letter in text):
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


def _write_task_range(ends: tuple[float, float]) -> str:
    return " to ".join(str(units.DATA.write(end)) for end in dict.fromkeys(ends))


def _lowered(typed: object) -> object:
    return typed.strip().lower() if isinstance(typed, str) else typed


def _beside_bench(name: str, info: ValidationInfo) -> str:
    """The loader's context is the bench file's folder."""
    return str(Path(info.context or "", name))


AnyCase = BeforeValidator(_lowered)
Name = Annotated[str, Field(min_length=1, max_length=64), AfterValidator(_printable)]
File = Annotated[
    str, Field(min_length=1), AfterValidator(_printable), AfterValidator(_beside_bench)
]
Number = Annotated[float, Typed(units.NUMBER.parse, units.NUMBER.write)]
Fraction = Annotated[float, Typed(units.FRACTION.parse, units.FRACTION.write)]
Ratio = Annotated[float, Typed(units.RATIO.parse, units.RATIO.write)]
Decibels = Annotated[float, Typed(units.DECIBELS.parse, units.DECIBELS.write)]
Ppm = Annotated[float, Typed(units.PPM.parse, units.PPM.write)]
Seconds = Annotated[float, Typed(units.TIME.parse, units.TIME.write)]
Hertz = Annotated[float, Typed(units.FREQUENCY.parse, units.FREQUENCY.write)]
SampleRate = Annotated[float, Typed(units.SAMPLE_RATE.parse, units.SAMPLE_RATE.write)]
BitRate = Annotated[float, Typed(units.BIT_RATE.parse, units.BIT_RATE.write)]
Watts = Annotated[float, Typed(units.POWER.parse, units.POWER.write)]
Joules = Annotated[float, Typed(units.ENERGY.parse, units.ENERGY.write)]
Metres = Annotated[float, Typed(units.LENGTH.parse, units.LENGTH.write)]
Degrees = Annotated[float, Typed(units.ANGLE.parse, units.ANGLE.write)]
TaskRange = Annotated[tuple[float, float], Typed(_task_range, _write_task_range)]
