"""Frames over MQTT 3.1.1: one frame a message, at QoS 0, never retained."""

import secrets
import socket
import threading
from dataclasses import dataclass
from typing import Any

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from wpmec_bridge.links import Deliver, LinkError

_CONNECT_TIMEOUT_S = 10


@dataclass(frozen=True)
class Broker:
    """Where a bench's messages go. Its topics all start with `prefix`."""

    host: str
    port: int
    prefix: str

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"


class MqttLink:
    """The controller's end, or with `node_address` that node's end."""

    def __init__(self, broker: Broker, deliver: Deliver, node_address: int | None = None) -> None:
        self._broker = broker
        if node_address is None:
            self._inbound, self._direction = f"{broker.prefix}/+/up", "down"
        else:
            self._inbound, self._direction = f"{broker.prefix}/{node_address}/down", "up"
        self._answered = threading.Event()
        self._refusal: str | None = None
        # Two clients with one id evict each other for ever, so each gets its own.
        client = paho.Client(CallbackAPIVersion.VERSION2, f"wpmec-{secrets.token_hex(8)}")
        client.on_socket_open = _disable_nagle
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe
        client.on_message = lambda _client, _userdata, message: deliver(bytes(message.payload))
        client.reconnect_delay_set(min_delay=1, max_delay=1)
        self._client = client
        try:
            self._connect()
        except BaseException:
            self.close()
            raise

    def send(self, address: int, frame: bytes) -> bool:
        topic = f"{self._broker.prefix}/{address}/{self._direction}"
        return self._client.publish(topic, frame).rc == paho.MQTT_ERR_SUCCESS

    def close(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()
        # paho closes its wake-up sockets only when it is collected, which these cycles would delay.
        self._client.on_connect = self._client.on_subscribe = self._client.on_message = None

    def _connect(self) -> None:
        try:
            self._client.connect(self._broker.host, self._broker.port, keepalive=10)
            self._client.loop_start()
            answered = self._answered.wait(_CONNECT_TIMEOUT_S)
            refusal = self._refusal if answered else f"did not answer within {_CONNECT_TIMEOUT_S} s"
        except (OSError, UnicodeError) as error:
            refusal = f"cannot be reached ({error})"
        if refusal:
            raise LinkError(
                f"The MQTT broker at {self._broker} {refusal}. "
                "Check that it is running, and that it admits this client."
            )

    def _on_connect(
        self, client: paho.Client, _userdata: Any, _flags: Any, reason: ReasonCode, _properties: Any
    ) -> None:
        if reason.is_failure:
            self._refusal = f"refused the connection ({reason})"
            self._answered.set()
        else:
            # A reconnection forgets subscriptions.
            client.subscribe(self._inbound)

    def _on_subscribe(
        self, _client: paho.Client, _userdata: Any, _mid: int, reasons: list[ReasonCode], _: Any
    ) -> None:
        failed = any(reason.is_failure for reason in reasons)
        self._refusal = f"refused a subscription to {self._inbound}" if failed else None
        self._answered.set()


def _disable_nagle(_client: paho.Client, _userdata: Any, connection: Any) -> None:
    """Nagle's algorithm would hold the second of two schedules for 40 ms."""
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
