"""Checks of which schedules a node holds, and which it must drop."""

from collections.abc import Mapping

from wpmec_bridge.messages import Chunk, Report
from wpmec_tools.conform.session import Fault, Session

_LAST_BLOCK = 100


def holds_three_schedules(session: Session) -> None:
    orders = [session.schedule(block, work_us=10_000 * block) for block in (1, 2, 3)]
    for order in orders:
        session.send(order)
    for order in orders:
        session.report(order)


def drops_an_expired_schedule(session: Session) -> None:
    session.send(session.schedule(1, in_us=-20_000, work_us=session.slack_us))
    _expect_dropped(session, {1: "whose start_us had passed"})


def drops_another_runs_schedule(session: Session) -> None:
    session.send(session.schedule(1), session.run_id + 1)
    _expect_dropped(session, {1: "with another run_id than the last Ping's"})


def drops_another_boots_schedule(session: Session) -> None:
    session.send(session.schedule(1, boot_id=session.reading.pong.boot_id ^ 2**31))
    _expect_dropped(session, {1: "with another boot_id than its own"})


def drops_old_blocks(session: Session) -> None:
    order = session.schedule(5)
    for sent in (order, order, session.schedule(4)):
        session.send(sent)
    _expect_dropped(session, {4: "for an earlier block than one that it had accepted"})
    session.report(order)
    if sum(report.block == order.block for _, report in session.heard(Report)) > 1:
        raise Fault("It reported twice on a schedule that was sent twice. Drop the second.")


def drops_nonsense(session: Session) -> None:
    granule = session.subject.workload.granule_bytes
    flaws = {
        "with a pilot_carriers of 4": {"pilot_carriers": 4},
        "that offloads more than its task": {"task_bytes": granule, "offload_bytes": 2 * granule},
        "that changes its clock after the work": {"switch_us": 1000, "second_hz": 1000},
        "whose slot ends after the work": {
            "task_bytes": granule,
            "offload_bytes": granule,
            "slot_us": 1000,
        },
    }
    if granule > 1:
        flaws["whose task_bytes is no multiple of the granule"] = {"task_bytes": granule + 1}
    for block, fields in enumerate(flaws.values()):
        session.send(session.schedule(block, None, **fields))
    _expect_dropped(session, dict(enumerate(flaws)))


def forgets_the_old_run(session: Session) -> None:
    old = _LAST_BLOCK + 1
    session.send(session.schedule(old))
    session.run_id += 1
    session.join()
    _expect_dropped(session, {old: "of the run before. A Ping with a new run_id cancels it"})


def _expect_dropped(session: Session, flaws: Mapping[int, str]) -> None:
    """A good block follows the bad ones. Once it has been reported, they would have been too."""
    last = session.schedule(_LAST_BLOCK, work_us=20_000)
    session.send(last)
    try:
        session.report(last)
    finally:
        # Acting on a bad block explains the loss of the good one, so it is the better complaint.
        acted = {report.block for _, report in session.heard(Report)}
        acted |= {chunk.block for _, chunk in session.heard(Chunk)}
        for block in sorted(acted & flaws.keys()):
            raise Fault(f"It acted on a schedule {flaws[block]}.")
