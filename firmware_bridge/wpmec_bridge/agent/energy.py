"""A node's energy: counted by its own meter, or kept in a virtual store."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from wpmec_bridge.agent import AgentError, blaming
from wpmec_bridge.clock import MICROSECONDS_PER_S
from wpmec_bridge.messages import PICOJOULES_PER_J
from wpmec_bridge.node import Meter

MAX_ENERGY_J = 1e7
MAX_POWER_W = 1000


@runtime_checkable
class EnergyMeter(Protocol):
    """The plug-in for a node with a real store."""

    def read_energy_j(self) -> tuple[float, float, float]:
        """The totals harvested and spent so far, and what is stored now."""


@runtime_checkable
class PowerMeter(Protocol):
    """The plug-in for a node on mains power."""

    def read_power_w(self) -> float:
        """The power being harvested now."""


class Store:
    """The energy of a node that has no meter: none. Real stores need not be told of loads."""

    def read(self) -> Meter:
        return Meter(0, 0, 0, 0)

    def draw(self, load: str, power_w: float, duration_us: float = math.inf) -> None:
        """Start a load, in place of any with the same name."""


class MeteredStore(Store):
    """A real store. It has run dry each time that it is seen to become empty."""

    def __init__(self, meter: EnergyMeter) -> None:
        self._meter = meter
        self._last = Meter(0, 0, 0, 0)

    def read(self) -> Meter:
        with blaming(self._meter):
            harvested, spent, stored = (_to_pj(energy) for energy in self._meter.read_energy_j())
            if harvested < self._last.harvested_pj or spent < self._last.spent_pj:
                raise ValueError("a total fell, but totals may only rise")
        emptied = self._last.stored_pj > 0 and stored == 0
        self._last = Meter(harvested, spent, stored, self._last.brownouts + emptied)
        return self._last


@dataclass(frozen=True)
class Costs:
    """What the node that a virtual store imitates would spend. The names are a bench file's."""

    kappa: float = 1e-28
    cycles_per_bit: float = 1000
    circuit_power_w: float = 1e-4


class VirtualStore(Store):
    """Filled by the measured power, and drained by the loads. It starts full."""

    def __init__(self, meter: PowerMeter, capacity_j: float, now_us: Callable[[], int]) -> None:
        self._meter, self._now_us = meter, now_us
        self._capacity_j = self._level_j = capacity_j
        self._harvested_j = self._spent_j = 0.0
        self._brownouts = 0
        self._loads: dict[str, tuple[float, float]] = {}
        self._read_us, self._harvest_w = now_us(), self._measure_w()

    def read(self) -> Meter:
        harvest_w, now_us = self._measure_w(), self._now_us()
        harvested_j = self._harvest_w * (now_us - self._read_us) / MICROSECONDS_PER_S
        wanted_j = sum(
            power_w * max(0, min(end_us, now_us) - self._read_us) / MICROSECONDS_PER_S
            for power_w, end_us in self._loads.values()
        )
        available_j = self._level_j + harvested_j
        if wanted_j > available_j:
            self._brownouts += 1
            self._loads.clear()
        spent_j = min(wanted_j, available_j)
        self._level_j = min(self._capacity_j, available_j - spent_j)
        self._harvested_j += harvested_j
        self._spent_j += spent_j
        self._read_us, self._harvest_w = now_us, harvest_w
        energies_j = self._harvested_j, self._spent_j, self._level_j
        harvested, spent, stored = (round(energy * PICOJOULES_PER_J) for energy in energies_j)
        return Meter(harvested, spent, stored, self._brownouts)

    def draw(self, load: str, power_w: float, duration_us: float = math.inf) -> None:
        self.read()
        self._loads[load] = (power_w, self._read_us + duration_us)

    def _measure_w(self) -> float:
        with blaming(self._meter):
            return checked_w(self._meter.read_power_w())


def store_for(meter: object, capacity_j: float | None, now_us: Callable[[], int]) -> Store:
    """A virtual store if it is given a capacity, and otherwise the meter's own."""
    if capacity_j is None and isinstance(meter, EnergyMeter):
        return MeteredStore(meter)
    if capacity_j is not None and isinstance(meter, PowerMeter):
        return VirtualStore(meter, capacity_j, now_us)
    raise AgentError(
        f"{type(meter).__name__} needs read_energy_j for a real store, "
        "or read_power_w and a virtual store's capacity."
    )


def checked_w(power_w: float) -> float:
    """A plug-in's reading of power. Raises `ValueError` if it is nonsense."""
    if not 0 <= float(power_w) <= MAX_POWER_W:
        raise ValueError(f"{power_w} is not a power from 0 to {MAX_POWER_W} W")
    return float(power_w)


def _to_pj(energy_j: float) -> int:
    if not 0 <= energy_j <= MAX_ENERGY_J:
        raise ValueError(f"{energy_j} is not an energy from 0 to {MAX_ENERGY_J:g} J")
    return round(float(energy_j) * PICOJOULES_PER_J)
