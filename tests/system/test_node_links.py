"""Benches on real links in real time. A busy machine loses blocks, so these wait for outcomes."""

import contextlib
import time

from benches import demo
from bridge.lab_tools import HOST, free_port, mosquitto, secure_mosquitto
from wpmec import Experiment, load_run
from wpmec.twin import wiring
from wpmec_bridge.links.mqtt import PASSWORD_VARIABLE

GATEWAY = {
    f"nodes.{name}.{key}": value
    for name in ("pump", "fan", "motor")
    for key, value in {"link": "serial", "port": "gateway", "baud": 3_000_000}.items()
}


def step_until(experiment, condition):
    """The blocks up to the first that meets the condition."""
    blocks = [experiment.step()]
    while not condition(blocks[-1]):
        assert len(blocks) < 150, blocks[-1].notes
        blocks.append(experiment.step())
    return blocks


def done(block):
    return [node.outcome == "done" for node in block.nodes]


def all_done(block):
    return all(done(block))


def assert_heals(experiment):
    """Every node is reporting again within three blocks. Only a late loop or link excuses more."""
    blocks = step_until(experiment, lambda block: all(node.reported for node in block.nodes))
    busy = any(block.overrun or "late" in " ".join(block.notes) for block in blocks)
    assert len(blocks) <= 4 or busy, [block.notes for block in blocks]
    step_until(experiment, all_done)


def test_a_broker_restart_costs_only_its_nodes_and_heals(tmp_path):
    port = free_port()
    with contextlib.ExitStack() as broker:
        broker.enter_context(mosquitto(tmp_path, port))
        with Experiment(demo({"mqtt.host": HOST, "mqtt.port": port})) as experiment:
            step_until(experiment, all_done)
            broker.close()
            down = step_until(experiment, lambda b: done(b) == [True] + [False] * 5)
            assert "The link to 'fan' is down." in down[-1].notes
            assert "The link to 'pump' is down." not in experiment.summary()["notes"]
            broker.enter_context(mosquitto(tmp_path, port))
            assert_heals(experiment)


def test_a_port_that_vanishes_costs_only_the_nodes_behind_it_and_heals(tmp_path, monkeypatch):
    adapters, terminal = [], wiring.PseudoTerminal

    class Adapter:
        """A USB adapter, known by a name that outlasts its device."""

        def __init__(self, deliver):
            self.port, self.deliver = str(tmp_path / "by-id"), deliver
            adapters.append(self)
            self.plug_in()

        def plug_in(self):
            self.device = terminal(self.deliver)
            (tmp_path / "by-id").symlink_to(self.device.port)

        def send(self, address, frame):
            return self.device and self.device.send(address, frame)

        def close(self):
            (tmp_path / "by-id").unlink(missing_ok=True)
            device, self.device = self.device, None
            if device:
                time.sleep(0.03)  # for a frame that is being written
                device.close()

    monkeypatch.setattr(wiring, "PseudoTerminal", Adapter)
    with mosquitto(tmp_path) as port:
        bench = demo(GATEWAY | {"mqtt.host": HOST, "mqtt.port": port})
        with Experiment(bench) as experiment:
            [gateway] = adapters
            step_until(experiment, all_done)
            gateway.close()
            down = step_until(experiment, lambda b: done(b) == [False] * 3 + [True] * 3)
            assert "The link to 'motor' is down." in down[-1].notes
            gateway.plug_in()
            assert_heals(experiment)


def test_two_benches_with_the_same_addresses_share_a_broker(tmp_path):
    with mosquitto(tmp_path) as port:
        shared = {"mqtt.host": HOST, "mqtt.port": port}
        with Experiment(demo(shared | {"mqtt.prefix": "east"})) as east:
            with Experiment(demo(shared | {"mqtt.prefix": "west"}), seed=1) as west:
                # The other bench's nodes stay on the broker, and would answer any ping they saw.
                step_until(west, all_done)
            notes = [*west.summary()["notes"]]
            with Experiment(demo(shared | {"mqtt.prefix": "east"}), seed=1) as intruder:
                step_until(intruder, lambda block: "Two nodes" in " ".join(block.notes))
    assert not any("Two nodes" in note for note in [*notes, *east.summary()["notes"]])


def test_a_bench_file_logs_in_over_tls_and_its_password_shows_nowhere(cli, tmp_path, monkeypatch):
    (lab := tmp_path / "lab").mkdir()
    cli("init", "sim-demo", bench := lab / "bench.yaml")
    # Simulated nodes log in as their bench does.
    with secure_mosquitto(lab, ["east"], "user east\ntopic readwrite wpmec/#\n") as port:
        keys = (
            f"host: {HOST}",
            f"port: {port}",
            "username: east",
            "tls: true",
            "ca_file: broker.crt",
        )
        bench.write_text(bench.read_text().replace("host: embedded", "\n  ".join(keys)))
        monkeypatch.setenv(PASSWORD_VARIABLE, "wrong-sesame")
        refused = cli("run", bench, "--out", "run", status=1)
        monkeypatch.setenv(PASSWORD_VARIABLE, "east-sesame")
        ran = cli("run", bench, "--out", "run", "--blocks", 10)
    assert PASSWORD_VARIABLE in refused.stderr
    record = load_run(tmp_path / "run")
    assert (record.bench.mqtt.username, record.bench.mqtt.tls) == ("east", True)
    assert any(any(done(block)[1:]) for block in record.blocks())
    kept = [file.read_text() for file in (tmp_path / "run").rglob("*.*")]
    assert "sesame" not in "".join([*kept, refused.stdout, refused.stderr, ran.stdout, ran.stderr])
