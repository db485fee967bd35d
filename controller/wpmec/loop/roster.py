"""The nodes as the controller reaches them: who is there, their clocks, and their messages."""

import logging
import secrets
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from wpmec.bench.schema import Bench
from wpmec.errors import InputError, RunError
from wpmec_bridge.clock import Clock, RemoteClock, elapsed_us, wrap
from wpmec_bridge.links import Link
from wpmec_bridge.links.inbox import Inbox
from wpmec_bridge.messages import (
    MAX_UINT32,
    PICOJOULES_PER_J,
    Chunk,
    Envelope,
    FrameError,
    Message,
    Ping,
    Pong,
    Readings,
    Report,
    decode,
    encode,
)

log = logging.getLogger(__name__)

# Opening a serial port resets some boards, which then take a moment to boot.
_JOIN_US = 5_000_000
_JOIN_PING_US = 20_000
_JOIN_PONGS = 4
_NO_RUN = 0


@dataclass
class Member:
    """A node since it last booted. `stored_j` is what it held then."""

    boot_id: int
    stored_j: float
    clock: RemoteClock = field(default_factory=RemoteClock)
    pongs: int = 0


class Roster:
    """Nodes go by their index in the bench. `members` has `None` for one that has not answered."""

    def __init__(
        self, bench: Bench, links: Sequence[Link], inbox: Inbox, clock: Clock, workload_id: int
    ) -> None:
        self._nodes = bench.nodes
        self._links = links
        self._inbox = inbox
        self._clock = clock
        self._workload_id = workload_id
        self._indices = {node.address: index for index, node in enumerate(bench.nodes)}
        self._run_id = 1 + secrets.randbelow(MAX_UINT32)
        self._notices: list[str] = []
        self.members: list[Member | None] = [None] * len(bench.nodes)

    def join(self) -> None:
        """Invite the nodes into this run. One that is late may still join during it."""
        deadline_us = self._clock.now_us() + _JOIN_US
        for member in filter(None, self.members):
            member.pongs = 0
        while self._clock.now_us() < deadline_us and not all(
            member and member.pongs >= _JOIN_PONGS for member in self.members
        ):
            self.ping()
            deque(self.receive(self._clock.now_us() + _JOIN_PING_US), maxlen=0)
        silent = [
            node.name for node, here in zip(self._nodes, self.members, strict=True) if not here
        ]
        if len(silent) == len(self._nodes):
            raise RunError(
                "No node answered. Check that they are powered and linked, and that their "
                "addresses are those in the bench file."
            )
        if silent:
            log.warning("Starting without %s, which did not answer.", ", ".join(silent))

    def notices(self) -> list[str]:
        """What has gone wrong with nodes and links since the last call."""
        notices, self._notices = self._notices, []
        return notices

    def ping(self) -> None:
        for index in range(len(self._nodes)):
            self.send(index, Ping(wrap(self._clock.now_us())))

    def release(self) -> None:
        """End the run for the nodes, which drop the schedules that they hold."""
        self._run_id = _NO_RUN
        self.ping()

    def send(self, index: int, message: Message) -> bool:
        address = self._nodes[index].address
        return self._links[index].send(address, encode(Envelope(address, self._run_id, message)))

    def receive(self, deadline_us: int) -> Iterator[tuple[int, Chunk | Readings | Report]]:
        """This run's chunks, readings and reports, each with its node, until the deadline."""
        for arrived_us, frame in self._inbox.until(deadline_us, self._clock):
            try:
                address, run_id, message = decode(frame)
            except FrameError:
                continue
            index = self._indices.get(address)
            if index is None or run_id != self._run_id:
                continue
            if isinstance(message, Pong):
                self._welcome(index, message, arrived_us)
            elif isinstance(message, Chunk | Readings | Report):
                yield index, message

    def _welcome(self, index: int, pong: Pong, arrived_us: int) -> None:
        if pong.workload_id != self._workload_id:
            raise InputError(
                f"The node '{self._nodes[index].name}' runs another workload than the bench's "
                "edge.workload. Give both the same one."
            )
        member = self.members[index]
        if member is None or member.boot_id != pong.boot_id:
            member = self.members[index] = Member(pong.boot_id, pong.stored_pj / PICOJOULES_PER_J)
        member.clock.observe(
            arrived_us - elapsed_us(arrived_us, pong.token), pong.clock_us, arrived_us
        )
        member.pongs += 1
