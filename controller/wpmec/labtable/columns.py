"""Which column holds which quantity, and in what unit."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from wpmec.bench.units import Quantity
from wpmec.errors import InputError

_UNIT_WORD = re.compile(r"db[mw]?|[gmk]?hz|[kmunp]?[wav]|%", re.IGNORECASE)
_SPELT_OUT = {"percent": "%", "pct": "%", "perc": "%", "watt": "W", "watts": "W", "volts": "V"}
_BRACKETED = re.compile(r"(.*?)[(\[]\s*(?:in )?([^()\[\]]*?)\s*[)\]]")
_LAST_WORD = re.compile(r"(.+?)(?:(?: in |[\s_/,.:-]+)([A-Za-z]+)|[\s_/]*(%))")
_CAMEL_UNIT = re.compile(r"(.*[a-z])(D[Bb][mM]|[GMK]?H[zZ]|[MUNP]w|[MU][av])")
_FILLER = {"measured", "meas", "mean", "avg", "average", "value", "of", "the"}


@dataclass(frozen=True)
class Role:
    """A quantity that a table may hold.

    A heading names it with one of `words` and nothing else but `beside` and `vague` words. Vague
    words alone, or a unit, will do if no heading is clearer.
    """

    name: str
    meaning: str
    quantity: Quantity
    words: str
    beside: str = ""
    vague: str = ""
    required: bool = False
    is_counted: bool = False
    """Whether a counter may have made the readings, and so may have stuck."""
    spare_for: str = ""
    """A role that makes this one needless, so that no doubt about its unit stops the reading."""
    aliases: Mapping[str, float] = field(default_factory=dict)
    """Words that a cell may hold in place of a number."""


@dataclass(frozen=True)
class Heading:
    index: int
    text: str
    words: frozenset[str]
    unit: str

    @classmethod
    def parse(cls, index: int, text: str) -> "Heading":
        name, unit = text, ""
        if is_unit(text) and len(text) > 1:
            name, unit = "", text
        elif match := _BRACKETED.fullmatch(text):
            name, unit = match[1], match[2]
        elif match := _LAST_WORD.fullmatch(text):
            if is_unit(last := match[2] or match[3]):
                name, unit = match[1], last
        elif match := _CAMEL_UNIT.fullmatch(text):
            name, unit = match[1], match[2].lower()
        words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
        return cls(index, text, frozenset(words) - _FILLER, _SPELT_OUT.get(unit.lower(), unit))

    def names(self, role: Role) -> bool:
        return self.may_name(role) and bool(self.words & set(role.words.split()))

    def may_name(self, role: Role) -> bool:
        # `output_mv` is no power, whatever its name.
        if is_unit(self.unit) and self.unit.lower() not in map(str.lower, role.quantity.units):
            return False
        naming = set(f"{role.words} {role.vague}".split())
        hinted = bool(self.words & naming) or is_unit(self.unit)
        return hinted and self.words <= naming | set(role.beside.split())


def is_unit(text: str) -> bool:
    return bool(_UNIT_WORD.fullmatch(text)) or text.lower() in _SPELT_OUT


def find_heading(name: str, headings: Sequence[Heading]) -> Heading:
    """The column that a user gave by its heading, or by its number from 1."""
    found = [heading for heading in headings if heading.text.lower() == name.lower()]
    found = found or [heading for heading in headings if str(heading.index + 1) == name]
    if len(found) != 1:
        raise InputError(
            f"has {len(found) or 'no'} columns called '{name}'. "
            f"Give the name or number of one of: {listed(headings)}."
        )
    return found[0]


def assign(
    roles: Sequence[Role], headings: Sequence[Heading], chosen: Mapping[str, str]
) -> dict[str, Heading]:
    """Each role's column: the one `chosen`, or else the only one whose heading fits."""
    found = {role: find_heading(name, headings) for role, name in chosen.items() if name}
    if len(set(found.values())) < len(found):
        raise InputError("one column is given for two quantities. Check each --column.")
    for fits in (Heading.names, Heading.may_name):
        for role in roles:
            if role.name in found or role.name in chosen:
                continue
            free = [each for each in headings if each not in found.values() and fits(each, role)]
            if len(free) > 1:
                raise InputError(
                    f"the {role.meaning} could be in any of the columns {listed(free)}. "
                    f"Choose with --column {role.name}={free[0].index + 1}, for example."
                )
            if free:
                found[role.name] = free[0]
    for role in roles:
        if role.required and role.name not in found:
            raise InputError(
                f"no heading names the {role.meaning}. The columns are {listed(headings)}. "
                f"Give its name or number with --column {role.name}=COLUMN."
            )
    return found


def listed(headings: Sequence[Heading]) -> str:
    shown = [f"{each.index + 1} '{each.text[:40]}'".removesuffix(" ''") for each in headings[:20]]
    return ", ".join(shown) + (", ..." if len(headings) > 20 else "")
