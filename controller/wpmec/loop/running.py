"""One block, from its plan to its record: what was sent, and what has come back."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from wpmec.bench.layout import Layout
from wpmec.bench.schema import Bench
from wpmec.loop.planning.plan import Plan
from wpmec.loop.tasks import Task, Tasks
from wpmec.record.events import Estimate, NodeBlock, Outcome, Reported, Turn
from wpmec_bridge.clock import MICROSECONDS_PER_S, to_us
from wpmec_bridge.messages import NANOWATTS_PER_W, PICOJOULES_PER_J, Readings, Report, Schedule


@dataclass
class RunningBlock:
    """The dictionaries are by node index."""

    number: int
    scheme: str
    start_us: int
    tasks: Sequence[Task]
    plan: Plan
    overrun: bool = False
    decision_ms: float | None = None
    notes: list[str] = field(default_factory=list)
    schedules: dict[int, Schedule] = field(default_factory=dict)
    reports: dict[int, Report] = field(default_factory=dict)
    probed: set[int] = field(default_factory=set)
    probing_j: float = 0.0
    beamed_s: float = 0.0
    beamed_j: float = 0.0
    readings: dict[int, list[int | None]] = field(default_factory=dict)
    edge_bytes: dict[int, int] = field(default_factory=dict)

    @property
    def beam_share(self) -> float:
        """How much of their planned time the beams were on."""
        planned_s = sum(beam.lasts_us for beam in self.plan.beams) / MICROSECONDS_PER_S
        return self.beamed_s / planned_s if planned_s else 0.0

    def turns(self, layout: Layout) -> tuple[Turn, ...]:
        return tuple(
            Turn(
                at_s=(layout.work_at_us + beam.at_us) / MICROSECONDS_PER_S,
                lasts_s=beam.lasts_us / MICROSECONDS_PER_S,
                covariance=beam.covariance,
            )
            for beam in self.plan.beams
        )

    def schedule(self, index: int, node_start_us: int, bench: Bench, layout: Layout) -> None:
        """Put a node's part of the plan into a message. With no task, it sounds and reports."""
        plan, task, work = self.plan.nodes[index], self.tasks[index], {}
        if order := plan.order:
            work = {
                "cpu_hz": order.cpu_hz,
                "switch_us": to_us(order.switch_s),
                "second_hz": order.second_hz,
                "task_seed": task.seed,
                "task_bytes": task.bits // 8,
                "offload_bytes": order.offload_bits // 8,
                "slot_at_us": to_us(order.slot_at_s),
                "slot_us": to_us(order.slot_s),
                "rate_bps": order.rate_bps,
                "tx_nw": round(order.tx_power_w * NANOWATTS_PER_W),
            }
        self.schedules[index] = Schedule(
            block=self.number,
            start_us=node_start_us,
            pilot_at_us=layout.pilot_at_us(index),
            pilot_us=layout.pilot_us,
            pilot_nw=round(bench.pilots.power_w * NANOWATTS_PER_W),
            pilot_offset_hz=layout.pilot_offset_hz(index),
            pilot_carriers=layout.pilot_carriers(bench.nodes[index]) if plan.sends_pilots else 0,
            work_at_us=layout.work_at_us,
            work_us=layout.work_us,
            **work,
        )

    def take(self, index: int, message: Report | Readings) -> None:
        """Keep the first of each that a node sends about this block."""
        if message.block != self.number:
            return
        if isinstance(message, Report):
            self.reports.setdefault(index, message)
        else:
            self.readings.setdefault(index, message.powers_nw)

    def node_block(self, index: int, name: str, heard: Estimate | None, tasks: Tasks) -> NodeBlock:
        plan, report = self.plan.nodes[index], self.reports.get(index)
        if plan.order is not None:
            outcome = tasks.outcome(self.tasks[index], report, index in self.edge_bytes)
        elif not plan.outlook.present:
            outcome = Outcome.ABSENT
        else:
            outcome = Outcome.LEFT_OUT if plan.limit else Outcome.OVERRUN
        return NodeBlock(
            name=name,
            outcome=outcome,
            limit=plan.limit,
            outlook=plan.outlook,
            order=plan.order,
            planned_harvest_j=plan.harvest_j,
            planned_spend_j=plan.spend_j,
            heard=heard,
            reported=_in_si_units(report) if report else None,
            edge_bits=8 * self.edge_bytes.get(index, 0),
        )


def _in_si_units(report: Report) -> Reported:
    return Reported(
        cpu_hz=report.cpu_hz,
        second_hz=report.second_hz,
        harvested_j=report.harvested_pj / PICOJOULES_PER_J,
        spent_j=report.spent_pj / PICOJOULES_PER_J,
        stored_j=report.stored_pj / PICOJOULES_PER_J,
    )
