"""The controller's dealings with the node that reciprocity is measured against."""

from wpmec.bench.layout import Layout
from wpmec.bench.schema import Bench
from wpmec.loop.contact.roster import Roster
from wpmec.loop.parts import pilots_j
from wpmec_bridge.messages import (
    NANOWATTS_PER_W,
    PICOJOULES_PER_J,
    Probes,
    Readings,
    Report,
    Schedule,
)

# A schedule is sent a block ahead, so the store must hold this many pilots, or one may be cut.
_PILOTS_IN_STORE = 2.5


class ReferenceNode:
    """`bench` has this node alone, and `index` is its place in the roster."""

    def __init__(self, bench: Bench, roster: Roster, index: int) -> None:
        (self.settings,) = bench.nodes
        self._pilot_nw = round(bench.pilots.power_w * NANOWATTS_PER_W)
        self._roster = roster
        self._index = index
        member = roster.members[index]
        self.stored_j = member.stored_j if member else 0.0
        self.pilot_j = pilots_j(bench, Layout.of(bench), self.settings)

    def order(self, number: int, start_us: int, layout: Layout) -> bool:
        """Send a block's schedule. Returns whether the node can afford a pilot in it."""
        member = self._roster.members[self._index]
        assert member is not None, "only a node that has answered is surveyed"
        sounds = self.stored_j >= min(_PILOTS_IN_STORE * self.pilot_j, 0.9 * self.settings.store_j)
        schedule = Schedule(
            block=number,
            start_us=member.clock.to_remote(start_us),
            pilot_at_us=layout.pilot_at_us(0),
            pilot_us=layout.pilot_us,
            pilot_nw=self._pilot_nw,
            pilot_offset_hz=layout.pilot_offset_hz(0),
            pilot_carriers=layout.pilot_carriers(self.settings) * sounds,
            work_at_us=layout.work_at_us,
        )
        probes = Probes(number, layout.first_reading_at_us, layout.probe_us, layout.probe_count)
        self._roster.send(self._index, schedule)
        self._roster.send(self._index, probes)
        return sounds

    def readings_nw(self, number: int, until_us: int) -> list[int | None]:
        """Wait for a block's readings. Its report comes after them, and tells of the store."""
        self._roster.ping()
        powers_nw: list[int | None] = []
        for index, message in self._roster.receive(until_us):
            if index != self._index:
                continue
            if isinstance(message, Readings) and message.block == number:
                powers_nw = message.powers_nw
            elif isinstance(message, Report):
                self.stored_j = message.stored_pj / PICOJOULES_PER_J
                if message.block == number and powers_nw:
                    break
        return powers_nw
