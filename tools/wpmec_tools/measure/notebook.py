"""A calibration's readings as they are taken: the good ones, and the bad with their reasons."""

import logging
from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias, TypeVar

import numpy as np

from wpmec.arrays import Reals
from wpmec.calibration.checks import BadReadingError, Check
from wpmec.calibration.file import Calibration, LeftOut, Reading, Result
from wpmec.errors import RunError

log = logging.getLogger(__name__)

Values: TypeAlias = dict[str, float]
_Read = TypeVar("_Read")

_ATTEMPTS = 3


def _warn(what: str, reason: str) -> None:
    log.warning(f"{what}: left out: {reason}.")


def patiently(
    what: str,
    read: Callable[[], _Read],
    on_fault: Callable[[str, str], None] = _warn,
    before_retry: Callable[[], None] = lambda: None,
) -> _Read:
    """Try `read` again, a few times, while it raises `BadReadingError`."""
    for attempt in range(_ATTEMPTS):
        if attempt:
            before_retry()
        try:
            return read()
        except BadReadingError as error:
            on_fault(what, reason := str(error))
    raise RunError(f"{what}: failed {_ATTEMPTS} times, so nothing was written: {reason}.")


class Notebook:
    """`source` says where the readings come from."""

    def __init__(self, source: Mapping[str, str]) -> None:
        self.source = dict(source)
        self.readings: list[Reading] = []
        self.left_out: list[LeftOut] = []
        self.before_retry: Callable[[], None] = lambda: None

    def keep(self, values: Values, text: str | None = None, line: int | None = None) -> None:
        self.readings.append(Reading(line=line, text=text, values=values, residual=0))

    def leave_out(self, what: str, reason: str) -> None:
        _warn(what, reason)
        self.left_out.append(LeftOut(text=what, reason=reason))

    def take(self, what: str, read: Callable[[], Values]) -> Values:
        self.keep(values := patiently(what, read, self.leave_out, self.before_retry))
        return values

    def column(self, name: str) -> Reals:
        return np.array([reading.values.get(name, np.nan) for reading in self.readings])

    def calibration(
        self,
        result: Result,
        residuals: Reals,
        checks: Sequence[Check],
        settings: Mapping[str, float | str],
    ) -> Calibration[Result]:
        bad_share = len(self.left_out) / (len(self.left_out) + len(self.readings))
        advice = "Most readings failed. Mend the cause that the warnings name, and measure again."
        return Calibration.made_now(
            result,
            [*checks, Check.at_most(0.5, "Readings left out", bad_share, "fraction", advice)],
            settings,
            self.source,
            (
                reading.model_copy(update={"residual": float(residual)})
                for reading, residual in zip(self.readings, residuals, strict=True)
            ),
            self.left_out,
        )
