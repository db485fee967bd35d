"""Quantities as people type them, such as `915 MHz`, `-10 dBm` and `0,2 s`."""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import TypeAlias

_Conversion: TypeAlias = Callable[[Decimal], float]

_NUMBER_AND_UNIT = re.compile(r"([+-]?(?:\d[\d.,]*|[.,]\d+)(?:[eE][+-]?\d{1,3})?)\s*(\D*)")
_COMMA_OR_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_LOOKALIKES = str.maketrans({"\u2212": "-", "\u2013": "-", "\u03bc": "u"})
_PREFIXES = {"G": 9, "M": 6, "k": 3, "": 0, "m": -3, "u": -6, "n": -9, "p": -12}


@dataclass(frozen=True)
class Quantity:
    """A kind of quantity, and how each of its units converts to the one used in code."""

    example: str
    units: Mapping[str, _Conversion]

    def parse(self, typed: object) -> float:
        """The value that a user typed. Raises `ValueError` with the mend."""
        text = unicodedata.normalize("NFKC", str(typed)).translate(_LOOKALIKES).strip()
        match = _NUMBER_AND_UNIT.fullmatch(text) if isinstance(typed, str | int | float) else None
        if not match:
            raise ValueError(f"'{typed}' is not understood. Write it like {self.example}")
        convert = self.units[self._unit(match[2], text)]
        try:
            value = convert(_number(match[1]))
        except OverflowError:
            value = math.inf
        if not math.isfinite(value):
            raise ValueError(f"'{text}' is too large. Write it like {self.example}")
        return value

    def write(self, value: float) -> str | float:
        """The plainest text that `parse` turns back into exactly this value."""
        base = next(iter(self.units))
        if not base:
            return value
        texts = [show(value, base, digits=9), f"{value:.9g} {base}"]
        if value > 0 and "dBm" in self.units:
            texts.append(f"{to_dbm(value):.6g} dBm")
        for text in texts:
            if text.split()[1] in self.units and self.parse(text) == value:
                return text
        return f"{value!r} {base}"

    def _unit(self, typed: str, text: str) -> str:
        if typed in self.units:
            return typed
        if not typed:
            raise ValueError(f"'{text}' needs a unit, as in {self.example}")
        for unit in self.units:
            if unit.lower() == typed.lower().replace(" ", ""):
                if _case_changes_meaning(typed, unit):
                    raise ValueError(f"'{typed}' is not '{unit}'. Write '{unit}' if that is meant")
                return unit
        known = ", ".join(unit or "none" for unit in self.units)
        raise ValueError(f"'{typed}' is not a unit for this key. Use one of: {known}")


def _case_changes_meaning(typed: str, unit: str) -> bool:
    mega_for_milli = typed[0] == "M" and unit[0] == "m" and len(unit) > 1
    milli_for_mega = (
        typed[0] == "m" and unit[0] == "M" and typed[1:] == unit[1:] != typed[1:].lower()
    )
    bits_for_bytes = unit in ("B", "kB") and typed.endswith("b")
    return mega_for_milli or milli_for_mega or bits_for_bytes


def _number(text: str) -> Decimal:
    if _COMMA_OR_THOUSANDS.fullmatch(text):
        whole, point = text.replace(",", ""), text.replace(",", ".")
        raise ValueError(f"'{text}' could be {whole} or {point}. Write one of those")
    if text.count(",") + text.count(".") > 1:
        raise ValueError(f"'{text}' has several separators. Leave out the thousands marks")
    return Decimal(text.replace(",", "."))


def _times(factor: int | str) -> _Conversion:
    # Decimals keep "0.1 ms" exactly 1e-4.
    return lambda number: float(number * Decimal(factor))


def _decibels(reference: float) -> _Conversion:
    # Decimals make "-60 dBm" exactly 1e-9.
    return lambda number: float(10 ** (min(number, Decimal(10_000)) / 10) * Decimal(str(reference)))


def _prefixed(unit: str, prefixes: str) -> dict[str, _Conversion]:
    return {prefix + unit: _times(f"1e{_PREFIXES[prefix]}") for prefix in ("", *prefixes)}


NUMBER = Quantity("1000 or 1e-28", {"": float})
FRACTION = Quantity("0.3 or 30 %", {"": float, "%": _times("1e-2")})
RATIO = Quantity("3 or 4.8 dB", {"": float, "dB": _decibels(1)})
DECIBELS = Quantity("1 dB", {"dB": float, "dBi": float})
PPM = Quantity("20 ppm", {"ppm": float})
TIME = Quantity("200 ms", _prefixed("s", "mu"))
FREQUENCY = Quantity("915 MHz", _prefixed("Hz", "kMG"))
SAMPLE_RATE = Quantity(
    "4 MS/s", _prefixed("S/s", "kM") | _prefixed("sps", "kM") | _prefixed("Hz", "kM")
)
POWER = Quantity(
    "2 W or -10 dBm", _prefixed("W", "kmunp") | {"dBm": _decibels(1e-3), "dBW": _decibels(1)}
)
ENERGY = Quantity("25 uJ", _prefixed("J", "munp"))
CURRENT = Quantity("2 uA", _prefixed("A", "mun"))
VOLTAGE = Quantity("3.3 V", _prefixed("V", "m"))
LENGTH = Quantity("5 m", {"m": float, "cm": _times("1e-2"), "mm": _times("1e-3")})
ANGLE = Quantity("30 deg", {"deg": float, "°": float, "rad": lambda number: math.degrees(number)})
BIT_RATE = Quantity("250 kbit/s", _prefixed("bit/s", "kM") | _prefixed("bps", "kM"))
DATA = Quantity(
    "20 kbit",
    _prefixed("bit", "kM")
    | _prefixed("bits", "kM")
    | {"B": _times(8), "bytes": _times(8), "kB": _times(8000)},
)


def to_dbm(power_w: float) -> float:
    return 10 * math.log10(power_w) + 30


def show(value: float, unit: str, digits: int = 3) -> str:
    """A value with the SI prefix that suits it, such as `25 uJ`."""
    rounded = float(f"{value:.{digits}g}")
    exponent = 3 * math.floor(math.log10(abs(rounded)) / 3) if rounded else 0
    prefix = min(_PREFIXES, key=lambda name: abs(_PREFIXES[name] - exponent))
    return f"{rounded / 10 ** _PREFIXES[prefix]:.{max(digits, 3)}g} {prefix}{unit}"
