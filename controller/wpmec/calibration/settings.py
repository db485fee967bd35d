"""The radio and the settings that a calibration holds for, and the refusal of any other."""

import math
from collections.abc import Iterator, Mapping
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

from wpmec.bench.schema import Bench
from wpmec.bench.units import show
from wpmec.calibration.file import Calibration, Result, load_calibration
from wpmec.errors import InputError
from wpmec.radio.adi import Identity

_SIMULATED_SERIAL = "simulated-"


class _Setting(NamedTuple):
    """A field of the bench, and the kinds of calibration that a change to it voids."""

    field: str
    unit: str
    kinds: tuple[str, ...] = ("reciprocity", "tx-power", "rx")

    @property
    def key(self) -> str:
        return self.field.rpartition("_")[0] if self.unit else self.field


_SETTINGS = {
    "board": _Setting("radio.board", ""),
    "antennas": _Setting("radio.antennas", ""),
    "frequency_hz": _Setting("carriers.energy_hz", "Hz"),
    "sample_rate_hz": _Setting("radio.sample_rate_hz", "S/s"),
    "amplifier_gain_db": _Setting("radio.amplifier_gain_db", "dB", ("reciprocity", "tx-power")),
    "cable_loss_db": _Setting("radio.cable_loss_db", "dB"),
    "rx_gain_db": _Setting("radio.rx_gain_db", "dB", ("reciprocity", "rx")),
    "offload_hz": _Setting("carriers.offload_hz", "Hz", ("rx",)),
    "bandwidth_hz": _Setting("carriers.bandwidth_hz", "Hz", ("rx",)),
}


def serial_of(identity: Identity | None, seed: int) -> str:
    """The radio simulated in this process has no identity, and is the twin of the same seed."""
    return f"{_SIMULATED_SERIAL}{seed}" if identity is None else identity.serial or "none"


def settings_of(kind: str, bench: Bench, serial: str) -> dict[str, float | str]:
    """What a calibration of the radio holds for, if it is taken now."""
    settings: dict[str, float | str] = {"serial": serial}
    for name, setting in _SETTINGS.items():
        if kind in setting.kinds:
            value = attrgetter(setting.field)(bench)
            # With no offload carrier, offloads share the energy carrier.
            settings[name] = bench.carriers.energy_hz if value is None else value
    return settings


def load_for(
    path: Path, result: type[Result], bench: Bench, serial: str | None
) -> Calibration[Result]:
    """A calibration that holds for this bench and radio. With no `serial`, any radio will do."""
    calibration = load_calibration(path, result)
    taken = calibration.settings
    now = settings_of(result.KIND, bench, serial or str(taken.get("serial")))
    if found := "; ".join(_differences(taken, now)):
        raise InputError(
            f"{path}: was taken {found}. Change that back, or calibrate again with: "
            f"wpmec calibrate {result.KIND}"
        )
    if (count := len(dict(calibration.result)["antennas"])) != bench.radio.antennas:
        raise InputError(
            f"{path}: is damaged, as it has {count} antennas of {bench.radio.antennas}. "
            "Restore it from a copy, or calibrate again."
        )
    return calibration


def _differences(taken: Mapping[str, float | str], now: Mapping[str, float | str]) -> Iterator[str]:
    for name, value in now.items():
        old = taken.get(name, "nothing")
        if _same(old, value):
            continue
        if name == "serial":
            yield f"on {_radio(str(old))}, and this is {_radio(str(value))}"
        else:
            setting = _SETTINGS[name]
            was, has = (_shown(each, setting.unit) for each in (old, value))
            yield f"with {setting.key} at {was}, and the bench has {has}"


def _same(old: float | str, new: float | str) -> bool:
    if isinstance(old, str) or isinstance(new, str):
        return old == new
    return math.isclose(old, new, abs_tol=1e-9)


def _radio(serial: str) -> str:
    if serial.startswith(_SIMULATED_SERIAL):
        return f"the simulated radio of seed {serial.removeprefix(_SIMULATED_SERIAL)}"
    return f"the radio with serial number {serial}"


def _shown(value: float | str, unit: str) -> str:
    if isinstance(value, str):
        return value
    return f"{value:.9g} {unit}".strip() if unit in ("", "dB") else show(value, unit, 10)
