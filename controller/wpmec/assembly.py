"""Puts a bench together. Only this module knows of the simulated lab."""

import contextlib
import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from wpmec.beams.waveform import Dac
from wpmec.bench.layout import Layout
from wpmec.bench.schema import EMBEDDED_BROKER, SIMULATED, Bench
from wpmec.bench.units import show
from wpmec.calibration.levels import load_levels
from wpmec.calibration.settings import serial_of
from wpmec.errors import InputError, RunError
from wpmec.loop.rig import AccessPoint, Rig
from wpmec.radio.adi import Identity
from wpmec.radio.boards import BOARDS
from wpmec.radio.choice import NOMINAL_WATTS, find_radio, tuning_of
from wpmec.radio.guarded import open_guarded
from wpmec.radio.lock import RadioLock
from wpmec.twin.iiod import Daemon, serve_board
from wpmec.twin.instruments import Instruments, serve_instruments
from wpmec.twin.lab import Lab
from wpmec.twin.radio import SimulatedRadio
from wpmec.twin.timeline import PacedTimeline, Timeline
from wpmec.twin.wiring import MemoryLink, nodes_on_real_links
from wpmec_bridge.clock import Clock, WallClock
from wpmec_bridge.links import Link, LinkError
from wpmec_bridge.links.embedded_broker import HOST, embedded_broker
from wpmec_bridge.links.inbox import Inbox
from wpmec_bridge.links.mqtt import Broker, MqttLink
from wpmec_bridge.links.serial import SerialLink
from wpmec_bridge.workload import Workload, load_workload

log = logging.getLogger(__name__)

_MQTT_PORT, _MQTT_TLS_PORT = 1883, 8883
# The board that a simulated bench is served as, by its antennas.
_STAND_INS = {1: "pluto-1x1", 2: "fmcomms2-2x2", 4: "fmcomms5-4x4"}


@dataclass(frozen=True)
class Wiring:
    """Where the nodes are reached: the broker, and each serial node's port by its address."""

    broker: Broker | None
    ports: Mapping[int, str]


@dataclass(frozen=True)
class Twin:
    """A simulated lab that is being served. `radio` shows what is on the air, and takes faults."""

    bench: Bench
    board: str
    uri: str
    wiring: Wiring
    radio: Daemon
    instruments: Instruments


def dac_of(bench: Bench) -> Dac:
    return SimulatedRadio.dac if bench.radio.board == SIMULATED else BOARDS[bench.radio.board].dac


@contextlib.contextmanager
def open_rig(
    bench: Bench, seed: int, workload: Workload, lock: RadioLock | None, virtual_time: bool
) -> Iterator[Rig]:
    """The bench's radio and links, ready and silent. With no radio's `lock`, all is simulated."""
    with contextlib.ExitStack() as stack:
        if virtual_time:
            timeline = Timeline()
            lab, inbox = Lab(bench, seed, workload, timeline, timeline), Inbox(timeline)
            links: list[Link] = [MemoryLink(lab.nodes, timeline, inbox.deliver)] * len(bench.nodes)
            stack.callback(links[0].close)
            yield Rig(_simulated(bench, seed, lab, timeline), links, inbox, truth=lab)
        elif lock is None:
            paced = PacedTimeline(clock := WallClock())
            lab, inbox = Lab(bench, seed, workload, paced, clock), Inbox(clock)
            with _link_errors():
                broker = _open_broker(bench, stack)
                ports = stack.enter_context(nodes_on_real_links(bench, lab.nodes, paced, broker))
                links = _open_links(bench, Wiring(broker, ports), inbox, stack)
            yield Rig(_simulated(bench, seed, lab, clock), links, inbox, truth=lab)
        else:
            # Links first: a fault in them is no reason to power a transmitter up.
            inbox, identity = Inbox(WallClock()), find_radio(bench, lock.uri).identity
            with _link_errors():
                links = _open_links(bench, find_wiring(bench, identity, stack), inbox, stack)
            access_point = stack.enter_context(open_access_point(bench, lock))
            yield Rig(access_point, links, inbox)


@contextlib.contextmanager
def open_access_point(bench: Bench, lock: RadioLock | None, seed: int = 0) -> Iterator[AccessPoint]:
    """The radio alone, in real time."""
    if lock is None:
        clock = WallClock()
        lab = Lab(bench, seed, load_workload(bench.edge.workload), PacedTimeline(clock), clock)
        yield _simulated(bench, seed, lab, clock)
        return
    uri = lock.uri
    found = find_radio(bench, uri)
    serial = serial_of(found.identity, seed)
    levels = load_levels(bench, serial)
    with open_guarded(lock, found.board, tuning_of(bench)) as radio:
        if (needed_hz := 2 * Layout.of(bench).farthest_pilot_hz) > radio.rx_bandwidth_hz:
            raise InputError(
                f"The pilots take a band of {show(needed_hz, 'Hz')}, and the radio at {uri} passes "
                f"{show(radio.rx_bandwidth_hz, 'Hz')}. Bring the carriers closer, narrow "
                "carriers.bandwidth, or load a wider profile."
            )
        if not levels.tx:
            log.warning(NOMINAL_WATTS)
        chains, simulated = levels.chains(bench), found.identity.simulated
        yield AccessPoint(
            radio, chains, radio, simulated, levels.applied_to(bench), serial, radio.retuned
        )


@contextlib.contextmanager
def serve_twin(bench: Bench, seed: int = 0, port: int = 0) -> Iterator[Twin]:
    """The bench's simulated lab on 127.0.0.1: an IIO daemon, links and instruments."""
    board = bench.radio.board
    if board == SIMULATED and (board := _STAND_INS.get(bench.radio.antennas, "")) == "":
        raise InputError(
            f"No board has the {bench.radio.antennas} antennas of '{bench.name}'. "
            "Set radio.antennas to 1, 2 or 4."
        )
    paced = PacedTimeline(clock := WallClock())
    lab = Lab(bench, seed, load_workload(bench.edge.workload), paced, clock)
    with contextlib.ExitStack() as stack:
        with _link_errors():
            broker_port = stack.enter_context(embedded_broker())
            broker = Broker(HOST, broker_port, bench.mqtt.prefix)
            ports = stack.enter_context(nodes_on_real_links(bench, lab.nodes, paced, broker))
        links = {"broker_port": broker_port, "prefix": broker.prefix, "ports": list(ports.items())}
        daemon = stack.enter_context(
            serve_board(
                board,
                lab.front_end,
                paced,
                tuning=tuning_of(bench),
                port=port,
                seed=seed,
                links=links,
            )
        )
        instruments = stack.enter_context(serve_instruments(bench, lab.front_end, paced, seed))
        yield Twin(bench, board, daemon.uri, Wiring(broker, ports), daemon, instruments)


def find_wiring(bench: Bench, identity: Identity | None, stack: contextlib.ExitStack) -> Wiring:
    """A twin says where its nodes are, so that one bench file serves for it and for the bench."""
    if identity and (links := identity.twin_links):
        return Wiring(Broker(HOST, links.broker_port, links.prefix), links.ports)
    return Wiring(_open_broker(bench, stack), find_ports(bench, identity))


def find_ports(bench: Bench, identity: Identity | None) -> dict[int, str]:
    if identity and identity.twin_links:
        return identity.twin_links.ports
    return {node.address: node.port for node in bench.nodes if node.port}


def _open_broker(bench: Bench, stack: contextlib.ExitStack) -> Broker | None:
    settings = bench.mqtt
    if all(node.link != "mqtt" for node in bench.nodes):
        return None
    if settings.host != EMBEDDED_BROKER:
        port = settings.port or (_MQTT_TLS_PORT if settings.tls else _MQTT_PORT)
        return Broker(
            settings.host, port, settings.prefix, settings.username, settings.tls, settings.ca_file
        )
    return Broker(HOST, stack.enter_context(embedded_broker(settings.port or 0)), settings.prefix)


def _open_links(
    bench: Bench, wiring: Wiring, inbox: Inbox, stack: contextlib.ExitStack
) -> list[Link]:
    """One link for the broker and one for each port, however many nodes are behind it."""
    opened: dict[str | None, Link] = {}
    for node in bench.nodes:
        port = wiring.ports.get(node.address)
        if port is None and node.link == "serial":
            raise InputError(f"The serial node '{node.name}' has no port. Give it one.")
        if port in opened:
            continue
        if port is None:
            assert wiring.broker is not None, "a bench with an MQTT node has a broker"
            opened[port] = MqttLink(wiring.broker, inbox.deliver)
        else:
            opened[port] = SerialLink(port, node.baud, inbox.deliver)
        stack.callback(opened[port].close)
    return [opened[wiring.ports.get(node.address)] for node in bench.nodes]


def _simulated(bench: Bench, seed: int, lab: Lab, clock: Clock) -> AccessPoint:
    levels = load_levels(bench, serial := serial_of(None, seed))
    chains = levels.chains(bench)
    return AccessPoint(lab.radio, chains, clock, True, levels.applied_to(bench), serial)


@contextlib.contextmanager
def _link_errors() -> Iterator[None]:
    try:
        yield
    except LinkError as error:
        raise RunError(str(error)) from None
