"""Checks of frames, pings and the node's clock."""

import struct

from wpmec_bridge.clock import elapsed_us
from wpmec_bridge.links.serial import SerialLink
from wpmec_bridge.messages import MAX_FRAME_BYTES, Ping, Pong, crc16
from wpmec_bridge.workload import workload_id
from wpmec_tools.conform.session import PACE_TOLERANCE, Fault, Session


def answers_pings(session: Session) -> None:
    first, second = session.reading.pong, session.ping().pong
    workload = session.subject.workload
    if first.workload_id != workload_id(workload):
        raise Fault(
            f"Its workload_id is {first.workload_id:#06x}, but that of '{workload.name}' is "
            f"{workload_id(workload):#06x}. If it runs another, name that with --workload."
        )
    if first.boot_id != second.boot_id:
        raise Fault("Its boot_id changed between two Pings. Choose it once, at boot.")
    tokens = [pong.token for _, pong in session.heard(Pong)]
    if len(tokens) != len(set(tokens)):
        raise Fault("One Ping had two Pongs. Check that no other node has this address.")


def counts_microseconds(session: Session) -> None:
    first = session.reading
    session.listen(session.now_us() + 2 * session.slack_us)
    second = session.ping()
    counted_us = elapsed_us(second.pong.clock_us, first.pong.clock_us)
    least_us, most_us = second.sent_us - first.received_us, second.received_us - first.sent_us
    if not (1 - PACE_TOLERANCE) * least_us <= counted_us <= (1 + PACE_TOLERANCE) * most_us:
        raise Fault(
            f"Its clock_us moved by {counted_us} in {least_us} to {most_us} us. "
            "Count microseconds, in sleep too."
        )


def drops_bad_frames(session: Session) -> None:
    subject = session.subject
    bodies = [session.frame(Ping(token))[:-2] for token in range(6)]
    stranger = struct.pack("<H", subject.address ^ 0x100)
    spoilt = {
        "a wrong CRC": bodies[0] + struct.pack("<H", crc16(bodies[0]) ^ 0x8000),
        "version 2": _sealed(b"\2" + bodies[1][1:]),
        "an unknown kind": _sealed(b"\1\x81" + bodies[2][2:]),
        "another node's address": _sealed(bodies[3][:2] + stranger + bodies[3][4:]),
        "one byte too many": _sealed(bodies[4] + b"\0"),
        "the length of the longest frame": _sealed(bodies[5].ljust(MAX_FRAME_BYTES - 2, b"\7")),
    }
    for token, (flaw, frame) in enumerate(spoilt.items()):
        subject.link.send(subject.address, frame)
        _expect_life(session, f"a Ping with {flaw}")
        if any(pong.token == token for _, pong in session.heard(Pong)):
            raise Fault(f"It answered a Ping with {flaw}. Drop such a frame.")
    subject.link.send(subject.address, b"\1")
    _expect_life(session, "a frame of one byte")
    if isinstance(subject.link, SerialLink):
        subject.link.write(b"\0\0\xffboot text, with no zero in it\r\n" + b"\xff" * 600)
        _expect_life(session, "noise on the line")


def _expect_life(session: Session, cause: str) -> None:
    try:
        boot_id = session.ping().pong.boot_id
    except Fault as fault:
        raise Fault(f"It stopped answering after {cause}. {fault}") from None
    if boot_id != session.reading.pong.boot_id:
        raise Fault(f"Its boot_id changed after {cause}. Check whether that crashes it.")


def _sealed(body: bytes) -> bytes:
    return body + struct.pack("<H", crc16(body))
