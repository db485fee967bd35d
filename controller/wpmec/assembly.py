"""Puts a bench together. Only this module knows of the simulated lab."""

import contextlib
from collections.abc import Iterator, Mapping

from wpmec.bench.schema import EMBEDDED_BROKER, Bench
from wpmec.calibration.chains import Chains
from wpmec.errors import RunError
from wpmec.loop.rig import Rig
from wpmec.loop.roster import Inbox
from wpmec.twin.lab import Lab
from wpmec.twin.timeline import PacedTimeline, Timeline
from wpmec.twin.wiring import MemoryLink, nodes_on_real_links
from wpmec_bridge.clock import Clock, WallClock
from wpmec_bridge.links import Link, LinkError
from wpmec_bridge.links.embedded_broker import HOST, embedded_broker
from wpmec_bridge.links.mqtt import Broker, MqttLink
from wpmec_bridge.links.serial import SerialLink
from wpmec_bridge.workload import Workload

_MQTT_PORT = 1883


@contextlib.contextmanager
def open_rig(bench: Bench, seed: int, workload: Workload, virtual_time: bool) -> Iterator[Rig]:
    """The bench's radio and links, ready and silent."""
    with contextlib.ExitStack() as stack:
        if virtual_time:
            timeline = Timeline()
            lab, inbox = Lab(bench, seed, workload, timeline, timeline), Inbox(timeline)
            link = MemoryLink(lab.nodes, timeline, inbox.deliver)
            yield _simulated(lab, timeline, [link] * len(bench.nodes), inbox)
            return
        clock = WallClock()
        inbox = Inbox(clock)
        try:
            broker = _open_broker(bench, stack)
            paced = PacedTimeline(clock)
            lab = Lab(bench, seed, workload, paced, clock)
            ports = stack.enter_context(nodes_on_real_links(bench, lab.nodes, paced, broker))
            links = _open_links(bench, broker, ports, inbox, stack)
        except LinkError as error:
            raise RunError(str(error)) from None
        yield _simulated(lab, clock, links, inbox)


def _simulated(lab: Lab, clock: Clock, links: list[Link], inbox: Inbox) -> Rig:
    chains = Chains(lab.front_end.tx_gains, lab.front_end.rx_gains)
    return Rig(
        radio=lab.radio,
        chains=chains,
        clock=clock,
        links=links,
        inbox=inbox,
        simulated=True,
        truth=lab,
    )


def _open_broker(bench: Bench, stack: contextlib.ExitStack) -> Broker | None:
    settings = bench.mqtt
    if all(node.link != "mqtt" for node in bench.nodes):
        return None
    if settings.host != EMBEDDED_BROKER:
        return Broker(settings.host, settings.port or _MQTT_PORT, settings.prefix)
    return Broker(HOST, stack.enter_context(embedded_broker(settings.port or 0)), settings.prefix)


def _open_links(
    bench: Bench,
    broker: Broker | None,
    ports: Mapping[int, str],
    inbox: Inbox,
    stack: contextlib.ExitStack,
) -> list[Link]:
    """One link for the broker and one for each port, however many nodes are behind it."""
    opened: dict[str | None, Link] = {}
    for node in bench.nodes:
        port = ports.get(node.address)
        if port in opened:
            continue
        if port is None:
            assert broker is not None
            opened[port] = MqttLink(broker, inbox.deliver)
        else:
            opened[port] = SerialLink(port, node.baud, inbox.deliver)
        stack.callback(opened[port].close)
    return [opened[ports.get(node.address)] for node in bench.nodes]
