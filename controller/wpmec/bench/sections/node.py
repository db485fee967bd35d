"""One node: how it is reached, its tasks and its parts."""

from typing import Annotated, Literal

from pydantic import Field

from wpmec.bench.fields import (
    AnyCase,
    BitRate,
    Degrees,
    File,
    Fraction,
    Hertz,
    Joules,
    Metres,
    Name,
    Number,
    Section,
    TaskRange,
    Watts,
)
from wpmec.bench.sections.parts import Cpu, Harvester


class NodeSettings(Section):
    """`harvester` and `cpu` are real parts. `efficiency` and `kappa` are the paper's models."""

    name: Name
    address: int = Field(ge=1, le=65535)
    link: Annotated[Literal["mqtt", "serial"], AnyCase] = "mqtt"
    port: str | None = None
    baud: int = Field(115200, ge=300, le=12_000_000)
    firmware: File | None = None
    channel: Annotated[Literal["pilots", "feedback"], AnyCase] = "pilots"
    reads: Annotated[Literal["received", "harvested"], AnyCase] = "received"
    sound_every: int = Field(1, ge=1, le=1000)
    priority: int = 0
    task_bits: TaskRange
    cycles_per_bit: Number = Field(ge=1e-3, le=1e9)
    kappa: Number | None = Field(None, ge=1e-40, le=1e-9)
    cpu: Cpu | None = None
    max_cpu_hz: Hertz = Field(1e9, ge=1e3, le=4e9)
    efficiency: Fraction | None = Field(None, ge=1e-6, le=1)
    harvester: Harvester | None = None
    circuit_power_w: Watts = Field(ge=0, le=100)
    amplifier_efficiency: Fraction = Field(1, ge=1e-6, le=1)
    max_tx_power_w: Watts | None = Field(None, ge=1e-9, le=4)
    max_rate_bps: BitRate | None = Field(None, ge=1, le=4e9)
    fixed_rate_bps: BitRate | None = Field(None, ge=1, le=4e9)
    idle_power_w: Watts = Field(0, ge=0, le=100)
    leakage_w: Watts = Field(0, ge=0, le=100)
    report_energy_j: Joules = Field(0, ge=0, le=1e3)
    store_j: Joules = Field(ge=1e-9, le=1e6)
    distance_m: Metres = Field(ge=0.01, le=1e4)
    angle_deg: Degrees = Field(0, ge=-180, le=180)

    @property
    def uses_feedback(self) -> bool:
        """Whether its downlink is learnt from power readings. Its uplink still takes a pilot."""
        return self.channel == "feedback"
