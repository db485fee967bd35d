"""The deciding half of the loop: accounts in, schedules out, and reports back into accounts."""

import time
from collections.abc import Sequence

from wpmec.bench.layout import Layout
from wpmec.bench.schema import Bench
from wpmec.loop.beliefs.account import Account, Coming
from wpmec.loop.contact.presence import Trouble
from wpmec.loop.contact.roster import Roster
from wpmec.loop.parts import as_planned
from wpmec.loop.planning.rota import Rota
from wpmec.loop.running import RunningBlock
from wpmec.loop.tasks import Tasks
from wpmec.record.events import Estimate, NodeBlock
from wpmec_bridge.clock import Clock
from wpmec_bridge.messages import Probes


class Dispatcher:
    def __init__(
        self, bench: Bench, rota: Rota, tasks: Tasks, roster: Roster, clock: Clock
    ) -> None:
        self._bench = bench
        self._layout = Layout.of(bench)
        self._rota = rota
        self._tasks = tasks
        self._arising = tasks.draw()
        self._roster = roster
        self._clock = clock
        planned = as_planned(bench)
        self._accounts = [Account(planned, index) for index in range(len(bench.nodes))]

    def forget_channels(self) -> None:
        for account in self._accounts:
            account.forget_channel()

    def hear(self, estimates: Sequence[Estimate | None]) -> None:
        for account, estimate in zip(self._accounts, estimates, strict=True):
            account.hear(estimate)

    def prepare(
        self, number: int, start_us: int, running: RunningBlock | None, since_s: float
    ) -> RunningBlock:
        """Plan a block. If its schedules would come too late, it has none and stays silent.

        Its decision is timed from `since_s` on `time.perf_counter`.
        """
        tasks, members = self._arising, self._roster.members
        plan, probed = (running.plan, bool(running.probed)) if running else (None, False)
        outlooks = [
            account.outlook(Coming(number, start_us, task.bits), member, plan, probed)
            for account, task, member in zip(self._accounts, tasks, members, strict=True)
        ]
        planner, scheme = self._rota.planner(number), self._rota.scheme(number)
        due_us = start_us - self._layout.guard_us
        decision_ms = None
        if self._clock.now_us() < due_us:
            block = RunningBlock(number, scheme, start_us, tasks, planner.plan(outlooks))
            for index, member in enumerate(members):
                if member:
                    block.schedule(
                        index, member.clock.to_remote(start_us), self._bench, self._layout
                    )
            block.decision_ms = decision_ms = 1e3 * (time.perf_counter() - since_s)
            if self._clock.now_us() < due_us:
                return block
        silence = planner.idle(outlooks)
        return RunningBlock(
            number, scheme, start_us, tasks, silence, overrun=True, decision_ms=decision_ms
        )

    def settle(
        self, block: RunningBlock, heard: Sequence[Estimate | None]
    ) -> tuple[NodeBlock, ...]:
        """Judge each node's block, and correct its account."""
        nodes = tuple(
            block.node_block(index, node.name, heard[index], self._tasks)
            for index, node in enumerate(self._bench.nodes)
        )
        for account, node in zip(self._accounts, nodes, strict=True):
            block.notes += account.settle(node, block.beam_share, bool(block.probed))
        return nodes

    def send(self, block: RunningBlock) -> None:
        """Send a prepared block's schedules. The tasks of the one after it then arise."""
        self._arising = self._tasks.draw()
        layout = self._layout
        probes = Probes(
            block.number, layout.first_reading_at_us, layout.probe_us, layout.probe_count
        )
        for index, schedule in block.schedules.items():
            node, due = self._bench.nodes[index], block.plan.nodes[index].outlook.sounds
            if not self._roster.send(index, schedule):
                block.notes.append(Trouble.LINK_DOWN.format(node.name))
            elif node.uses_feedback and due and self._roster.send(index, probes):
                block.probed.add(index)
