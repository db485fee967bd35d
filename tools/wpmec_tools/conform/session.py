"""One run with the node under test: what is sent to it, and what comes back."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

from wpmec_bridge.clock import Clock, wrap
from wpmec_bridge.links import Link
from wpmec_bridge.links.inbox import Inbox
from wpmec_bridge.messages import (
    MAX_UINT32,
    Envelope,
    FrameError,
    Message,
    Ping,
    Pong,
    Report,
    Schedule,
    decode,
    encode,
)
from wpmec_bridge.workload import Workload

M = TypeVar("M", bound=Message)

_PING_ATTEMPTS = 12
# Enough for a clock that is an RC oscillator.
PACE_TOLERANCE = 0.02


class Fault(Exception):  # noqa: N818
    """The node broke the protocol."""


class Lateness(Fault):
    """A fault that a slow link or a busy computer could also have caused."""


@dataclass(frozen=True)
class Subject:
    """The node under test, and the way to it."""

    link: Link
    inbox: Inbox
    clock: Clock
    address: int
    workload: Workload


class Exchange(NamedTuple):
    sent_us: int
    pong: Pong
    received_us: int


class Session:
    """Times are on the local clock. `slack_us` is what the node and its link may take to react."""

    def __init__(self, subject: Subject, slack_us: int) -> None:
        self.subject, self.slack_us = subject, slack_us
        self.now_us = subject.clock.now_us
        self.run_id = 1 + secrets.randbelow(MAX_UINT32 - 1)
        self._heard: list[tuple[int, Message]] = []
        self._stray = ""
        self._token = 0xA0B0_C000
        self._starts_us: dict[int, int] = {}

    def join(self) -> None:
        """Bring the node into `run_id`, and read its clock."""
        self.reading = self.ping()

    def ping(self) -> Exchange:
        """Messages are taken in order, so the answer also shows that all before it were read."""
        sent_us: dict[int, int] = {}
        for _ in range(_PING_ATTEMPTS):
            self._token += 1
            sent_us[self._token] = self.now_us()
            self.send(Ping(self._token))
            self.listen(self.now_us() + self.slack_us, lambda: self._has_pong(sent_us))
            for received_us, pong in self.heard(Pong):
                if pong.token in sent_us:
                    return Exchange(sent_us[pong.token], pong, received_us)
        if not self._starts_us and (pongs := self.heard(Pong)):
            raise Fault(f"A Pong has the token {pongs[-1][1].token:#x}. Copy the Ping's.")
        mend = "Check the node's power, its address, and the link's rate or prefix."
        raise Lateness(f"No Pong answered {_PING_ATTEMPTS} Pings. {self._stray or mend}")

    def frame(self, message: Message, run_id: int | None = None) -> bytes:
        run_id = self.run_id if run_id is None else run_id
        return encode(Envelope(self.subject.address, run_id, message))

    def send(self, message: Message, run_id: int | None = None) -> None:
        self.subject.link.send(self.subject.address, self.frame(message, run_id))

    def schedule(self, block: int, in_us: int | None = None, **fields: int) -> Schedule:
        """A block that starts after `in_us`, by default the slack. It is not yet sent."""
        start_us = self._starts_us[block] = self.now_us() + (in_us or self.slack_us)
        # The node read its clock before the Pong came, so by that clock the block is never late.
        since_us = start_us - self.reading.received_us
        pong = self.reading.pong
        start = Schedule(boot_id=pong.boot_id, block=block, start_us=wrap(pong.clock_us + since_us))
        return replace(start, **fields)

    def due_us(self, order: Schedule, at_us: int) -> int:
        return self._starts_us[order.block] + at_us

    def is_early(self, arrived_us: int, due_us: int) -> bool:
        sent_us, _, received_us = self.reading
        return arrived_us < due_us - (received_us - sent_us) - PACE_TOLERANCE * (due_us - sent_us)

    def report(self, order: Schedule) -> Report:
        """Wait for a block's report, and check its time."""
        due_us = self.due_us(order, order.work_at_us + order.work_us)

        def found() -> list[tuple[int, Report]]:
            return [
                (at_us, said) for at_us, said in self.heard(Report) if said.block == order.block
            ]

        self.listen(due_us + 2 * self.slack_us, found)
        if not found():
            raise Lateness(
                f"No Report for block {order.block} came within {self.slack_us // 500} ms of "
                f"work_at_us + work_us. {self._stray}".strip()
            )
        arrived_us, report = found()[0]
        if self.is_early(arrived_us, due_us):
            raise Fault(
                f"A Report came {(due_us - arrived_us) // 1000} ms early. "
                "Send it at start_us + work_at_us + work_us."
            )
        return report

    def heard(self, kind: type[M]) -> list[tuple[int, M]]:
        """This run's messages of one kind so far, each with when it came."""
        return [(at_us, message) for at_us, message in self._heard if isinstance(message, kind)]

    def listen(self, deadline_us: int, enough: Callable[[], object] = bool) -> None:
        for arrived_us, frame in self.subject.inbox.until(deadline_us, self.subject.clock):
            try:
                address, run_id, message = decode(frame)
            except FrameError as error:
                self._stray = f"A frame came, but {error}: {frame[:24].hex(' ') or 'bad COBS'}."
                continue
            name = type(message).__name__
            if address != self.subject.address:
                self._stray = f"A {name} came, but from address {address}."
            elif isinstance(message, Ping):
                self._stray = "The Ping itself came back. Turn the line's echo off."
            elif run_id != self.run_id:
                self._stray = f"A {name} came, but with run_id {run_id:#x}, not the last Ping's."
            else:
                self._heard.append((arrived_us, message))
                if enough():
                    return

    def _has_pong(self, sent_us: dict[int, int]) -> bool:
        return any(pong.token in sent_us for _, pong in self.heard(Pong))
