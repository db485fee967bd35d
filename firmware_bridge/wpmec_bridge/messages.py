"""The messages between controller and node, and their bytes. No I/O.

A frame is a header (version, kind, node address, run id), the message's fields in order, and a
CRC-16/CCITT-FALSE of all that. Everything is a little-endian integer, so that a microcontroller
needs no floating point. docs/protocol.md is the reference.
"""

import binascii
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple, Self, TypeAlias

VERSION = 1
MAX_FRAME_BYTES = 512
MAX_RESULT_BYTES = 64
MAX_PROBES = 32
MAX_UINT32 = 2**32 - 1
PICOJOULES_PER_J = 1e12
NANOWATTS_PER_W = 1e9

_HEADER = struct.Struct("<BBHI")
_CRC = struct.Struct("<H")
_READING = struct.Struct("<I")
_NO_READING = MAX_UINT32
_TOP_READING_NW = MAX_UINT32 - 1


class FrameError(ValueError):
    """Bytes that are not a message of this protocol version."""


class Ending(IntEnum):
    """How a node's block ended, in its own words."""

    IDLE = 0
    DONE = 1
    RAN_DRY = 2
    TOO_SLOW = 3
    NO_RESULT = 4


@dataclass(frozen=True)
class Ping:
    """Invites a node into the header's run, and asks for its clock."""

    token: int


@dataclass(frozen=True)
class Pong:
    """A node's answer to `Ping`."""

    token: int
    boot_id: int
    clock_us: int
    workload_id: int
    stored_pj: int


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """One node's orders for one block.

    `start_us` is on the clock of the node with `boot_id`, and is also the expiry: a schedule that
    arrives later is dropped. Each `_at_us` counts from it. `pilot_carriers` is a mask: 1 for the
    energy carrier, and 2 for the offload carrier. The node computes at `cpu_hz`, changes to
    `second_hz` after `switch_us` of the work (0 is never), and sleeps once its share is done.
    """

    boot_id: int = 0
    block: int
    start_us: int
    pilot_at_us: int = 0
    pilot_us: int = 0
    pilot_nw: int = 0
    pilot_offset_hz: int = 0
    pilot_carriers: int = 0
    work_at_us: int = 0
    work_us: int = 0
    cpu_hz: int = 0
    switch_us: int = 0
    second_hz: int = 0
    task_seed: int = 0
    task_bytes: int = 0
    offload_bytes: int = 0
    slot_at_us: int = 0
    slot_us: int = 0
    rate_bps: int = 0
    tx_nw: int = 0


@dataclass(frozen=True)
class Chunk:
    """A piece of the offloaded share, `offset` bytes into that share."""

    block: int
    offset: int
    data: bytes


@dataclass(frozen=True)
class Result:
    """The edge server's result for the offloaded share."""

    block: int
    data: bytes


@dataclass(frozen=True, kw_only=True)
class Report:
    """A node's account of a block. The energies count from its previous report."""

    block: int
    ending: int
    cpu_hz: int
    second_hz: int = 0
    harvested_pj: int
    spent_pj: int
    stored_pj: int
    data: bytes


@dataclass(frozen=True)
class Probes:
    """Asks for `count` readings of received power, from `at_us` after the block's start."""

    block: int
    at_us: int
    period_us: int
    count: int


@dataclass(frozen=True)
class Readings:
    """A node's answer to `Probes`, with one reading for each."""

    block: int
    data: bytes

    def __post_init__(self) -> None:
        if len(self.data) % _READING.size:
            raise FrameError(f"{len(self.data)} bytes are not a whole number of readings")

    @classmethod
    def of(cls, block: int, powers_nw: Sequence[int | None]) -> Self:
        """None is no reading. Above 0xFFFFFFFE, which means "that much or more", is sent as it."""
        words = [_NO_READING if nw is None else min(nw, _TOP_READING_NW) for nw in powers_nw]
        try:
            return cls(block, b"".join(map(_READING.pack, words)))
        except struct.error as error:
            raise FrameError(f"a reading of {powers_nw} is out of range: {error}") from None

    @property
    def powers_nw(self) -> list[int | None]:
        """The power at each probe, or None where the node has no reading."""
        return [None if nw == _NO_READING else nw for (nw,) in _READING.iter_unpack(self.data)]


Message: TypeAlias = Ping | Pong | Schedule | Chunk | Result | Report | Probes | Readings


class Envelope(NamedTuple):
    """A message with the node that it is to or from, and the run that it belongs to."""

    address: int
    run_id: int
    message: Message


class _Layout(NamedTuple):
    kind: int
    fields: struct.Struct
    max_data_bytes: int = 0


MAX_CHUNK_BYTES = MAX_FRAME_BYTES - _HEADER.size - 8 - _CRC.size
_LAYOUTS: dict[type[Message], _Layout] = {
    Ping: _Layout(1, struct.Struct("<I")),
    Pong: _Layout(2, struct.Struct("<IIIHQ")),
    Schedule: _Layout(3, struct.Struct("<6IiB12I")),
    Chunk: _Layout(4, struct.Struct("<II"), MAX_CHUNK_BYTES),
    Result: _Layout(5, struct.Struct("<I"), MAX_RESULT_BYTES),
    Report: _Layout(6, struct.Struct("<IBIIQQQ"), MAX_RESULT_BYTES),
    Probes: _Layout(7, struct.Struct("<IIIB")),
    Readings: _Layout(8, struct.Struct("<I"), MAX_PROBES * _READING.size),
}
_CLASSES = {layout.kind: cls for cls, layout in _LAYOUTS.items()}


def encode(envelope: Envelope) -> bytes:
    """The frame for a message. Raises `FrameError` if a field does not fit."""
    message = envelope.message
    layout = _LAYOUTS[type(message)]
    values = dict(vars(message))
    data: bytes = values.pop("data", b"")
    if len(data) > layout.max_data_bytes:
        raise FrameError(f"{len(data)} bytes of data, where {layout.max_data_bytes} fit")
    try:
        header = _HEADER.pack(VERSION, layout.kind, envelope.address, envelope.run_id)
        body = header + layout.fields.pack(*values.values()) + data
    except struct.error as error:
        raise FrameError(f"a field of {message} is out of range: {error}") from None
    return body + _CRC.pack(crc16(body))


def decode(frame: bytes) -> Envelope:
    """The message in a frame. Raises `FrameError` for anything else."""
    body, checksum = frame[: -_CRC.size], frame[-_CRC.size :]
    if len(body) < _HEADER.size or checksum != _CRC.pack(crc16(body)):
        raise FrameError("the checksum is wrong")
    version, kind, address, run_id = _HEADER.unpack_from(body)
    if version != VERSION:
        raise FrameError(f"protocol version {version}, where this side speaks {VERSION}")
    if kind not in _CLASSES:
        raise FrameError(f"unknown message kind {kind}")
    cls = _CLASSES[kind]
    layout = _LAYOUTS[cls]
    data_bytes = len(body) - _HEADER.size - layout.fields.size
    if not 0 <= data_bytes <= layout.max_data_bytes:
        raise FrameError(f"a {cls.__name__} cannot be {len(frame)} bytes long")
    values = (*layout.fields.unpack_from(body, _HEADER.size), body[len(body) - data_bytes :])
    # Only some messages end in data, so the last value may be left over.
    fields: dict[str, Any] = dict(zip(cls.__dataclass_fields__, values, strict=False))
    return Envelope(address, run_id, cls(**fields))


def kind_of(frame: bytes) -> type[Message] | None:
    """What a frame says that it holds, at a glance and unchecked."""
    return _CLASSES.get(frame[1]) if len(frame) > 1 else None


def crc16(data: bytes) -> int:
    """CRC-16/CCITT-FALSE."""
    return binascii.crc_hqx(data, 0xFFFF)
