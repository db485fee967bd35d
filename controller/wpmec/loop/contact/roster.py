"""The nodes as the controller reaches them: who is there, their clocks, and their messages."""

import logging
import secrets
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from wpmec.bench.schema import Bench
from wpmec.errors import InputError, RunError
from wpmec.loop.contact.pings import Pings
from wpmec.loop.contact.presence import Member, Presence, Trouble
from wpmec_bridge.clock import MICROSECONDS_PER_S, Clock, to_us, wrap
from wpmec_bridge.links import Link
from wpmec_bridge.links.inbox import Inbox
from wpmec_bridge.messages import (
    MAX_UINT32,
    PICOJOULES_PER_J,
    Chunk,
    Ending,
    Envelope,
    FrameError,
    Message,
    Ping,
    Pong,
    Readings,
    Report,
    Schedule,
    decode,
    encode,
)

log = logging.getLogger(__name__)

# Opening a serial port resets some boards, which then take a moment to boot.
_JOIN_US = 5_000_000
_JOIN_PING_US = 20_000
_JOIN_PONGS = 4
_NO_RUN = 0
# For a store or a meter that is unlike the bench's. Less than this is left to the margins.
_SLACK = 10
_ENDINGS = frozenset(Ending)
_NOISE = "A link carried bytes that are no message: noise, boot text or another protocol version."


class Roster:
    """Nodes go by their index in the bench."""

    def __init__(
        self, bench: Bench, links: Sequence[Link], inbox: Inbox, clock: Clock, workload_id: int
    ) -> None:
        self._bench = bench
        self._links = links
        self._inbox = inbox
        self._clock = clock
        self._workload_id = workload_id
        self._indices = {node.address: index for index, node in enumerate(bench.nodes)}
        self._presences = [Presence() for _ in bench.nodes]
        self._pings = Pings(len(bench.nodes), to_us(bench.timing.block_s))
        self._read_to_us = 0
        self._noisy = self._joined = False
        self._begin_run()

    @property
    def members(self) -> list[Member | None]:
        """`None` stands for a node that has not answered, or not for some blocks."""
        return [presence.member for presence in self._presences]

    def join(self) -> None:
        """Invite the nodes into a new run. One that is late may still join during it.

        After the first time, it waits only for those that were there, and needs none of them.
        """
        self._begin_run()
        is_first, round_us = not self._joined, self._pings.round_us + _JOIN_PING_US
        deadline_us = self._clock.now_us() + max(_JOIN_US, 2 * _JOIN_PONGS * round_us)
        awaited = [each for each in self._presences if is_first or each.member]
        for member in filter(None, self.members):
            member.pongs = 0
        while self._clock.now_us() < deadline_us and not all(
            each.member and each.member.pongs >= _JOIN_PONGS for each in awaited
        ):
            self.ping()
            deque(self.receive(self._clock.now_us() + round_us), maxlen=0)
            if is_first:
                self._refuse_other_workloads()
        if is_first:
            self._tell_of_the_silent()
        self._joined = True

    def notices(self) -> list[str]:
        """Call this as each block ends, for what went wrong in it with nodes and links."""
        # A controller that is running late has not yet read the answers to its ping.
        ended_us, patience_us = self._pings.ended_us, to_us(self._bench.timing.report_s)
        waited = ended_us is not None and self._read_to_us - ended_us >= patience_us
        notices = [
            trouble.format(node.name)
            for node, presence in zip(self._bench.nodes, self._presences, strict=True)
            for trouble in presence.close_block(self._pings.began_us if waited else None)
        ]
        noisy, self._noisy = self._noisy, False
        self._ended_block = self._scheduled_block - 1
        return notices + [_NOISE] * noisy

    def ping(self) -> None:
        """Ping every node: a few at once, and many in turn while `receive` waits."""
        self._pings.begin_round(self._clock.now_us())
        self._ping(self._pings.take(self._clock.now_us()))

    def release(self) -> None:
        """End the run for the nodes, which drop the schedules that they hold."""
        self._run_id = _NO_RUN
        self._ping(range(len(self._presences)))

    def send(self, index: int, message: Message) -> bool:
        """A schedule is bound to the boot whose clock `members` now gives."""
        address = self._bench.nodes[index].address
        if isinstance(message, Schedule) and (member := self._presences[index].member):
            message, self._scheduled_block = replace(message, boot_id=member.boot_id), message.block
        sent = self._links[index].send(address, encode(Envelope(address, self._run_id, message)))
        if not sent:
            self._presences[index].troubles.add(Trouble.LINK_DOWN)
        return sent

    def receive(self, deadline_us: int) -> Iterator[tuple[int, Chunk | Readings | Report]]:
        """This run's chunks, readings and reports, each with its node, until the deadline."""
        silent = [index for index, each in enumerate(self._presences) if each.silent_blocks]
        while (due_us := self._pings.due_us(bool(silent))) is not None and due_us < deadline_us:
            yield from self._read(due_us)
            self._ping(self._pings.take(self._clock.now_us(), silent))
        yield from self._read(deadline_us)

    def _ping(self, indices: Iterable[int]) -> None:
        for index in indices:
            self.send(index, Ping(wrap(self._clock.now_us())))

    def _begin_run(self) -> None:
        self._run_id = 1 + secrets.randbelow(MAX_UINT32)
        self._began_us = self._clock.now_us()
        self._scheduled_block = self._ended_block = -1
        self._reported_blocks = [-1] * len(self._presences)

    def _read(self, deadline_us: int) -> Iterator[tuple[int, Chunk | Readings | Report]]:
        for arrived_us, frame in self._inbox.until(deadline_us, self._clock):
            self._read_to_us = arrived_us
            try:
                address, run_id, message = decode(frame)
            except FrameError:
                self._noisy = True
                continue
            index = self._indices.get(address)
            if index is None or run_id != self._run_id:
                continue
            presence = self._presences[index]
            if isinstance(message, Pong) and message.workload_id != self._workload_id:
                presence.troubles.add(Trouble.WORKLOAD)
            elif isinstance(message, Pong):
                presence.hear(message, arrived_us)
            elif isinstance(message, Chunk | Readings | Report):
                if trouble := self._trouble_with(index, message):
                    presence.troubles.add(trouble)
                if trouble is not Trouble.NONSENSE:
                    yield index, message
        self._read_to_us = deadline_us

    def _trouble_with(self, index: int, message: Chunk | Readings | Report) -> Trouble | None:
        if isinstance(message, Report) and not self._could_be_true(index, message):
            return Trouble.NONSENSE
        if message.block <= max(self._ended_block, self._reported_blocks[index]):
            return Trouble.UNTIMELY
        if not isinstance(message, Report):
            return None
        self._reported_blocks[index] = message.block
        return Trouble.RAN_DRY if message.ending == Ending.RAN_DRY else None

    def _could_be_true(self, index: int, report: Report) -> bool:
        seconds = (self._clock.now_us() - self._began_us) / MICROSECONDS_PER_S
        store_pj = self._bench.nodes[index].store_j * PICOJOULES_PER_J
        return (
            report.ending in _ENDINGS
            and report.block <= self._scheduled_block
            and report.harvested_pj / PICOJOULES_PER_J <= self._bench.limits.total_power_w * seconds
            and report.stored_pj <= _SLACK * store_pj
            and report.spent_pj <= _SLACK * (store_pj + report.harvested_pj)
        )

    def _refuse_other_workloads(self) -> None:
        for node, presence in zip(self._bench.nodes, self._presences, strict=True):
            if Trouble.WORKLOAD in presence.troubles:
                raise InputError(
                    f"The node '{node.name}' runs another workload than the bench's "
                    "edge.workload. Give both the same one."
                )

    def _tell_of_the_silent(self) -> None:
        silent = [
            node.name
            for node, here in zip(self._bench.nodes, self.members, strict=True)
            if not here
        ]
        if len(silent) == len(self._presences):
            raise RunError(
                "No node answered. Check that they are powered and linked, and that their "
                "addresses are those in the bench file."
            )
        if silent:
            log.warning("Starting without %s, which did not answer.", ", ".join(silent))
