"""Who answers at one node's address, and what their answers show to be wrong. No I/O."""

from dataclasses import dataclass, field
from enum import StrEnum

from wpmec_bridge.clock import RemoteClock, elapsed_us
from wpmec_bridge.messages import PICOJOULES_PER_J, Pong

# After this many silent blocks, no more energy is planned for a node.
_SILENT_BLOCKS = 3
# The one being served, one that shares its address, and a reboot of either.
_MOST_BOOTS = 3


class Trouble(StrEnum):
    """The wording is fixed, because a run's notes are counted by their text."""

    LINK_DOWN = "The link to '{}' is down."
    SILENT = "'{}' did not answer a ping."
    JOINED = "'{}' joined late."
    REBOOTED = "'{}' rebooted."
    SHARED = "Two nodes answer as '{}', and only one is served. Give each its own address."
    UNTIMELY = "A message from '{}' came late, twice or out of order."
    NONSENSE = "'{}' sent a report that cannot be true. It was dropped. Check its meter and store."
    RAN_DRY = "'{}' browned out."
    WORKLOAD = "A node that answers as '{}' runs another workload than edge.workload."


@dataclass
class Member:
    """A node since it last booted. `stored_j` is what it held when it was taken on."""

    boot_id: int
    stored_j: float
    clock: RemoteClock = field(default_factory=RemoteClock)
    pongs: int = 0
    # When the newest ping that it has answered was sent.
    answered_us: int = -1


class Presence:
    """Of the boots that answered the newest ping, the one that has been known longest is served.

    So a reboot takes over at once, and a second node with the same address never does.
    """

    def __init__(self) -> None:
        self.member: Member | None = None
        self.silent_blocks = 0
        self.troubles: set[Trouble] = set()
        self._boots: dict[int, Member] = {}
        self._known_boot_ids: set[int] = set()
        self._served: Member | None = None
        self._heard = False

    def hear(self, pong: Pong, arrived_us: int) -> None:
        sent_us = arrived_us - elapsed_us(arrived_us, pong.token)
        if pong.boot_id not in self._boots:
            if len(self._boots) == _MOST_BOOTS:
                others = [boot for boot in self._boots.values() if boot is not self._served]
                del self._boots[min(others, key=_answered_us).boot_id]
            self._boots[pong.boot_id] = Member(pong.boot_id, 0.0)
        boot = self._boots[pong.boot_id]
        if boot is not self.member:
            boot.stored_j = pong.stored_pj / PICOJOULES_PER_J
        if sent_us <= boot.answered_us:
            self.troubles.add(Trouble.UNTIMELY)
        boot.clock.observe(sent_us, pong.clock_us, arrived_us)
        boot.answered_us = max(boot.answered_us, min(sent_us, arrived_us))
        boot.pongs += 1
        self.member, self._heard = max(self._boots.values(), key=_answered_us), True
        if sum(each.answered_us == boot.answered_us for each in self._boots.values()) > 1:
            self.troubles.add(Trouble.SHARED)

    def close_block(self, pinged_us: int | None) -> list[Trouble]:
        """The block's troubles. `pinged_us` is of its ping, if there was time to answer that."""
        member = self.member
        if member and member is not self._served:
            again = Trouble.SHARED if member.boot_id in self._known_boot_ids else Trouble.REBOOTED
            self.troubles.add(again if self._served else Trouble.JOINED)
            self._served = member
        self._known_boot_ids = set(self._boots)
        if self._heard:
            self.silent_blocks = 0
        if pinged_us is not None and not (member and member.answered_us >= pinged_us):
            if Trouble.LINK_DOWN not in self.troubles:
                self.troubles.add(Trouble.SILENT)
            self.silent_blocks += not self._heard
        if self.silent_blocks >= _SILENT_BLOCKS:
            self.member = None
        troubles, self.troubles, self._heard = sorted(self.troubles), set(), False
        return troubles


def _answered_us(member: Member) -> int:
    return member.answered_us
