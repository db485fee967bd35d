"""Links in a lab: things vanish, return and stall."""

import logging
import os
import signal
import socket
from queue import Empty, Queue

import paho.mqtt.publish
import pytest

from bridge.lab_tools import (
    HOST,
    PATIENCE_S,
    eventually,
    free_port,
    mosquitto,
    mosquitto_process,
    pseudo_terminal,
)
from wpmec_bridge.framing import stuff
from wpmec_bridge.links import LinkError, mqtt
from wpmec_bridge.links.embedded_broker import embedded_broker
from wpmec_bridge.links.mqtt import MAX_QUEUED_FRAMES, Broker, MqttLink
from wpmec_bridge.links.serial import SerialLink


def crosses(sender, inbox):
    sender.send(1, b"after")
    try:
        return inbox.get(timeout=0.02)
    except Empty:
        return None


def test_a_serial_port_that_vanishes_and_returns_is_reopened(tmp_path, stack, caplog):
    caplog.set_level(logging.INFO)
    by_id, inbox, link = tmp_path / "usb-node", Queue(), None
    for plugging in range(3):
        with pseudo_terminal() as (near, name):
            by_id.symlink_to(name)
            if link is None:
                link = SerialLink(str(by_id), 115200, inbox.put)
                stack.callback(link.close)
            eventually(lambda n=plugging: caplog.text.count("is back") == n)
            assert link.send(1, b"down")
            assert os.read(near, 100) == stuff(b"down")
            os.write(near, stuff(b"up"))
            assert inbox.get(timeout=PATIENCE_S) == b"up"
            by_id.unlink()
        eventually(lambda n=plugging: caplog.text.count("has gone") == n + 1)
        assert not link.send(1, b"lost")


def test_a_line_that_no_one_reads_loses_frames_and_does_not_block(stack):
    _, name = stack.enter_context(pseudo_terminal())
    link = SerialLink(name, 115200, print)
    stack.callback(link.close)
    assert not all(link.send(1, b"\7" * 500) for _ in range(10_000))


@pytest.mark.parametrize("kind", ["embedded", "mosquitto"])
def test_a_broker_restart_heals_and_nothing_stale_follows(kind, tmp_path, stack, caplog):
    port, inboxes = free_port(), (Queue(), Queue())
    broker = Broker(HOST, port, "lab")

    def serve():
        return embedded_broker(port) if kind == "embedded" else mosquitto(tmp_path, port)

    with serve():
        links = MqttLink(broker, inboxes[0].put), MqttLink(broker, inboxes[1].put, 1)
        for link in links:
            stack.callback(link.close)
    eventually(lambda: caplog.text.count("has closed the connection") == 2)
    assert not any(link.send(1, b"stale") for link in links)
    with serve():
        assert eventually(lambda: crosses(links[0], inboxes[1])) == b"after"
        assert eventually(lambda: crosses(links[1], inboxes[0])) == b"after"


def test_a_stalled_broker_fills_no_memory_and_does_not_hold_up_closing(tmp_path, stack, caplog):
    port = free_port()
    process = stack.enter_context(mosquitto_process(tmp_path, port))
    link = MqttLink(Broker(HOST, port, "lab"), print)
    stack.callback(link.close)
    link._client.socket().setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)
    process.send_signal(signal.SIGSTOP)
    taken = sum(link.send(1, bytes(512)) for _ in range(5 * MAX_QUEUED_FRAMES))
    assert MAX_QUEUED_FRAMES <= taken < 4 * MAX_QUEUED_FRAMES
    assert len(link._client._out_packet) <= MAX_QUEUED_FRAMES + 1
    assert caplog.text.count("not keeping up") == 1


def test_retained_and_oversized_messages_are_dropped_with_a_warning(tmp_path, stack, caplog):
    port, inbox = stack.enter_context(mosquitto(tmp_path)), Queue()
    paho.mqtt.publish.single("lab/1/down", b"old", qos=1, retain=True, hostname=HOST, port=port)
    stack.callback(MqttLink(Broker(HOST, port, "lab"), inbox.put, 1).close)
    controller = MqttLink(Broker(HOST, port, "lab"), print)
    stack.callback(controller.close)
    controller.send(1, bytes(513))
    controller.send(1, b"new")
    assert inbox.get(timeout=PATIENCE_S) == b"new"
    assert "retained" in caplog.text
    assert "over 512 bytes" in caplog.text


def test_a_client_that_paho_could_not_serve_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(mqtt, "_LAST_DESCRIPTOR", 2)
    with mosquitto(tmp_path) as port, pytest.raises(LinkError, match="too many files open"):
        MqttLink(Broker(HOST, port, "wpmec"), print)
