"""What a bench file may say. docs/bench.md describes each key."""

from typing import Annotated, Literal

from pydantic import Field

from wpmec.bench.fields import (
    AnyCase,
    Decibels,
    Degrees,
    File,
    Fraction,
    Hertz,
    Joules,
    Name,
    Number,
    Ppm,
    Ratio,
    Seconds,
    Section,
    Watts,
)
from wpmec.bench.sections.calibration import CalibrationSettings
from wpmec.bench.sections.links import SimulatedLinks
from wpmec.bench.sections.node import NodeSettings as NodeSettings
from wpmec.bench.sections.radio import RadioSettings
from wpmec.bench.sections.trace import TraceSettings
from wpmec_bridge.messages import MAX_PROBES

FORMAT_VERSION = 1
EMBEDDED_BROKER = "embedded"
SIMULATED = "simulated"


class Carriers(Section):
    energy_hz: Hertz = Field(ge=1e6, le=1e11)
    offload_hz: Hertz | None = Field(None, ge=1e6, le=1e11)
    bandwidth_hz: Hertz = Field(ge=1e3, le=1e8)
    noise_w: Watts = Field(ge=1e-21, le=1)
    snr_gap: Ratio = Field(1, ge=1, le=1e6)

    @property
    def offsets_hz(self) -> tuple[float, ...]:
        """Each distinct carrier's distance from the energy carrier, where the radio is tuned."""
        if self.offload_hz in (None, self.energy_hz):
            return (0.0,)
        return 0.0, self.offload_hz - self.energy_hz


class Limits(Section):
    total_power_w: Watts = Field(gt=0, le=1e6)
    antenna_power_w: Watts = Field(gt=0, le=1e6)
    eirp_w: Watts | None = Field(None, gt=0)


class Timing(Section):
    block_s: Seconds = Field(ge=1e-3, le=600)
    sounding_s: Seconds = Field(8e-3, ge=1e-4, le=1)
    reload_s: Seconds = Field(16e-3, ge=0, le=600)
    guard_s: Seconds = Field(2e-3, ge=1e-6, le=600)
    turnaround_s: Seconds = Field(30e-3, ge=0, le=600)
    report_s: Seconds = Field(20e-3, ge=1e-4, le=600)


class Pilots(Section):
    power_w: Watts = Field(1e-4, ge=1e-9, le=4)
    duration_s: Seconds = Field(5e-4, ge=1e-5, le=1)
    tolerance_ppm: Ppm = Field(20, ge=0, le=1000)


class Probes(Section):
    count: int = Field(6, ge=1, le=MAX_PROBES)
    period_s: Seconds = Field(6e-3, ge=1e-4, le=10)
    power_w: Watts = Field(0, ge=0)
    noise_db: Decibels = Field(0.5, gt=0, le=10)
    floor_w: Watts = Field(1e-9, ge=0)
    drift: Fraction = Field(0.01, gt=0, le=1)


class PathLoss(Section):
    gain_at_1m: Ratio = Field(6.25e-4, ge=1e-12, le=1)
    exponent: Number = Field(3, ge=0, le=6)


class Edge(Section):
    energy_per_bit_j: Joules = Field(ge=0, le=1)
    workload: str = "vibration"


class Control(Section):
    scheme: Annotated[str, AnyCase] = "joint"
    turn: int = Field(1, ge=1)
    method: Annotated[str, AnyCase] = "fast"
    models: Annotated[Literal["real", "paper"], AnyCase] = "real"
    beams: Annotated[Literal["at-once", "in-turn"], AnyCase] = "at-once"
    feedback: bool = True
    patience: int = Field(5, ge=1)
    wake_power_w: Watts = Field(0, ge=0)

    @property
    def schemes(self) -> tuple[str, ...]:
        """Those named in `scheme`, which take turns of `turn` blocks each."""
        return tuple(name.strip() for name in self.scheme.split(","))


class Mqtt(Section):
    host: str = Field(EMBEDDED_BROKER, min_length=1, max_length=253)
    port: int | None = Field(None, ge=1, le=65535)
    prefix: Name = "wpmec"
    username: Name | None = None
    tls: bool = False
    ca_file: File | None = None


class Simulation(Section):
    """What only the simulated lab knows."""

    rician_factor: Ratio = Field(0, ge=0, le=1e9)
    correlation: Fraction = Field(0.98, ge=0, le=1)
    initial_charge: Fraction = Field(0.5, ge=0, le=1)
    chain_gain_error_db: Decibels = Field(1, ge=0, le=20)
    chain_phase_error_deg: Degrees = Field(180, ge=0, le=180)
    carrier_error_ppm: Ppm = Field(15, ge=0, le=1000)
    pilot_jitter_s: Seconds = Field(3e-4, ge=0, le=1)
    reading_noise_db: Decibels = Field(0.5, ge=0, le=20)
    dc_offset: Fraction = Field(0.02, ge=0, le=1)
    trace: TraceSettings = TraceSettings.model_validate({})
    links: SimulatedLinks = SimulatedLinks.model_validate({})


class Bench(Section):
    """A whole bench, in SI units with every default filled in."""

    version: int
    name: Name
    radio: RadioSettings
    calibration: CalibrationSettings = CalibrationSettings.model_validate({})
    carriers: Carriers
    limits: Limits
    timing: Timing
    pilots: Pilots = Pilots.model_validate({})
    probes: Probes = Probes.model_validate({})
    path_loss: PathLoss = PathLoss.model_validate({})
    edge: Edge
    control: Control = Control.model_validate({})
    mqtt: Mqtt = Mqtt.model_validate({})
    nodes: tuple[NodeSettings, ...] = Field(min_length=1, max_length=1000)
    simulation: Simulation = Simulation.model_validate({})

    def mean_gain(self, node: NodeSettings) -> float:
        """The mean power gain between a node and one antenna."""
        path_gain = self.path_loss.gain_at_1m * node.distance_m**-self.path_loss.exponent
        return float(self.radio.antenna_gain * path_gain)
