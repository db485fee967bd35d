"""Checks everything that a run will need. It reads the radio's device tree, and sets nothing."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias

from wpmec.assembly import dac_of, find_ports, find_wiring
from wpmec.bench.schema import SIMULATED, Bench
from wpmec.calibration.checks import Fit
from wpmec.calibration.reciprocity import Reciprocity, needs_reciprocity
from wpmec.calibration.rx import RxLevels
from wpmec.calibration.settings import load_for, serial_of
from wpmec.calibration.tx_power import TxPower
from wpmec.errors import WpmecError
from wpmec.loop.budget import budgets
from wpmec.radio.adi import Identity, libiio_version
from wpmec.radio.choice import NOMINAL_WATTS, find_radio, radio_uri
from wpmec.radio.guarded import refuse_unguardable
from wpmec.radio.lock import RadioLock
from wpmec_bridge.links import LinkError
from wpmec_bridge.links.mqtt import MqttLink
from wpmec_bridge.links.serial import SerialLink

Verdict: TypeAlias = Literal["ok", "warning", "fault", "skipped"]


class Finding(NamedTuple):
    subject: str
    verdict: Verdict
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
    findings += _calibrations(bench, serial_of(identity, 0) if identity else None)
    doubts = [Finding("budget", "warning", text) for text in budgets(bench, dac_of(bench)).warnings]
    return findings + (
        doubts or [Finding("budget", "ok", "each node can harvest what its tasks take")]
    )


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


def _calibrations(bench: Bench, serial: str | None) -> Iterator[Finding]:
    """Whether each file holds for this radio. With no `serial`, only its settings are judged."""
    files = bench.calibration
    simulated = bench.radio.board == SIMULATED
    reciprocity = "It is not needed, with one antenna or with power feedback alone."
    if needs_reciprocity(bench):
        reciprocity = "There is no file, so each run measures it first."
    rx = "There is no file, so uplink gains are referred to carriers.noise, and are not true watts."
    unnamed: list[tuple[str | None, type[Fit], Verdict, str]] = [
        (files.reciprocity, Reciprocity, "ok", reciprocity),
        (files.tx_power, TxPower, "ok" if simulated else "warning", NOMINAL_WATTS),
        (files.rx, RxLevels, "ok", rx),
    ]
    for name, kind, verdict, detail in unnamed:
        if name:
            try:
                date = load_for(Path(name), kind, bench, serial).date
                judged = "radio and these settings" if serial else "bench's settings"
                verdict, detail = "ok", f"{name}, of {date:%Y-%m-%d}, holds for this {judged}"
            except WpmecError as error:
                verdict, detail = "fault", str(error)
        yield Finding(kind.KIND, verdict, detail)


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
