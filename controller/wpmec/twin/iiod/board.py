"""One simulated board, as all of its clients share it."""

import errno
import json
import threading
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from wpmec.errors import InputError
from wpmec.radio.adi import Tuning
from wpmec.twin.front_end import FrontEnd
from wpmec.twin.iiod.adc_core import AdcCore
from wpmec.twin.iiod.analogue import Analogue
from wpmec.twin.iiod.attributes import Attribute, refusal
from wpmec.twin.iiod.dac_core import DacCore
from wpmec.twin.iiod.models import Model
from wpmec.twin.iiod.transceivers import Path
from wpmec.twin.iiod.tree import Device, describe
from wpmec.twin.timeline import PacedTimeline
from wpmec_bridge.clock import WallClock


class Write(NamedTuple):
    """A write that the board took. `place` is such as "OUTPUT voltage0", "DEBUG" or ""."""

    device: str
    place: str
    attribute: str
    value: str


class SimulatedBoard:
    """Hold `lock` for every use."""

    def __init__(
        self, model: Model, boot: Tuning, front_end: FrontEnd, timeline: PacedTimeline, seed: int
    ) -> None:
        self._model = model
        self._seed = seed
        chips = [model.build_chip(name, model.limits, boot) for name in model.chips]
        self.paths = [path for _, paths in chips for path in paths]
        _check_boot(model, self.paths, len(front_end.tx_gains))
        self.lock = threading.Condition()
        self.dac = DacCore(model, self.paths[0].rate)
        self.adc = AdcCore(model, self.paths[0].rate, WallClock().now_us)
        self.analogue = Analogue(self.paths, model.bits, boot, front_end, timeline, seed)
        self.writes: deque[Write] = deque(maxlen=4096)
        # The names of the devices whose buffer some client holds.
        self.busy: set[str] = set()
        devices = [*(device for device, _ in chips), *self.dac.devices, self.adc.device]
        self._devices = {f"iio:device{index}": device for index, device in enumerate(devices)}
        self._aliases = self._devices | {device.name: device for device in devices}
        self._attributes = {
            (device.name, place, name): attribute
            for device in devices
            for place, attributes in (
                ("", device.attributes),
                ("DEBUG", device.debug_attributes),
                *(
                    (f"{'OUTPUT' if each.output else 'INPUT'} {each.id}", each.attributes)
                    for each in device.channels
                ),
            )
            for name, attribute in attributes.items()
        }
        self.links: object = None
        self.update_air()

    def describe(self) -> bytes:
        context_attributes = {
            "hw_model": self._model.hw_model,
            "hw_serial": f"simulated-{self._seed}",
            "wpmec_twin": "1",
            "wpmec_twin_links": json.dumps(self.links),
        }
        return describe(self._devices, context_attributes)

    def device(self, id_or_name: str) -> Device:
        if id_or_name not in self._aliases:
            raise refusal(errno.ENODEV)
        return self._aliases[id_or_name]

    def read(self, device: str, place: str, name: str) -> str:
        return self._attribute(device, place, name).read()

    def write(self, device: str, place: str, name: str, value: str) -> None:
        self._attribute(device, place, name).write(value)
        self.writes.append(Write(self.device(device).name, place, name, value[:80]))
        self.update_air()

    def update_air(self) -> None:
        self.analogue.send(self.dac.levels())

    def _attribute(self, device: str, place: str, name: str) -> Attribute:
        key = self.device(device).name, place, name
        if key not in self._attributes:
            raise refusal(errno.ENOENT)
        return self._attributes[key]


def _check_boot(model: Model, paths: Sequence[Path], antennas: int) -> None:
    if antennas != len(paths):
        raise InputError(
            f"The {model.hw_model} has {len(paths)} antennas, but the lab has {antennas}. "
            f"Set radio.antennas to {len(paths)}."
        )
    for what, setting, unit in (
        ("carrier", paths[0].rx_lo, "Hz"),
        ("sample rate", paths[0].rate, "S/s"),
        ("receive gain", paths[0].rx_gain, "dB"),
    ):
        low, high = setting.limits()
        if not low - 1e-8 * abs(low) <= setting.value <= high + 1e-8 * abs(high):
            raise InputError(
                f"The {model.hw_model} cannot start with a {what} of {setting.value:g} {unit}. "
                f"Choose from {low:g} to {high:g} {unit}."
            )
