"""What every link must do, on each kind."""

import contextlib
import random
import threading
from queue import Queue
from types import SimpleNamespace

import pytest

from bridge.lab_tools import HOST, PATIENCE_S, free_port, mosquitto, null_modem, pseudo_terminal
from wpmec_bridge.links import LinkError
from wpmec_bridge.links.embedded_broker import embedded_broker
from wpmec_bridge.links.mqtt import Broker, MqttLink
from wpmec_bridge.links.serial import SerialLink

ADDRESS = 7


@pytest.fixture(scope="module", params=["embedded", "mosquitto", "serial"])
def broker_port(request, tmp_path_factory):
    """`None` stands for a serial line."""
    if request.param == "serial":
        yield None
    else:
        folder = tmp_path_factory.mktemp("broker")
        with embedded_broker() if request.param == "embedded" else mosquitto(folder) as port:
            yield port


def end(stack, open_link):
    inbox = Queue()
    link = stack.enter_context(contextlib.closing(open_link(inbox.put)))
    return SimpleNamespace(link=link, send=link.send, next=lambda: inbox.get(timeout=PATIENCE_S))


def mqtt_end(stack, port, prefix, address=None):
    return end(stack, lambda deliver: MqttLink(Broker(HOST, port, prefix), deliver, address))


@pytest.fixture
def ends(broker_port, stack):
    """The controller's and the node's."""
    if broker_port:
        return [mqtt_end(stack, broker_port, "lab/a", address) for address in (None, ADDRESS)]
    return [
        end(stack, lambda deliver, port=port: SerialLink(port, 115200, deliver))
        for port in stack.enter_context(null_modem())
    ]


def test_frames_of_every_size_and_byte_cross_unchanged_both_ways(ends):
    noise = random.Random(1).randbytes
    frames = [b"\0", bytes(range(256)), bytes(512), b"\xff" * 512, *map(noise, (1, 254, 255, 512))]
    for sender, receiver in (ends, ends[::-1]):
        for frame in frames:
            assert sender.send(ADDRESS, frame)
            assert receiver.next() == frame


def test_a_burst_keeps_its_order_and_is_not_echoed(ends):
    controller, node = ends
    frames = [b"frame %d" % number for number in range(200)]
    assert all(controller.send(ADDRESS, frame) for frame in frames)
    assert [node.next() for _ in frames] == frames
    node.send(ADDRESS, b"reply")
    assert controller.next() == b"reply"


def test_frames_from_several_threads_stay_whole(ends):
    controller, node = ends
    frames = [bytes([number]) * 200 for number in range(1, 9)]
    threads = [threading.Thread(target=node.send, args=(ADDRESS, frame)) for frame in frames]
    for thread in threads:
        thread.start()
    assert sorted(controller.next() for _ in frames) == frames


def test_a_closed_link_loses_frames_and_may_be_closed_again(ends):
    controller, _ = ends
    controller.link.close()
    assert not controller.send(ADDRESS, b"late")


@pytest.mark.parametrize("broker_port", ["embedded", "mosquitto"], indirect=True)
def test_two_benches_and_their_nodes_share_a_broker_unheard_by_each_other(broker_port, stack):
    # One prefix lies inside the other, which is as close as two can come.
    prefixes, addresses = ("lab", "lab/1"), (1, 2)
    controllers = {prefix: mqtt_end(stack, broker_port, prefix) for prefix in prefixes}
    nodes = {(p, a): mqtt_end(stack, broker_port, p, a) for p in prefixes for a in addresses}
    for _ in range(2):
        for (prefix, address), node in nodes.items():
            frame = f"{prefix} {address}".encode()
            controllers[prefix].send(address, frame)
            assert node.next() == frame
            node.send(address, frame)
            assert controllers[prefix].next() == frame


def test_an_absent_broker_is_named():
    port = free_port()
    with pytest.raises(LinkError, match=f"{HOST}:{port} cannot be reached"):
        MqttLink(Broker(HOST, port, "lab"), print)


def test_an_absent_or_busy_port_is_named_with_its_mend(tmp_path, stack):
    with pytest.raises(LinkError, match=r"ttyNone cannot be opened.*Check the cable"):
        SerialLink(f"{tmp_path}/ttyNone", 115200, print)
    _, port = stack.enter_context(pseudo_terminal())
    stack.callback(SerialLink(port, 115200, print).close)
    with pytest.raises(LinkError, match="Close the other program"):
        SerialLink(port, 115200, print)
