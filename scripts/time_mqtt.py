"""Runs sim-hundred-nodes in real time over Mosquitto, and times its messages beside bare paho's.

Usage: python scripts/time_mqtt.py [BLOCKS]. Every client is in this process, on 127.0.0.1.
"""

import contextlib
import gc
import itertools
import logging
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
    kind_of,
)

HOST, PREFIX, WHOLE = "127.0.0.1", "timing", "the whole block"
RACES, ROUNDS = 12, 9
# Each burst is sent at once, and ends when all of it has arrived. A ping is also answered.
BURSTS = {
    "pings": Ping,
    "schedules": Schedule,
    "chunks": Chunk,
    "results": Result,
    "reports": Report,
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
    """Prints how the run went. Returns its last block's messages, and its schedules' time."""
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
            if times_s := [at_s for at_s, frame in sent + arrived if kind_of(frame) is Schedule]:
                spans_s.append(max(times_s) - min(times_s))
        busy_s = (time.process_time() - began_s) / blocks
        for _, frame in sent[:]:
            traffic[type(decode(frame).message)].append(decode(frame))
    figures = experiment.summary()
    print(
        f"{blocks} blocks in real time: {figures['overruns']} overran, "
        f"{figures['tasks_done'] / figures['tasks']:.2%} of tasks done, "
        f"{figures['decision_ms']['p50']:.0f} ms a decision, "
        f"{1e3 * busy_s:.0f} ms of CPU a block with the simulated lab's"
    )
    print("Outcomes:", figures["outcomes"], "left out by:", figures["left_out_by"])
    print("Commonest notes:", list(figures["notes"].items())[:3])
    return traffic, statistics.median(spans_s)


class Replay:
    """Sends a block's messages again, between a controller's client and one for each node."""

    def __init__(self, port: int, traffic: Traffic, stack: contextlib.ExitStack) -> None:
        self.traffic = traffic
        self.pongs = {pong.address: pong for pong in traffic[Pong]}
        self.frames = {id(each): encode(each) for group in traffic.values() for each in group}
        self.arrived, self.due, self.done = [], 0, threading.Event()
        self.ends = {address: self.open(port, address, stack) for address in (None, *self.pongs)}

    def seconds(self, kind: type) -> float:
        burst = [each for each in self.traffic[kind] if each.address in self.ends]
        self.arrived, self.due = [], len(burst) + len(self.pongs) * (kind is Ping)
        self.done.clear()
        began_s = time.perf_counter()
        for envelope in burst:
            self.send(envelope.address if kind in (Chunk, Report) else None, envelope)
        if not self.done.wait(10):
            sys.exit(f"Only {len(self.arrived)} of {self.due} messages arrived.")
        return time.perf_counter() - began_s

    def count(self, address: int | None, frame: bytes) -> None:
        if kind_of(frame) is Ping:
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
        stack.callback(setattr, client, "on_message", None)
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


def race(port: int, traffic: Traffic, rivals: list[type[Replay]]) -> dict[tuple[str, type], float]:
    """Each burst's median seconds, on new clients that take turns."""
    seconds = defaultdict(list)
    # paho closes its last descriptors only when it is collected.
    gc.collect()
    with contextlib.ExitStack() as stack, low_latency():
        replays = [rival(port, traffic, stack) for rival in rivals]
        for _, (name, kind), replay in itertools.product(range(ROUNDS), BURSTS.items(), replays):
            seconds[name, type(replay)].append(replay.seconds(kind))
    medians = {key: statistics.median(each) for key, each in seconds.items()}
    return medians | {(WHOLE, each): sum(medians[name, each] for name in BURSTS) for each in rivals}


def main(blocks: int) -> None:
    logging.disable(logging.WARNING)
    with mosquitto() as port:
        traffic, in_loop_s = closed_loop(port, blocks)
        # One set of clients may stay twice as slow as another that does the same.
        races = [race(port, traffic, [Links, BarePaho][:: (-1) ** turn]) for turn in range(RACES)]
    medians = {key: statistics.median(each[key] for each in races) for key in races[0]}
    rows = {name: (medians[name, Links], medians[name, BarePaho]) for name in (*BURSTS, WHOLE)}
    rows["schedules, in the loop"] = in_loop_s, medians["schedules", BarePaho]
    print(f"{sum(map(len, traffic.values()))} messages a block. Medians of {RACES} races:")
    for name, (ours_s, bare_s) in rows.items():
        print(
            f"{name:24} wpmec {1e3 * ours_s:6.1f} ms   paho {1e3 * bare_s:6.1f} ms   "
            f"{ours_s / bare_s:.2f} times"
        )
    ratios = [each[WHOLE, Links] / each[WHOLE, BarePaho] for each in races]
    print(f"By race, a block took {min(ratios):.2f} to {max(ratios):.2f} times paho's time.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200)
