"""How the simulated nodes' clocks and links misbehave."""

from enum import StrEnum
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field

from wpmec.bench.fields import AnyCase, Ppm, Seconds, Section
from wpmec.textfile import suggest

_ALL = "all"


class Mishap(StrEnum):
    """docs/links.md says what each does."""

    OUTAGE = "outage"
    BROWNOUT = "brownout"
    REBOOT = "reboot"
    LATE_JOIN = "late-join"
    NOISE = "noise"
    LOSS = "loss"
    DELAY = "delay"
    REPEAT = "repeat"
    REORDER = "reorder"
    CLONE = "clone"
    NONSENSE = "nonsense"


def listed(text: str | None) -> list[str]:
    """The words between commas."""
    return [word.strip() for word in (text or "").split(",") if word.strip()]


def _known(text: str) -> str:
    known = [*map(str, Mishap), _ALL, "none"]
    for word in listed(text):
        if word not in known:
            raise ValueError(f"'{word}' is unknown. {suggest(word, known)}")
    return text


def _joined(typed: object) -> object:
    return ", ".join(map(str, typed)) if isinstance(typed, list) else typed


class SimulatedLinks(Section):
    """Once in `every_s`, one of the `faults` strikes one of the `faulty` nodes for `lasting_s`."""

    drift_ppm: Ppm = Field(0, ge=0, le=50_000)
    jitter_s: Seconds = Field(0, ge=0, le=10)
    faults: Annotated[str, AfterValidator(_known), AnyCase, BeforeValidator(_joined)] | None = None
    faulty: Annotated[str, BeforeValidator(_joined)] | None = None
    every_s: Seconds = Field(10, ge=1e-3, le=1e6)
    lasting_s: Seconds = Field(1, ge=0, le=1e6)

    @property
    def mishaps(self) -> list[Mishap]:
        words = listed(self.faults)
        return [mishap for mishap in Mishap if mishap in words or _ALL in words]
