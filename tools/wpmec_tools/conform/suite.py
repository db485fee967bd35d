"""Runs every check, each in a run of its own."""

from collections.abc import Callable, Generator
from typing import Literal, NamedTuple

from wpmec_bridge.messages import Envelope, Ping, encode
from wpmec_tools.conform import pings, probes, schedules, tasks
from wpmec_tools.conform.session import Fault, Lateness, Session, Subject

CHECKS: dict[str, Callable[[Session], None]] = {
    "answers pings": pings.answers_pings,
    "counts microseconds": pings.counts_microseconds,
    "drops bad frames": pings.drops_bad_frames,
    "reports an idle block": tasks.reports_an_idle_block,
    "computes a task": tasks.computes_a_task,
    "takes a second clock": tasks.takes_a_second_clock,
    "offloads and merges": tasks.offloads_and_merges,
    "offloads a whole task": tasks.offloads_a_whole_task,
    "drops stray results": tasks.drops_stray_results,
    "measures probes": probes.measures_probes,
    "drops stale probes": probes.drops_stale_probes,
    "holds three schedules": schedules.holds_three_schedules,
    "drops an expired schedule": schedules.drops_an_expired_schedule,
    "drops another run's schedule": schedules.drops_another_runs_schedule,
    "drops another boot's schedule": schedules.drops_another_boots_schedule,
    "drops old blocks": schedules.drops_old_blocks,
    "drops nonsense": schedules.drops_nonsense,
    "forgets the old run": schedules.forgets_the_old_run,
}
# Nothing after these can mean anything if they fail.
_FOUNDATIONS = pings.answers_pings, pings.counts_microseconds
_SECOND_SLACK = 4


class Verdict(NamedTuple):
    check: str
    outcome: Literal["pass", "fail", "not run"]
    detail: str = ""


def run_checks(subject: Subject, slack_us: int) -> Generator[Verdict, None, None]:
    """Each check's verdict as it comes. The node is left in no run."""
    blocker = None
    try:
        for name, check in CHECKS.items():
            if blocker:
                yield Verdict(name, "not run", f"It needs '{blocker}'.")
                continue
            verdict = _judge(name, subject, slack_us)
            if verdict.outcome == "fail" and check in _FOUNDATIONS:
                blocker = name
            yield verdict
    finally:
        subject.link.send(subject.address, encode(Envelope(subject.address, 0, Ping(0))))


def _judge(name: str, subject: Subject, slack_us: int) -> Verdict:
    first = _attempt(name, Session(subject, slack_us))
    if first is None:
        return Verdict(name, "pass")
    if not isinstance(first, Lateness):
        return Verdict(name, "fail", str(first))
    if second := _attempt(name, Session(subject, _SECOND_SLACK * slack_us)):
        return Verdict(name, "fail", str(second))
    return Verdict(name, "pass", f"Only with {_SECOND_SLACK} times the slack. At first: {first}")


def _attempt(name: str, session: Session) -> Fault | None:
    try:
        session.join()
        CHECKS[name](session)
    except Fault as fault:
        return fault
    return None
