"""Checks everything that a run will need. It reads the radio's device tree, and sets nothing."""

import contextlib
from collections.abc import Iterator
from typing import Literal, NamedTuple

from wpmec.assembly import dac_of, find_ports, find_wiring
from wpmec.bench.schema import Bench
from wpmec.errors import WpmecError
from wpmec.loop.budget import budgets
from wpmec.radio.adi import Identity, libiio_version
from wpmec.radio.choice import find_radio, radio_uri, uncalibrated
from wpmec.radio.guarded import refuse_unguardable
from wpmec.radio.lock import RadioLock
from wpmec_bridge.links import LinkError
from wpmec_bridge.links.mqtt import MqttLink
from wpmec_bridge.links.serial import SerialLink


class Finding(NamedTuple):
    subject: str
    verdict: Literal["ok", "warning", "fault", "skipped"]
    detail: str


def examine(bench: Bench, uri: str | None) -> list[Finding]:
    uri = radio_uri(bench, uri)
    findings, identity = [], None
    try:
        findings.append(Finding("libiio", "ok", f"version {libiio_version()}"))
    except WpmecError as error:
        findings.append(Finding("libiio", "fault" if uri else "warning", str(error)))
    if uri is None:
        findings.append(Finding("radio", "ok", "simulated"))
    elif findings[-1].verdict == "fault":
        findings.append(Finding("radio", "skipped", "It cannot be reached without libiio."))
    else:
        finding, identity = _radio(bench, uri)
        findings.append(finding)
    findings += _links(bench, identity, simulated=uri is None)
    if uri is None or (identity and identity.twin_chains):
        findings.append(Finding("calibration", "ok", "a simulated radio starts calibrated"))
    else:
        findings.append(Finding("calibration", "warning", uncalibrated(bench)))
    doubts = [Finding("budget", "warning", text) for text in budgets(bench, dac_of(bench)).warnings]
    return findings + (doubts or [Finding("budget", "ok", "every node's closes")])


def _radio(bench: Bench, uri: str) -> tuple[Finding, Identity | None]:
    try:
        refuse_unguardable(uri)
        identity = find_radio(bench, uri).identity
        with contextlib.closing(RadioLock(uri)) as lock:
            holder = lock.holder()
    except WpmecError as error:
        return Finding("radio", "fault", str(error)), None
    if holder:
        detail = f"It is in use by {holder}. Let that finish, or end it with `wpmec stop`."
        return Finding("radio", "fault", detail), identity
    return Finding("radio", "ok", f"{identity.description} at {uri}"), identity


def _links(bench: Bench, identity: Identity | None, simulated: bool) -> Iterator[Finding]:
    with contextlib.ExitStack() as stack:
        try:
            wiring = find_wiring(bench, identity, stack)
            if wiring.broker and any(node.link == "mqtt" for node in bench.nodes):
                MqttLink(wiring.broker, _ignore).close()
                yield Finding("broker", "ok", f"{wiring.broker} admits this client")
        except LinkError as error:
            yield Finding("broker", "fault", str(error))
    ports = find_ports(bench, identity)
    for node in (node for node in bench.nodes if node.link == "serial"):
        subject, port = f"port of {node.name}", ports.get(node.address)
        if simulated:
            yield Finding(subject, "ok", "simulated")
        elif port is None:
            yield Finding(subject, "fault", "The node has no port. Give it one in the bench file.")
        else:
            try:
                SerialLink(port, node.baud, _ignore).close()
                yield Finding(subject, "ok", f"{port} opens")
            except LinkError as error:
                yield Finding(subject, "fault", str(error))


def _ignore(frame: bytes) -> None:
    """Nothing is asked of the nodes, so nothing that they send matters."""
