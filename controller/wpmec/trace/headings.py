"""Which of a table's columns make a trace, and how two of them make a complex channel."""

import cmath
import math
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from wpmec.bench.units import FREQUENCY, NUMBER, VOLTAGE, Quantity
from wpmec.errors import InputError
from wpmec.labtable.columns import Heading, Role, assign, listed

_ID = "index idx id number no nr n"
_CHANNEL = "h c csi cfr channel gain coefficient coeff part s21 s12 raw rx linear lin"
_CLOCK = Quantity("2 ms", dict.fromkeys(("", "s", "ms", "us", "ns"), float))
_PLAIN = Quantity("0.5", {"": float, **VOLTAGE.units})
_LEVEL = Quantity("-50 dB", {**_PLAIN.units, **dict.fromkeys(("dB", "dBm", "dBW", "dBFS"), float)})
_PHASE = Quantity("30 deg", dict.fromkeys(("deg", "°", "rad"), float))
_AMPLITUDE = "magnitude mag amplitude amp ampl abs modulus"
_MOST_DB = 400

_PLACES = (
    Role("step", "step", NUMBER, "step block packet frame snapshot sample seq", f"{_ID} time"),
    Role("time", "time", _CLOCK, "time timestamp t", "stamp elapsed unix s sec seconds ms us ns"),
    Role("nodes", "node", NUMBER, "node link user ue device station sta client", f"{_ID} name"),
    Role("antennas", "antenna", NUMBER, "antenna ant element chain port", f"{_ID} ap rx tx"),
    Role("carriers", "carrier", FREQUENCY, "frequency freq f carrier subcarrier tone", _ID),
)
_CARTESIAN = (
    Role("re", "real part", _PLAIN, "re real i", _CHANNEL),
    Role("im", "imaginary part", _PLAIN, "im imag imaginary q", _CHANNEL),
)
_POLAR = (
    Role("phase", "phase", _PHASE, "phase angle arg phi", f"{_CHANNEL} deg degrees rad radians"),
    Role("level", "magnitude", _LEVEL, _AMPLITUDE, f"{_CHANNEL} db log", "gain power level s21"),
)
ROLES = (*_PLACES, *_CARTESIAN, *_POLAR)


class Columns(NamedTuple):
    """`places` say where a reading belongs, by role. `combine` takes the numbers under `parts`."""

    places: dict[str, Heading]
    parts: tuple[Heading, Heading]
    combine: Callable[[float, float], complex]


def find_columns(headings: Sequence[Heading]) -> Columns:
    parts = _assigned(_CARTESIAN, headings)
    if len(parts) == 2:
        pair, combine = (parts["re"], parts["im"]), _cartesian(parts["re"], parts["im"])
    elif len(parts := _assigned(_POLAR, headings)) == 2:
        pair, combine = (parts["level"], parts["phase"]), _polar(parts["level"], parts["phase"])
    else:
        raise _unnamed("channel", "'re' and 'im', or 'magnitude' and 'phase (deg)'", headings)
    places = _assigned(_PLACES, [heading for heading in headings if heading not in pair])
    if "step" in places:
        places.pop("time", None)
    elif "time" not in places:
        raise _unnamed("step", "'step' or 'time'", headings)
    return Columns(places, pair, combine)


def _assigned(roles: Sequence[Role], headings: Sequence[Heading]) -> dict[str, Heading]:
    # A bench has no option that chooses a column, so the mend differs from the table's own.
    for role in roles:
        fitting = [heading for heading in headings if heading.names(role)]
        fitting = fitting or [heading for heading in headings if heading.may_name(role)]
        if len(fitting) > 1:
            raise InputError(
                f"the {role.meaning} could be in any of the columns {listed(fitting)}. "
                "Rename all but one."
            )
    return assign(roles, headings, {})


def _unnamed(meaning: str, names: str, headings: Sequence[Heading]) -> InputError:
    return InputError(
        f"no headings name the {meaning}. The columns are {listed(headings)}. "
        f"Put {names} in the header."
    )


def _cartesian(real: Heading, imaginary: Heading) -> Callable[[float, float], complex]:
    if real.unit.lower() != imaginary.unit.lower():
        raise InputError(f"'{real.text}' and '{imaginary.text}' differ in unit. Save both in one.")
    return complex


def _polar(level: Heading, phase: Heading) -> Callable[[float, float], complex]:
    in_db = "db" in level.text.lower()
    if not in_db and ("log" in level.words or not level.words & set(_AMPLITUDE.split())):
        raise InputError(
            f"'{level.text}' could be an amplitude, a power or decibels. Call it 'magnitude' if it "
            "is an amplitude, or add '(dB)'."
        )
    in_degrees = bool(re.search("deg|°", phase.text.lower()))
    if in_degrees == ("rad" in phase.text.lower()):
        raise InputError(
            f"'{phase.text}' could be in degrees or radians. Add '(deg)' or '(rad)' to the heading."
        )

    def combine(size: float, angle: float) -> complex:
        if in_db and abs(size) > _MOST_DB:
            raise ValueError(f"{size:g} dB is no reading")
        if not in_db and size < 0:
            raise ValueError(f"'{level.text}' is negative. Add '(dB)' to it if that is meant")
        amplitude = 10 ** (size / 20) if in_db else size
        return cmath.rect(amplitude, math.radians(angle) if in_degrees else angle)

    return combine
