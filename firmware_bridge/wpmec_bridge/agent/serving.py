"""Runs a node on a link, in real time."""

import contextlib
import logging
import queue
import secrets
from collections.abc import Callable
from functools import partial

from wpmec_bridge.agent.board import Board
from wpmec_bridge.clock import MICROSECONDS_PER_S
from wpmec_bridge.links.mqtt import Broker, MqttLink
from wpmec_bridge.links.serial import SerialLink, SerialPort
from wpmec_bridge.node import Node

log = logging.getLogger(__name__)

_TEND_EVERY_US = 5000
_INBOX_FRAMES = 256
# A node has its line to itself, and a large share must wait for room on it.
_WRITE_TIMEOUT_S = 1


def serve(
    place: Broker | SerialPort, address: int, board: Board, stopped: Callable[[], bool]
) -> None:
    """Obey schedules until `stopped` says so, and leave the radio off."""
    inbox: queue.Queue[bytes] = queue.Queue(_INBOX_FRAMES)
    deliver = partial(_enqueue, inbox)
    link: MqttLink | SerialLink
    if isinstance(place, Broker):
        link = MqttLink(place, deliver, address)
    else:
        link = SerialLink(place.name, place.baud, deliver, _WRITE_TIMEOUT_S)

    def send(frame: bytes) -> None:
        if not link.send(address, frame):
            log.warning("The link lost a frame of %d bytes.", len(frame))

    with contextlib.ExitStack() as stack:
        stack.callback(link.close)
        stack.callback(board.finish_offload, 0)
        node = Node(address, secrets.randbits(32), board, board.workload, send)
        log.info("Node %d is waiting for a controller. Stop it with Ctrl-C.", address)
        while not stopped():
            _receive(inbox, node, board.now_us())
            node.poll()
            board.tend()


def _receive(inbox: queue.Queue[bytes], node: Node, now_us: int) -> None:
    wait_us = _TEND_EVERY_US if node.wake_us is None else min(_TEND_EVERY_US, node.wake_us - now_us)
    try:
        frame = inbox.get(timeout=max(0, wait_us) / MICROSECONDS_PER_S)
    except queue.Empty:
        return
    # All that is waiting, so that a result that came in time is not passed over by a late report.
    for waiting in [frame, *(inbox.get() for _ in range(inbox.qsize()))]:
        node.receive(waiting)


def _enqueue(inbox: queue.Queue[bytes], frame: bytes) -> None:
    try:
        inbox.put_nowait(frame)
    except queue.Full:
        log.warning("Frames are coming faster than this node reads them, so one was dropped.")
