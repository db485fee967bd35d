"""Frames over MQTT 3.1.1: one frame a message, at QoS 0, never retained."""

import contextlib
import logging
import os
import secrets
import socket
import ssl
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from wpmec_bridge.links import Deliver, LinkError
from wpmec_bridge.links.tls import verifying_context
from wpmec_bridge.messages import MAX_FRAME_BYTES, FrameError, decode

log = logging.getLogger(__name__)

PASSWORD_VARIABLE = "WPMEC_MQTT_PASSWORD"
MAX_QUEUED_FRAMES = 4096
_CONNECT_TIMEOUT_S = 10
_CLOSE_TIMEOUT_S = 1
_RECONNECT_EVERY_S = 0.1
# paho fails silently on any above this.
_LAST_DESCRIPTOR = 1023


@dataclass(frozen=True)
class Broker:
    """Where a bench's messages go. Its topics all start with `prefix`.

    The password for `username` stays in the environment, so that no record can hold it.
    With `tls`, the broker's certificate is checked against `ca_file`, or else the system's.
    """

    host: str
    port: int
    prefix: str
    username: str | None = None
    tls: bool = False
    ca_file: Path | str | None = None

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"


class MqttLink:
    """The controller's end, or with `node_address` that node's end. It reconnects by itself."""

    def __init__(self, broker: Broker, deliver: Deliver, node_address: int | None = None) -> None:
        self._broker, self._deliver = broker, deliver
        if node_address is None:
            self._inbound, self._direction = f"{broker.prefix}/+/up", "down"
        else:
            self._inbound, self._direction = f"{broker.prefix}/{node_address}/down", "up"
        self._answered = threading.Event()
        self._refusal: str | None = None
        self._opened = self._up = False
        self._queued_at_most = 0
        self._warned: set[str] = set()
        self._client = client = _client_for(broker)
        client.on_connect, client.on_disconnect = self._on_connect, self._on_disconnect
        client.on_subscribe, client.on_message = self._on_subscribe, self._on_message
        try:
            self._connect()
        except BaseException:
            self.close()
            raise

    def send(self, address: int, frame: bytes) -> bool:
        if not self._up:
            return False
        # paho's queue has no bound at QoS 0, and says only whether it is empty.
        self._queued_at_most = self._queued_at_most + 1 if self._client.want_write() else 1
        if self._queued_at_most > MAX_QUEUED_FRAMES:
            self._warn_once("is not keeping up, so frames are being dropped")
            return False
        topic = f"{self._broker.prefix}/{address}/{self._direction}"
        return self._client.publish(topic, frame).rc == paho.MQTT_ERR_SUCCESS

    def close(self) -> None:
        self._opened = self._up = False
        # Let go of here, as whatever holds this link may be in a cycle too.
        if (client := vars(self).pop("_client", None)) is None:
            return
        # paho waits to send what is queued, which a stalled broker never takes.
        impatience = threading.Timer(_CLOSE_TIMEOUT_S, _hang_up, [client.socket()])
        impatience.start()
        client.disconnect()
        # paho's thread forgets itself as it ends, which may be in the middle of loop_stop.
        with contextlib.suppress(AttributeError):
            client.loop_stop()
        impatience.cancel()
        impatience.join()
        # paho closes its wake-up sockets only when it is collected, which these cycles would delay.
        client.on_connect = client.on_disconnect = client.on_subscribe = client.on_message = None

    def _connect(self) -> None:
        mend = "Check that it is running, that it admits this client, and whether it wants TLS."
        try:
            self._client.connect(self._broker.host, self._broker.port, keepalive=10)
            if not _has_low_descriptors():
                raise LinkError(
                    "This process has too many files open for another MQTT client, which takes "
                    "three of the first 1,024. Simulate fewer nodes, or use virtual time."
                )
            self._client.loop_start()
            answered = self._answered.wait(_CONNECT_TIMEOUT_S)
            refusal = self._refusal if answered else f"did not answer within {_CONNECT_TIMEOUT_S} s"
            if answered and refusal and refusal.startswith("refused"):
                mend = f"Check the user name, its access rules and {PASSWORD_VARIABLE}."
        except ssl.SSLCertVerificationError as error:
            refusal = f"has a certificate that cannot be trusted ({error.verify_message})"
            mend = "Use the host name in the certificate, and give its authority's CA file."
        except (OSError, ValueError) as error:
            refusal = f"cannot be reached ({error})"
        if refusal:
            raise LinkError(f"The MQTT broker at {self._broker} {refusal}. {mend}")
        self._opened = True

    def _on_connect(
        self, client: paho.Client, _userdata: Any, _flags: Any, reason: ReasonCode, _properties: Any
    ) -> None:
        if reason.is_failure:
            self._refused(f"refused the connection ({reason})")
        else:
            # A reconnection forgets subscriptions.
            client.subscribe(self._inbound)

    def _on_subscribe(
        self, _client: paho.Client, _userdata: Any, _mid: int, reasons: list[ReasonCode], _: Any
    ) -> None:
        if any(reason.is_failure for reason in reasons):
            self._refused(f"refused a subscription to {self._inbound}")
            return
        if self._opened:
            log.info("The MQTT broker at %s is back.", self._broker)
        self._warned.clear()
        self._refusal, self._up = None, True
        self._answered.set()

    def _on_disconnect(self, *_: Any) -> None:
        self._up = False
        if self._opened or not self._answered.is_set():
            self._refused("has closed the connection")

    def _on_message(self, client: paho.Client, _userdata: Any, message: paho.MQTTMessage) -> None:
        # A node's messages are far apart, or it answers them, which acknowledges them too.
        if self._direction == "down":
            _acknowledge_at_once(client.socket())
        frame = bytes(message.payload)
        if message.retain:
            self._warn_once("holds a retained message, which is ignored. Publish without retain")
        elif len(frame) > MAX_FRAME_BYTES:
            self._warn_once(f"passed on a message of over {MAX_FRAME_BYTES} bytes, now dropped")
        elif self._direction == "down" and _is_impostor(message.topic, frame):
            self._warn_once("passed on one node's frame on another's topic, now dropped")
        else:
            self._deliver(frame)

    def _refused(self, refusal: str) -> None:
        if self._opened:
            self._warn_once(refusal)
        self._refusal = refusal
        self._answered.set()

    def _warn_once(self, trouble: str) -> None:
        if trouble not in self._warned:
            self._warned.add(trouble)
            log.warning("The MQTT broker at %s %s.", self._broker, trouble)


def _client_for(broker: Broker) -> paho.Client:
    if broker.ca_file and not broker.tls:
        raise LinkError(f"The MQTT broker at {broker} has a CA file but no TLS. Turn TLS on.")
    # Two clients with one id evict each other for ever, so each gets its own.
    client = paho.Client(CallbackAPIVersion.VERSION2, f"wpmec-{secrets.token_hex(8)}")
    client.on_socket_open = _disable_nagle
    # paho's hints ask for whole seconds, but it only adds these to a time.
    client.reconnect_delay_set(_RECONNECT_EVERY_S, _RECONNECT_EVERY_S)  # type: ignore[arg-type]
    if broker.username:
        password = os.environb.get(PASSWORD_VARIABLE.encode())
        client.username_pw_set(broker.username, password)  # type: ignore[arg-type]
    if broker.tls:
        client.tls_set_context(verifying_context(broker.ca_file))
    return client


def _is_impostor(topic: str, frame: bytes) -> bool:
    """Access rules guard only topics, and the controller goes by the address in the frame."""
    if topic.split("/")[-2] == str(int.from_bytes(frame[2:4], "little")):
        return False
    try:
        decode(frame)
    except FrameError:
        return False
    return True


def _has_low_descriptors() -> bool:
    """Whether the three that paho opens as its thread starts will be ones that it can use."""
    with socket.socket(), socket.socket(), socket.socket() as last:
        return last.fileno() <= _LAST_DESCRIPTOR


def _hang_up(connection: socket.socket | None) -> None:
    if connection:
        with contextlib.suppress(OSError):
            connection.shutdown(socket.SHUT_RDWR)


def _acknowledge_at_once(connection: Any) -> None:
    """A broker with Nagle's algorithm on, as Mosquitto's is by default, waits for this."""
    # Only Linux has the option, and it lapses by itself.
    with contextlib.suppress(AttributeError, OSError):
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)


def _disable_nagle(_client: paho.Client, _userdata: Any, connection: Any) -> None:
    """Nagle's algorithm would hold the second of two schedules for 40 ms."""
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
