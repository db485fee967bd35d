"""A radio's settings, each of which is read back when it is set."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from wpmec.errors import RunError
from wpmec.radio.adi.connection import Connection
from wpmec.radio.chips import Switch

_NUMBER = r"-?[0-9]+(?:\.[0-9]+)?"
# Far below any step of a gain or of a DDS's scale.
_TOLERANCE = 2e-5


class Span(NamedTuple):
    low: float
    step: float
    high: float


class Attribute:
    """One attribute of a device, or of one of its channels."""

    def __init__(self, connection: Connection, label: str, handle: Any) -> None:
        self._connection = connection
        self._label = label
        self._handle = handle

    def read(self) -> str:
        with self._connection.trying(f"read {self._label}"):
            return str(self._handle.value).strip()

    def write(self, value: str | float) -> None:
        text = _spelt(value)
        with self._connection.trying(f"set {self._label} to {text}"):
            self._handle.value = text

    def confirm(self, value: str | float) -> None:
        if not _agree(found := self.read(), value):
            raise RunError(
                f"The radio at {self._connection.uri} has {self._label} at {found} after it was "
                f"set to {_spelt(value)}. End any other program that uses it, or reboot it."
            )

    def holds(self, value: str | float) -> bool:
        return _agree(self.read(), value)

    def ensure(self, value: str | float) -> None:
        """Leave alone what is already right, as some writes restart a calibration."""
        if not self.holds(value):
            self.write(value)
            self.confirm(value)

    def span(self) -> Span | None:
        """The range in an `_available` attribute, unless old firmware has garbled it."""
        match = re.fullmatch(rf"\[({_NUMBER}) ({_NUMBER}) ({_NUMBER})\]", self.read())
        return Span(*map(float, match.groups())) if match else None


def find(
    connection: Connection, device: Any, channels: Iterable[str], output: bool, name: str
) -> list[Attribute]:
    """The attribute on each of these channels that has it."""
    found = (device.find_channel(channel, output) for channel in channels)
    side = "output" if output else "input"
    return [
        Attribute(connection, f"{name} of {device.name}'s {side} {channel.id}", channel.attrs[name])
        for channel in found
        if channel is not None and name in channel.attrs
    ]


def find_switches(connection: Connection, device: Any, switch: Switch) -> list[Attribute]:
    return find(connection, device, switch.channels, switch.output, switch.attribute)


def of_device(connection: Connection, device: Any, name: str) -> Attribute:
    """An attribute of the device as a whole. Kernels differ on which are debug attributes."""
    handle = device.attrs.get(name) or device.debug_attrs.get(name)
    if handle is None:
        raise RunError(
            f"The radio at {connection.uri} has no {name} on {device.name}. Update its firmware."
        )
    return Attribute(connection, f"{name} of {device.name}", handle)


def _spelt(value: str | float) -> str:
    return value if isinstance(value, str) else f"{value + 0.0:.6f}"


def _agree(found: str, value: str | float) -> bool:
    if isinstance(value, str):
        return found == value
    number = re.match(_NUMBER, found)
    return number is not None and abs(float(number.group()) - value) <= _TOLERANCE
