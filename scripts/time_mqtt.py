"""Runs sim-hundred-nodes in real time over Mosquitto, and times its messages beside bare paho's.

Usage: python scripts/time_mqtt.py [BLOCKS]. Every client is in this process, on 127.0.0.1.
"""

import contextlib
import os
import shutil
import socket
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

import paho.mqtt.client as paho

import wpmec
from wpmec.process import low_latency
from wpmec_bridge.links.mqtt import Broker, MqttLink
from wpmec_bridge.messages import (
    Chunk,
    Envelope,
    Ping,
    Pong,
    Report,
    Result,
    Schedule,
    decode,
    encode,
)

HOST, PREFIX, ROUNDS = "127.0.0.1", "timing", 40
# Each burst is sent at once, and ends when all of it has arrived. A ping is also answered.
BURSTS = {
    "pings and schedules": (Ping, Schedule),
    "chunks": (Chunk,),
    "results": (Result,),
    "reports": (Report,),
}
Traffic = dict[type, list[Envelope]]


@contextlib.contextmanager
def mosquitto() -> Iterator[int]:
    program = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")
    if program is None:
        sys.exit("mosquitto is missing. Install it with: apt install mosquitto")
    with socket.create_server((HOST, 0)) as placeholder:
        port = placeholder.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "mosquitto.conf")).write_text(
            f"listener {port} {HOST}\nallow_anonymous true\nset_tcp_nodelay true\n"
            "log_type information\nconnection_messages false\n"
        )
        with subprocess.Popen([program, "-c", file], stderr=subprocess.PIPE, text=True) as broker:
            try:
                if not any(" running" in line for line in broker.stderr):
                    sys.exit("Mosquitto did not start.")
                yield port
            finally:
                broker.kill()


def closed_loop(port: int, blocks: int) -> tuple[Traffic, float]:
    """Prints how the run went. Returns its last block's messages, and its first burst's time."""
    sent, arrived, send, take = [], [], MqttLink.send, MqttLink._on_message

    def sending(link, address, frame):
        sent.append((time.perf_counter(), frame))
        return send(link, address, frame)

    def taking(link, client, userdata, message):
        take(link, client, userdata, message)
        arrived.append((time.perf_counter(), message.payload))

    bench = wpmec.load_bench("sim-hundred-nodes", {"mqtt.host": HOST, "mqtt.port": port})
    spans_s, traffic = [], defaultdict(list)
    with (
        mock.patch.multiple(MqttLink, send=sending, _on_message=taking),
        wpmec.Experiment(bench) as experiment,
    ):
        began_s = time.process_time()
        for _ in range(blocks):
            sent.clear(), arrived.clear()
            experiment.step()
            # A frame's second byte is its kind: 1 to 3 are Ping, Pong and Schedule.
            if ends_s := [at_s for at_s, frame in arrived if frame[1] <= 3]:
                spans_s.append(max(ends_s) - next(at_s for at_s, frame in sent if frame[1] == 1))
        busy_s = (time.process_time() - began_s) / blocks
        for _, frame in sent[:]:
            traffic[type(decode(frame).message)].append(decode(frame))
    figures = experiment.summary()
    print(
        f"{blocks} blocks in real time: {figures['overruns']} overran, "
        f"{figures['tasks_done'] / figures['tasks']:.2%} of tasks done {figures['outcomes']}, "
        f"{figures['decision_ms']['p50']:.0f} ms a decision, "
        f"{1e3 * busy_s:.0f} ms of CPU a block with the simulated lab's"
    )
    return traffic, statistics.median(spans_s)


class Replay:
    """Sends a block's messages again, between a controller's client and one for each node."""

    def __init__(self, port: int, traffic: Traffic, stack: contextlib.ExitStack) -> None:
        self.traffic = traffic
        self.pongs = {pong.address: pong for pong in traffic[Pong]}
        self.frames = {id(each): encode(each) for group in traffic.values() for each in group}
        self.arrived, self.due, self.done = [], 0, threading.Event()
        self.ends = {address: self.open(port, address, stack) for address in (None, *self.pongs)}

    def seconds(self, kinds: tuple[type, ...]) -> float:
        burst = [each for kind in kinds for each in self.traffic[kind] if each.address in self.ends]
        self.arrived, self.due = [], len(burst) + len(self.pongs) * (Ping in kinds)
        self.done.clear()
        began_s = time.perf_counter()
        for envelope in burst:
            self.send(envelope.address if kinds[0] in (Chunk, Report) else None, envelope)
        if not self.done.wait(10):
            sys.exit(f"Only {len(self.arrived)} of {self.due} messages arrived.")
        return time.perf_counter() - began_s

    def count(self, address: int | None, frame: bytes) -> None:
        if frame[1] == 1:
            self.send(address, self.pongs[address])
        self.arrived.append(frame)
        if len(self.arrived) == self.due:
            self.done.set()


class BarePaho(Replay):
    """Ready-made bytes, and nothing done with them."""

    def open(self, port, address, stack):
        client, ready = paho.Client(paho.CallbackAPIVersion.VERSION2), threading.Event()
        client.on_message = lambda _client, _data, message: self.count(address, message.payload)
        client.on_subscribe = lambda *_: ready.set()
        client.connect(HOST, port)
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.subscribe(f"bare/{address}/down" if address else "bare/+/up")
        client.loop_start()
        stack.callback(client.loop_stop)
        stack.callback(client.disconnect)
        ready.wait(10)
        return client

    def send(self, sender, envelope):
        topic = f"bare/{envelope.address}/{'up' if sender else 'down'}"
        self.ends[sender].publish(topic, self.frames[id(envelope)])


class Links(Replay):
    """wpmec's links, with every message encoded and decoded."""

    def open(self, port, address, stack):
        def deliver(frame):
            decode(frame)
            self.count(address, frame)

        link = MqttLink(Broker(HOST, port, PREFIX), deliver, address)
        return stack.enter_context(contextlib.closing(link))

    def send(self, sender, envelope):
        self.ends[sender].send(envelope.address, encode(envelope))


def main(blocks: int) -> None:
    with mosquitto() as port, contextlib.ExitStack() as stack:
        traffic, in_loop_s = closed_loop(port, blocks)
        rivals = Links(port, traffic, stack), BarePaho(port, traffic, stack)
        seconds = defaultdict(list)
        with low_latency():
            for _ in range(ROUNDS):
                for name, kinds in BURSTS.items():
                    for rival in rivals:
                        seconds[name, rival].append(rival.seconds(kinds))
    rows = {name: [statistics.median(seconds[name, rival]) for rival in rivals] for name in BURSTS}
    rows["the whole block"] = [sum(column) for column in zip(*rows.values(), strict=True)]
    rows["the first, in the loop"] = [in_loop_s, rows["pings and schedules"][1]]
    print(f"{sum(map(len, traffic.values()))} messages a block. Medians:")
    for name, (ours_s, bare_s) in rows.items():
        print(
            f"{name:24} wpmec {1e3 * ours_s:6.1f} ms   paho {1e3 * bare_s:6.1f} ms   "
            f"{ours_s / bare_s:.2f} times"
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200)
