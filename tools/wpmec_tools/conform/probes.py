"""Checks of power feedback. A node with no detector passes, if it says that it has no readings."""

from wpmec_bridge.messages import MAX_PROBES, Probes, Readings
from wpmec_tools.conform.session import Fault, Lateness, Session

_BLOCK = 70_000


def measures_probes(session: Session) -> None:
    period_us = session.slack_us // MAX_PROBES
    probes = Probes(_BLOCK, period_us, period_us, MAX_PROBES)
    last_us = MAX_PROBES * period_us
    order = session.schedule(_BLOCK, work_at_us=last_us, work_us=1000)
    for message in (order, probes, probes):
        session.send(message)
    session.report(order)
    heard = session.heard(Readings)
    if not heard:
        raise Lateness(
            "No Readings came before the Report. Send them after the last probe, "
            "with 0xFFFFFFFF for each that was not measured."
        )
    if len(heard) > 1:
        raise Fault(f"{len(heard)} Readings came for one block. Drop its second Probes.")
    [(arrived_us, readings)] = heard
    if readings.block != _BLOCK:
        raise Fault(f"The Readings of block {_BLOCK} say that they are of block {readings.block}.")
    if (count := len(readings.powers_nw)) != probes.count:
        raise Fault(f"It sent {count} readings for {probes.count} probes. Send one for each.")
    if session.is_early(arrived_us, session.due_us(order, last_us)):
        raise Fault("The Readings came early. Read at start_us + at_us + n * period_us.")


def drops_stale_probes(session: Session) -> None:
    order = session.schedule(_BLOCK, work_at_us=3 * session.slack_us // 4)
    session.send(order)
    session.send(Probes(_BLOCK - 1, 0, 1000, 2))
    # The first reading is now past even by a slow clock, and the last is still to come.
    session.listen(session.due_us(order, session.slack_us // 4))
    session.send(Probes(_BLOCK, 0, order.work_at_us, 2))
    session.report(order)
    if session.heard(Readings):
        raise Fault(
            "It answered a Probes whose first reading was past, or whose block it did not hold."
        )
