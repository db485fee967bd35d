"""One block's allocation problem, in SI units, and its JSON form."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from wpmec.allocation.curves import Point
from wpmec.allocation.points import checked_cpu_table, checked_harvester
from wpmec.arrays import Complexes, to_pairs
from wpmec.errors import InputError
from wpmec.textfile import suggest

MAX_USERS = 2000
MAX_ANTENNAS = 128
MAX_CHANNEL = 1e6

# Far wider than any bench, yet narrow enough that no product of them overflows.
_RANGES = {
    "block_s": (1e-9, 1e9),
    "bandwidth_hz": (1e-3, 1e15),
    "noise_w": (1e-30, 1e6),
    "server_j_per_bit": (0, 1e6),
    "snr_gap": (1, 1e9),
    "max_total_w": (0, 1e30),
    "max_antenna_w": (0, 1e30),
    "airtime_s": (1e-9, 1e9),
    "task_bits": (0, 1e15),
    "cycles_per_bit": (1e-6, 1e12),
    "kappa": (1e-45, 1),
    "circuit_w": (0, 1e6),
    "efficiency": (1e-9, 1),
    "uplink_gain": (0, 1e12),
    "max_cpu_hz": (0, 1e30),
    "extra_j": (-1e12, 1e12),
    "amplifier_efficiency": (1e-9, 1),
    "max_tx_w": (0, 1e30),
    "max_rate_bps": (1e-3, 1e30),
    "fixed_rate_bps": (1e-3, 1e15),
}
_PARTS = (("kappa", "cpu_table", checked_cpu_table), ("efficiency", "harvester", checked_harvester))


@dataclass(frozen=True, kw_only=True, eq=False)
class User:
    """A node and its task.

    It receives `h^H Q h` watts, with h its `downlink`. `uplink_gain` is the squared norm of the
    paper's g. `extra_j` is what it must harvest beyond its task's needs; a negative value lets it
    draw on its store.

    Real parts stand in place of the paper's: a `harvester` of `(rf_w, dc_w)` points for
    `efficiency`, and a `cpu_table` of `(clock_hz, power_w)` points, sleep first, for `kappa`.
    Its radio draws the radiated power over `amplifier_efficiency`, and `circuit_w`.
    """

    name: str
    task_bits: float
    cycles_per_bit: float
    kappa: float | None = None
    circuit_w: float
    efficiency: float | None = None
    uplink_gain: float
    downlink: Complexes
    max_cpu_hz: float | None = None
    extra_j: float = 0.0
    harvester: Sequence[Point] | None = None
    cpu_table: Sequence[Point] | None = None
    amplifier_efficiency: float = 1.0
    max_tx_w: float | None = None
    max_rate_bps: float | None = None
    fixed_rate_bps: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise InputError(f"name is {_shown(self.name)}. Write it as text, in quotes.")
        _check_numbers(self)
        downlink = np.asarray(self.downlink, dtype=complex)
        if downlink.ndim != 1 or not 1 <= downlink.size <= MAX_ANTENNAS:
            raise InputError(f"downlink needs one entry per antenna, from 1 to {MAX_ANTENNAS}.")
        if not np.abs(downlink).max() <= MAX_CHANNEL:
            raise InputError(f"downlink must hold finite numbers of at most {MAX_CHANNEL:g}.")
        object.__setattr__(self, "downlink", downlink)
        self._check_parts()

    @property
    def has_real_parts(self) -> bool:
        """Whether anything but its amplifier's efficiency departs from the paper's model."""
        given = self.harvester or self.cpu_table or self.max_rate_bps or self.fixed_rate_bps
        return given is not None or self.max_tx_w is not None

    @property
    def top_clock_hz(self) -> float:
        """The highest mean clock that it may be given."""
        top_hz = self.cpu_table[-1][0] if self.cpu_table else math.inf
        return top_hz if self.max_cpu_hz is None else min(top_hz, self.max_cpu_hz)

    def _check_parts(self) -> None:
        for number, part, checked in _PARTS:
            points = getattr(self, part)
            if points is None:
                if getattr(self, number) is None:
                    raise InputError(f"{number} is missing. Add it, or a {part}.")
            elif getattr(self, number) is None:
                object.__setattr__(self, part, checked(points))
            else:
                raise InputError(f"{part} stands in place of {number}. Give only one of them.")
        if (self.fixed_rate_bps or 0) > (self.max_rate_bps or math.inf):
            raise InputError("fixed_rate_bps is above max_rate_bps. Give only one of them.")


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    """The paper's (P1), with power limits.

    Users charge and compute for `block_s`. Their slots share `airtime_s`, by default all of it.
    """

    block_s: float
    bandwidth_hz: float
    noise_w: float
    server_j_per_bit: float
    users: Sequence[User]
    snr_gap: float = 1.0
    max_total_w: float | None = None
    max_antenna_w: float | None = None
    airtime_s: float | None = None

    def __post_init__(self) -> None:
        _check_numbers(self)
        object.__setattr__(self, "users", tuple(self.users))
        _check_count(len(self.users))
        if self.slots_s > self.block_s:
            raise InputError("airtime_s is longer than block_s. Shorten it, or leave it out.")
        for index, user in enumerate(self.users):
            if user.downlink.size != self.antennas:
                raise InputError(
                    f"users[{index}]: downlink has {user.downlink.size} entries, but that of "
                    f"users[0] has {self.antennas}. Give every user one per antenna."
                )

    @property
    def antennas(self) -> int:
        return self.users[0].downlink.size

    @property
    def slots_s(self) -> float:
        """The time that the offloading slots share."""
        return self.block_s if self.airtime_s is None else self.airtime_s

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Problem":
        """The problem in its JSON form, where a complex number is `[re, im]`."""
        _check_keys(cls, data)
        if not isinstance(data["users"], list | tuple):
            raise InputError("users must be a list, in square brackets.")
        _check_count(len(data["users"]))
        users = [_user(index, entry) for index, entry in enumerate(data["users"])]
        return cls(**{**data, "users": users})

    def to_dict(self) -> dict[str, Any]:
        """The inverse of `from_dict`."""
        users = [_given(user) | {"downlink": to_pairs(user.downlink)} for user in self.users]
        for user in users:
            user |= {part: list(map(list, user[part])) for _, part, _ in _PARTS if part in user}
        return _given(self) | {"users": users}


def _user(index: int, data: Any) -> User:
    try:
        if isinstance(data, Mapping):
            data = {"name": f"u{index + 1}", **data}
        _check_keys(User, data)
        return User(**{**data, "downlink": _complex_list(data["downlink"])})
    except InputError as error:
        raise InputError(f"users[{index}]: {error}") from None


def _complex_list(pairs: Any) -> list[complex]:
    try:
        if all(_is_number(part) for pair in pairs for part in pair):
            return [complex(real, imaginary) for real, imaginary in pairs]
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError("downlink must be a list of [re, im] pairs of numbers, one per antenna.")


def _check_keys(cls: type[User] | type[Problem], data: Any) -> None:
    fields = {field.name: field for field in dataclasses.fields(cls)}
    if not isinstance(data, Mapping):
        raise InputError(f"a {cls.__name__.lower()} must be an object, in curly brackets.")
    for key in data:
        if key not in fields:
            raise InputError(f"{_shown(key)} is not a known key. {suggest(str(key), fields)}")
    for key, field in fields.items():
        if key not in data and field.default is dataclasses.MISSING:
            raise InputError(f"{key} is missing. Add it.")


def _check_count(users: int) -> None:
    if not 1 <= users <= MAX_USERS:
        raise InputError(f"there are {users:,} users. Give from 1 to {MAX_USERS:,}.")


def _check_numbers(record: User | Problem) -> None:
    for key, value in vars(record).items():
        if key not in _RANGES or (value is None and getattr(type(record), key, 0) is None):
            continue
        low, high = _RANGES[key]
        if not (_is_number(value) and low <= value <= high):
            raise InputError(
                f"{key} is {_shown(value)}. Make it a number from {low:g} to {high:g}, in SI units."
            )


def _is_number(value: object) -> bool:
    return isinstance(value, float) or (isinstance(value, Real) and not isinstance(value, bool))


def _shown(value: object) -> str:
    text = repr(value) if isinstance(value, str) else str(value)
    return text if len(text) <= 40 else text[:37] + "..."


def _given(record: User | Problem) -> dict[str, Any]:
    """The fields that differ from their defaults."""
    return {
        field.name: getattr(record, field.name)
        for field in dataclasses.fields(record)
        if field.default is dataclasses.MISSING or getattr(record, field.name) != field.default
    }
