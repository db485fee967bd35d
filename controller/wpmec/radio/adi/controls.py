"""Everything on a board that decides whether it radiates, found by walking its device tree."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from wpmec.errors import RunError
from wpmec.radio.adi.attributes import Attribute, find, find_switches
from wpmec.radio.adi.connection import Connection
from wpmec.radio.chips import CHIPS, PATHS, Chip

# A running controller can raise its gains once more before it sees the transmitter is down.
_ATTEMPTS = 3


class Controls:
    """Needs no `Board`, so it also silences variants that the driver would refuse."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        devices = sorted(connection.context.devices, key=lambda device: device.name or "")
        self.chip, chips = _transceivers(connection, devices)
        self.gains: list[Attribute] = []
        self.power: list[Attribute] = []
        self.overrides: list[tuple[Attribute, str]] = []
        for chip in chips:
            gains = find(connection, chip, PATHS, True, "hardwaregain")
            power = find_switches(connection, chip, self.chip.power_down)
            if not gains or not power:
                raise RunError(
                    f"The radio at {connection.uri} has no transmit gain or power switch on "
                    f"{chip.name}, so it cannot be silenced. Update its firmware."
                )
            self.gains += gains
            self.power += power
            for switch in self.chip.take_control:
                found = find_switches(connection, chip, switch)
                self.overrides += [(attribute, switch.value) for attribute in found]
        self.dds_scales: list[Attribute] = []
        self.dds_switches: list[Attribute] = []
        for device in devices:
            if tones := _dds_tones(device):
                self.dds_scales += find(connection, device, tones, True, "scale")
                # Any tone's `raw` switches its whole core, and 0 also cuts off a buffer.
                self.dds_switches += find(connection, device, tones[:1], True, "raw")

    def silence(self) -> None:
        """Take every step even if some fail, then read them all back."""
        for _ in range(_ATTEMPTS):
            refusals = self._attempt(self._writes())
            faults = self._attempt(self._checks()) if self._connection.usable else refusals[-1:]
            if not faults:
                return
            if not self._connection.usable:
                break
        raise faults[0]

    def _writes(self) -> Iterator[Callable[[], None]]:
        yield from (partial(switch.ensure, value) for switch, value in self.overrides)
        yield from (partial(gain.write, self.chip.dac.min_gain_db) for gain in self.gains)
        yield from (partial(switch.write, self.chip.power_down.value) for switch in self.power)
        yield from (partial(scale.write, 0.0) for scale in self.dds_scales)
        yield from (partial(switch.write, "0") for switch in self.dds_switches)

    def _checks(self) -> Iterator[Callable[[], None]]:
        yield from (partial(switch.confirm, value) for switch, value in self.overrides)
        yield from (partial(switch.confirm, self.chip.power_down.value) for switch in self.power)
        yield from (partial(scale.confirm, 0.0) for scale in self.dds_scales)
        yield from (partial(switch.confirm, "0") for switch in self.dds_switches)
        # The others repeat their last gain on the air, so the power switch is their proof.
        if self.chip.reports_gain_when_down:
            yield from (partial(gain.confirm, self.chip.dac.min_gain_db) for gain in self.gains)

    def _attempt(self, steps: Iterator[Callable[[], None]]) -> list[RunError]:
        faults = []
        for step in steps:
            try:
                step()
            except RunError as error:
                faults.append(error)
                if not self._connection.usable:
                    break
        return faults


def _transceivers(connection: Connection, devices: list[Any]) -> tuple[Chip, list[Any]]:
    found = [
        (chip, members)
        for chip in CHIPS
        if (members := [each for each in devices if (each.name or "").startswith(chip.device)])
    ]
    if len(found) != 1:
        names = ", ".join(device.name for device in devices if device.name) or "none"
        raise RunError(
            f"The device at {connection.uri} is no radio that wpmec knows (its IIO devices: "
            f"{names}). Check the URI."
        )
    return found[0]


def _dds_tones(device: Any) -> list[str]:
    return [
        channel.id
        for channel in device.channels
        if channel.output
        and channel.id.startswith("altvoltage")
        and {"raw", "scale", "frequency"} <= channel.attrs.keys()
    ]
