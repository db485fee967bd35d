"""A run is one stream of events: a start, its blocks, a stop. All values are in SI units.

These classes are the file format. docs/runs.md describes it.
"""

from dataclasses import dataclass
from enum import StrEnum
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import Field, PlainSerializer, PlainValidator, TypeAdapter

from wpmec.arrays import Complexes, from_pairs, to_pairs
from wpmec.beams.waveform import Dac

FORMAT_VERSION = 1
FILE_NAME = "events.jsonl"

Pairs: TypeAlias = Annotated[Complexes, PlainValidator(from_pairs), PlainSerializer(to_pairs)]
Ended: TypeAlias = Literal["completed", "interrupted", "failed"]


class Outcome(StrEnum):
    """What became of one node's task."""

    DONE = "done"
    WRONG_RESULT = "wrong_result"
    RAN_DRY = "ran_dry"
    TOO_SLOW = "too_slow"
    OFFLOAD_LOST = "offload_lost"
    RESULT_LOST = "result_lost"
    NO_REPORT = "no_report"
    LEFT_OUT = "left_out"
    OVERRUN = "overrun"
    ABSENT = "absent"


@dataclass(frozen=True, kw_only=True, eq=False)
class Estimate:
    """`downlink` is the paper's h, up to a common phase, and `snr` its power over its error's.

    `uplink_gain` is the squared norm of g.
    """

    downlink: Pairs
    uplink_gain: float
    snr: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Outlook:
    """All that the controller knew of a node when it planned a block.

    The factors are its margins: the plan counts on that share of the modelled harvest and uplink
    gain, and on that multiple of the modelled spending. `stored_j` is a forecast. `sounds` says
    whether its channels are due to be measured.
    """

    task_bits: int
    present: bool
    estimate: Estimate | None
    harvest_factor: float
    uplink_factor: float
    spend_factor: float
    stored_j: float
    reserve_j: float
    waited: int
    sounds: bool
    clock_error_s: float


@dataclass(frozen=True, kw_only=True)
class Order:
    """A node's share of a plan, as it was sent. `slot_at_s` counts from the block's start.

    It computes at `cpu_hz`, or for `switch_s` at that and then at `second_hz`, and then sleeps.
    """

    cpu_hz: int
    switch_s: float
    second_hz: int
    offload_bits: int
    slot_at_s: float
    slot_s: float
    rate_bps: int
    tx_power_w: float


@dataclass(frozen=True, kw_only=True)
class Reported:
    """A node's own account of a block."""

    cpu_hz: int
    second_hz: int
    harvested_j: float
    spent_j: float
    stored_j: float


@dataclass(frozen=True, kw_only=True, eq=False)
class NodeBlock:
    """One node in one block.

    `limit` is what kept a task out. `heard` is this block's sounding, which the next plan uses.
    """

    name: str
    outcome: Outcome
    limit: str | None
    outlook: Outlook
    order: Order | None
    planned_harvest_j: float
    planned_spend_j: float
    heard: Estimate | None
    reported: Reported | None
    edge_bits: int


@dataclass(frozen=True, kw_only=True, eq=False)
class Turn:
    """One of a block's beams in turn, as planned. `at_s` counts from the block's start."""

    at_s: float
    lasts_s: float
    covariance: Pairs


@dataclass(frozen=True, kw_only=True, eq=False)
class Block:
    """`covariance` is the beam in watts, which was on for `beam_s`.

    Where the beams took `turns`, it is their mean, and both count the gaps between them.
    `calibration_j` is the part of `radiated_j` that was spent before the block, to prepare for it.
    """

    event: Literal["block"] = "block"
    number: int
    scheme: str
    overrun: bool
    covariance: Pairs
    beam_s: float
    turns: tuple[Turn, ...]
    radiated_j: float
    calibration_j: float
    server_j: float
    ideal_energy_j: float | None
    decision_ms: float | None
    notes: tuple[str, ...]
    nodes: tuple[NodeBlock, ...]


@dataclass(frozen=True, kw_only=True, eq=False)
class Start:
    """`bench` is a bench file with every key filled in. `stored_j` is by node, if it answered."""

    event: Literal["start"] = "start"
    format: int = FORMAT_VERSION
    time: str
    seed: int
    simulated: bool
    virtual_time: bool
    engine: str
    versions: dict[str, str]
    bench: dict[str, Any]
    tx_gains: Pairs
    rx_gains: Pairs
    dac: Dac
    granule_bits: int
    stored_j: tuple[float | None, ...]


@dataclass(frozen=True, kw_only=True)
class Stop:
    event: Literal["stop"] = "stop"
    time: str
    status: Ended
    reason: str | None = None


Event: TypeAlias = Start | Block | Stop
CODEC: TypeAdapter[Event] = TypeAdapter(Annotated[Event, Field(discriminator="event")])
