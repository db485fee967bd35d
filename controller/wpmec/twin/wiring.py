"""How simulated nodes are reached: in memory, or over a real broker and real serial ports."""

import contextlib
import os
import select
import threading
import tty
from collections.abc import Iterator, Sequence
from functools import partial

from wpmec.bench.schema import Bench
from wpmec.bench.sections.links import Mishap
from wpmec.twin.node import SimulatedNode
from wpmec.twin.timeline import PacedTimeline, Timeline
from wpmec_bridge.framing import Deframer, stuff
from wpmec_bridge.links import Deliver
from wpmec_bridge.links.mqtt import Broker, MqttLink


class MemoryLink:
    """The controller's `Link` to every node in virtual time. It carries the same frames."""

    LATENCY_US = 1000

    def __init__(
        self, nodes: Sequence[SimulatedNode], timeline: Timeline, deliver: Deliver
    ) -> None:
        self._timeline = timeline
        self._nodes = {node.address: node for node in nodes}
        with contextlib.ExitStack() as stack:
            for node in nodes:
                node.plug_in(partial(self._carry, deliver))
                stack.callback(node.unplug)
            self._plugs = stack.pop_all()

    def send(self, address: int, frame: bytes) -> bool:
        if self._nodes[address].mishap is Mishap.OUTAGE:
            return False
        self._carry(self._nodes[address].receive, frame)
        return True

    def close(self) -> None:
        self._plugs.close()

    def _carry(self, deliver: Deliver, frame: bytes) -> None:
        self._timeline.call_at(self._timeline.now_us() + self.LATENCY_US, partial(deliver, frame))


class PseudoTerminal:
    """The nodes' end of a serial line whose other end, `port`, opens like any serial port."""

    def __init__(self, deliver: Deliver) -> None:
        self._near, self._far = os.openpty()
        # A terminal echoes by default. Holding the far end open also spares the reader EIO.
        tty.setraw(self._far)
        os.set_blocking(self._near, False)
        self.port = os.ttyname(self._far)
        self._stop_signal, self._stop_trigger = os.pipe()
        self._reader = threading.Thread(target=self._read, args=(deliver,), daemon=True)
        self._reader.start()

    def send(self, address: int, frame: bytes) -> bool:
        unsent = stuff(frame)
        while unsent and select.select([], [self._near], [], 0.02)[1]:
            unsent = unsent[os.write(self._near, unsent) :]
        return not unsent

    def close(self) -> None:
        os.close(self._stop_trigger)
        self._reader.join()
        for descriptor in (self._near, self._far, self._stop_signal):
            os.close(descriptor)

    def _read(self, deliver: Deliver) -> None:
        deframer = Deframer()
        while self._stop_signal not in select.select([self._near, self._stop_signal], [], [])[0]:
            for frame in deframer.feed(os.read(self._near, 4096)):
                deliver(frame)


@contextlib.contextmanager
def nodes_on_real_links(
    bench: Bench, nodes: Sequence[SimulatedNode], timeline: PacedTimeline, broker: Broker | None
) -> Iterator[dict[int, str]]:
    """Run the lab in real time, and yield the port of each serial node by its address.

    Serial nodes with one `port` in the bench share a line, as they would behind a gateway.
    """
    ports: dict[int, str] = {}
    groups: dict[object, list[SimulatedNode]] = {}
    for node in nodes:
        groups.setdefault(node.line or node.address, []).append(node)
    with contextlib.ExitStack() as stack:
        for group in groups.values():
            deliver = partial(_hand_over, timeline, group)
            link: PseudoTerminal | MqttLink
            if group[0].line:
                link = PseudoTerminal(deliver)
                ports |= {node.address: link.port for node in group}
            else:
                assert broker is not None
                link = MqttLink(broker, deliver, group[0].address)
            stack.callback(link.close)
            for node in group:
                node.plug_in(partial(link.send, node.address))
                stack.callback(node.unplug)
        stack.enter_context(timeline.running())
        yield ports


def _hand_over(timeline: PacedTimeline, nodes: Sequence[SimulatedNode], frame: bytes) -> None:
    for node in nodes:
        timeline.call_soon(partial(node.receive, frame))
