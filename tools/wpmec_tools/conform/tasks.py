"""Checks of the blocks that a node must carry out."""

from wpmec_bridge.messages import MAX_CHUNK_BYTES, Chunk, Ending, Report, Result, Schedule
from wpmec_tools.conform.session import Fault, Lateness, Session

# Its top bit is set, and it gives the vibration both of its harmonics.
_SEED = 0xFEDC_BA9D
_CPU_HZ = 16_000_000
_POWER_NW = 1000
_HINTS: dict[int, str] = {
    Ending.RAN_DRY: "Power the node from a supply for this test.",
    Ending.TOO_SLOW: "If it needs longer, raise --slack.",
    Ending.NO_RESULT: "The Result was sent as soon as the last Chunk came.",
}


def reports_an_idle_block(session: Session) -> None:
    order = session.schedule(
        0,
        pilot_us=1000,
        pilot_nw=_POWER_NW,
        pilot_offset_hz=-1000,
        pilot_carriers=3,
        work_at_us=session.slack_us // 4,
        work_us=session.slack_us // 4,
    )
    session.send(order)
    _expect(session, order, Ending.IDLE)


def computes_a_task(session: Session) -> None:
    order = _send_task(session, local=True, offloaded=False)
    _expect(session, order, Ending.DONE)
    if session.heard(Chunk):
        raise Fault("It sent a Chunk, though offload_bytes was 0.")


def takes_a_second_clock(session: Session) -> None:
    order = _send_task(session, local=True, offloaded=False, switch_us=1)
    _expect(session, order, Ending.DONE)


def offloads_and_merges(session: Session) -> None:
    order = _send_task(session, local=True, offloaded=True)
    session.send(Result(order.block, _edge_result(session, order)))
    _expect(session, order, Ending.DONE)


def offloads_a_whole_task(session: Session) -> None:
    order = _send_task(session, local=False, offloaded=True)
    session.send(Result(order.block, _edge_result(session, order)))
    _expect(session, order, Ending.DONE)


def drops_stray_results(session: Session) -> None:
    order = _send_task(session, local=True, offloaded=True)
    result = _edge_result(session, order)
    session.send(Result(order.block + 1, result))
    session.send(Result(order.block, result), session.run_id + 1)
    if session.report(order).ending == Ending.DONE:
        raise Fault("It reported DONE, though the only Results were another block's or run's.")
    _expect(session, order, Ending.NO_RESULT)


def _send_task(session: Session, *, local: bool, offloaded: bool, switch_us: int = 0) -> Schedule:
    granule, slack_us = session.subject.workload.granule_bytes, session.slack_us
    # The cut falls in mid-turn of the shaft, and the share needs more than one chunk.
    local_bytes = local * (202 // granule + 1) * granule
    offload_bytes = offloaded * (MAX_CHUNK_BYTES // granule + 9) * granule
    order = session.schedule(
        70_000,
        work_at_us=1000,
        work_us=2 * slack_us if offloaded else slack_us,
        cpu_hz=_CPU_HZ,
        switch_us=switch_us,
        second_hz=2 * _CPU_HZ,
        task_seed=_SEED,
        task_bytes=local_bytes + offload_bytes,
        offload_bytes=offload_bytes,
        slot_at_us=2000,
        slot_us=slack_us // 2,
        rate_bps=max(100_000, 32_000_000 * offload_bytes // slack_us),
        tx_nw=_POWER_NW,
    )
    session.send(order)
    return order


def _edge_result(session: Session, order: Schedule) -> bytes:
    """Gather and check the offloaded share."""
    workload, cut = session.subject.workload, order.task_bytes - order.offload_bytes
    share = workload.sample(order.task_seed, order.task_bytes)[cut:]

    def missing() -> set[int]:
        chunks = (chunk for _, chunk in session.heard(Chunk))
        spans = (range(chunk.offset, chunk.offset + len(chunk.data)) for chunk in chunks)
        return set(range(len(share))).difference(*spans)

    session.listen(session.due_us(order, order.work_at_us + order.work_us), lambda: not missing())
    for arrived_us, chunk in session.heard(Chunk):
        if chunk.block != order.block:
            raise Fault(f"A Chunk of block {order.block} says that it is of block {chunk.block}.")
        if session.is_early(arrived_us, session.due_us(order, order.slot_at_us + order.slot_us)):
            raise Fault("A Chunk came early. Send them at start_us + slot_at_us + slot_us.")
        if chunk.data != share[chunk.offset : chunk.offset + len(chunk.data)]:
            raise Fault(
                f"The Chunk at offset {chunk.offset} holds the wrong bytes. The share is the "
                "task's last offload_bytes, and offsets count from the start of the share."
            )
    if gaps := missing():
        raise Lateness(f"{len(gaps)} of the {len(share)} offloaded bytes came in no Chunk.")
    return workload.compute(share, cut)


def _expect(session: Session, order: Schedule, ending: Ending) -> None:
    report, workload = session.report(order), session.subject.workload
    _check_ending(report, ending)
    result = b""
    if ending is Ending.DONE:
        result = workload.compute(workload.sample(order.task_seed, order.task_bytes), 0)
    if report.data != result:
        raise Fault(
            f"Its Report's data is {report.data.hex() or 'empty'}, "
            f"and should be {result.hex() or 'empty'}."
        )
    if bool(report.cpu_hz) != (order.task_bytes > order.offload_bytes):
        raise Fault(
            f"Its Report's cpu_hz is {report.cpu_hz}. "
            "Give the clock really used, or 0 if there was no local share."
        )
    if report.second_hz and not order.switch_us:
        raise Fault(f"Its Report's second_hz is {report.second_hz}, though switch_us was 0.")


def _check_ending(report: Report, ending: Ending) -> None:
    if report.ending != ending:
        name = {known.value: known.name for known in Ending}.get(report.ending, report.ending)
        fault = Lateness if report.ending in (Ending.TOO_SLOW, Ending.NO_RESULT) else Fault
        hint = _HINTS.get(report.ending, "")
        raise fault(f"Its Report's ending is {name}, and should be {ending.name}. {hint}".strip())
