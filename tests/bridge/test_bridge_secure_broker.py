"""The shipped Mosquitto configuration on loopback, with a certificate and passwords made here."""

import logging
from dataclasses import replace
from queue import Queue

import pytest

from bridge.lab_tools import HOST, PATIENCE_S, SHIPPED, certify, secure_mosquitto
from wpmec_bridge.links import LinkError
from wpmec_bridge.links.mqtt import PASSWORD_VARIABLE, Broker, MqttLink
from wpmec_bridge.links.places import parse_link
from wpmec_bridge.links.serial import SerialPort
from wpmec_bridge.messages import Envelope, Ping, encode


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    folder, rules = tmp_path_factory.mktemp("secure"), (SHIPPED / "access.acl").read_text()
    with secure_mosquitto(folder, ["controller", "node-1", "node-2"], rules) as port:
        yield Broker(HOST, port, "wpmec", "controller", tls=True, ca_file=folder / "broker.crt")


@pytest.fixture
def log_in(broker, stack, monkeypatch):
    def log_in(username, address=None):
        inbox = Queue()
        monkeypatch.setenv(PASSWORD_VARIABLE, f"{username}-sesame")
        link = MqttLink(replace(broker, username=username), inbox.put, address)
        stack.callback(link.close)
        return link, lambda: inbox.get(timeout=PATIENCE_S)

    return log_in


def frame_of(address, token=0):
    return encode(Envelope(address, 1, Ping(token)))


def test_the_longest_frame_crosses_and_the_password_shows_nowhere(broker, log_in, caplog):
    caplog.set_level(logging.DEBUG)
    (controller, at_controller), (node, at_node) = log_in("controller"), log_in("node-1", 1)
    controller.send(1, bytes(512))
    assert at_node() == bytes(512)
    node.send(1, frame_of(1))
    assert at_controller() == frame_of(1)
    assert "sesame" not in f"{broker} {broker!r} {vars(node)} {caplog.text}"


def test_a_node_with_the_wrong_address_is_kept_to_its_own_topics(log_in, caplog):
    controller, at_controller = log_in("controller")
    node, _ = log_in("node-2", 2)
    node.send(1, frame_of(1))
    node.send(2, frame_of(1))
    node.send(2, frame_of(2))
    assert at_controller() == frame_of(2)
    assert "another's topic" in caplog.text
    _, at_first = log_in("node-1", 1)
    mistaken, _ = log_in("node-2")
    mistaken.send(1, b"not from the controller")
    mistaken.close()
    controller.send(1, b"from the controller")
    assert at_first() == b"from the controller"


@pytest.mark.parametrize(
    ("changes", "password", "complaint"),
    [
        ({}, "wrong-sesame", f"Not authorized.*{PASSWORD_VARIABLE}"),
        ({"username": None}, "controller-sesame", "Not authorized.*user name"),
        ({"ca_file": None}, "controller-sesame", "cannot be trusted.*CA file"),
        ({"host": "localhost"}, "controller-sesame", "cannot be trusted.*mismatch"),
        ({"tls": False, "ca_file": None}, "controller-sesame", "wants TLS"),
        ({"tls": False}, "controller-sesame", "Turn TLS on"),
        ({"ca_file": "absent.crt"}, "controller-sesame", "absent.crt: cannot be read"),
    ],
)
def test_a_refusal_names_its_mend(broker, monkeypatch, changes, password, complaint):
    monkeypatch.setenv(PASSWORD_VARIABLE, password)
    with pytest.raises(LinkError, match=complaint) as refusal:
        MqttLink(replace(broker, **changes), print)
    assert "sesame" not in str(refusal.value)


def test_another_authority_is_not_trusted(broker, tmp_path):
    with pytest.raises(LinkError, match="cannot be trusted"):
        MqttLink(replace(broker, ca_file=certify(tmp_path, "other")), print)


@pytest.mark.parametrize(
    ("text", "place"),
    [
        ("serial:/dev/ttyUSB0@115200", SerialPort("/dev/ttyUSB0", 115200)),
        ("mqtt://127.0.0.1/wpmec", Broker(HOST, 1883, "wpmec")),
        ("mqtt://[::1]:99/lab/a/", Broker("::1", 99, "lab/a")),
        ("mqtts://node-1@127.0.0.1/wpmec", Broker(HOST, 8883, "wpmec", "node-1", tls=True)),
    ],
)
def test_links_are_read_from_one_word(text, place):
    assert parse_link(text) == place


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("/dev/ttyUSB0", "not a link"),
        ("serial:/dev/ttyUSB0", "port and a rate"),
        ("serial:/dev/ttyUSB0@0", "port and a rate"),
        ("mqtt://127.0.0.1:99999/a", "malformed"),
        ("mqtt://127.0.0.1", "prefix"),
        ("mqtt://127.0.0.1/a/#", "prefix"),
        ("mqtt://me:sesame@127.0.0.1/a", PASSWORD_VARIABLE),
        ("mqtt://me:sesame/@127.0.0.1/a", "malformed"),
    ],
)
def test_a_malformed_link_is_explained_and_not_quoted(text, complaint):
    with pytest.raises(LinkError, match=complaint) as refusal:
        parse_link(text)
    assert "sesame" not in str(refusal.value)
