"""`wpmec conform` on every node that ships, and `wpmec node`, as a user runs them."""

import json
import re
import signal
import subprocess
import sys

import pytest

from bridge.c_node import make
from bridge.lab_tools import HOST, PATIENCE_S, eventually, mosquitto, null_modem, running, tool
from bridge.made_up_cpufreq import is_restored, made_up_cpufreq, setting

PLUGINS = """
from pathlib import Path

class Rectenna:
    def read_power_w(self):
        if Path("unplugged").exists():
            raise OSError("no answer on the bus")
        return 0.01

    def read_received_w(self):
        print("read received power", flush=True)
        return 0.02

class Radio:
    def send_pilot(self, carrier, offset_hz, power_nw, duration_us):
        pass

    def start_offload(self, rate_bps, power_nw):
        print("radio on", power_nw, flush=True)

    def finish_offload(self, size_bytes):
        print("radio off", flush=True)
        return True
"""
ON_MAINS = ["--meter", "plugins.py:Rectenna", "--virtual-store", "1 J", "--cpufreq", "cpufreq"]
# A check that is only late is tried again with four times this.
SLACK = ["--slack", "100 ms"]
BARE = ["--meter", "none", "--fixed-cpu", "1.5 GHz"]


@pytest.fixture
def start(stack, tmp_path):
    """Starts a program, and waits for a pattern in its output."""
    (tmp_path / "plugins.py").write_text(PLUGINS)
    made_up_cpufreq(tmp_path / "cpufreq")
    log = tmp_path / "node.log"

    def start(pattern, *command):
        streams = {"stdout": stack.enter_context(log.open("w")), "stderr": subprocess.STDOUT}
        process = stack.enter_context(running(*command, cwd=tmp_path, **streams))
        eventually(lambda: re.search(pattern, log.read_text()) or process.poll() is not None)
        assert process.poll() is None, log.read_text()
        return process, re.search(pattern, log.read_text())[0]

    start.output = log.read_text
    return start


def agent(start, link, *options):
    return start("waiting", sys.executable, "-m", "wpmec_tools", "node", link, *options)[0]


def assert_conforms(cli, link, address):
    found = json.loads(cli("conform", link, "--address", address, "--json", *SLACK).stdout)
    assert found["conforms"]
    assert {check["outcome"] for check in found["checks"]} == {"pass"}


def test_the_host_build_conforms(cli, start, tmp_path):
    tool("cc", "gcc libc6-dev")
    make("host", tmp_path)
    _, port = start(r"/dev/\S+(?=\n)", tmp_path / "wpmec-node", 300)
    assert_conforms(cli, f"serial:{port}@115200", 300)
    assert re.search(r"radio on \d+ bit/s 1000 nW\n(cpu.*\n)*radio off 512 bytes", start.output())


def test_the_qemu_image_conforms(cli, start, tmp_path):
    tool("arm-none-eabi-gcc", "gcc-arm-none-eabi")
    qemu = tool("qemu-system-arm", "qemu-system-arm")
    make("qemu", tmp_path, "ADDRESS=2")
    options = "-M lm3s6965evb -display none -monitor none -nic none -serial pty -kernel"
    _, port = start(r"/dev/\S+(?= )", qemu, *options.split(), "wpmec-node-lm3s6965evb.elf")
    assert_conforms(cli, f"serial:{port}@115200", 2)


def test_the_agent_conforms_on_mqtt_and_gives_the_cpu_back(cli, start, stack, tmp_path):
    link = f"mqtt://{HOST}:{stack.enter_context(mosquitto(tmp_path))}/lab/a"
    process = agent(start, link, "--address", 3, "--radio", "plugins.py:Radio", *ON_MAINS)
    assert setting(tmp_path / "cpufreq", 0, "governor") == "userspace"
    assert_conforms(cli, link, 3)
    process.terminate()
    assert process.wait(PATIENCE_S) == 0
    assert is_restored(tmp_path / "cpufreq")
    assert "radio on 1000\nradio off\n" in start.output()
    assert "read received power" in start.output()


def test_the_agent_conforms_on_a_serial_line(cli, start, stack):
    near, far = stack.enter_context(null_modem())
    agent(start, f"serial:{far}@115200", *BARE)
    lines = cli("conform", f"serial:{near}@115200", *SLACK).stdout.splitlines()
    assert {line.split()[0] for line in lines} == {"pass"}
    assert "no meter" in start.output()
    assert "no pilots" in start.output()
    assert "Probes get no readings" in start.output()


@pytest.mark.parametrize("cause", [signal.SIGINT, "the meter fails"])
def test_the_agent_leaves_things_as_it_found_them(start, stack, tmp_path, cause):
    _, port = stack.enter_context(null_modem())
    process = agent(start, f"serial:{port}@115200", "--radio", "plugins.py:Radio", *ON_MAINS)
    if cause is signal.SIGINT:
        process.send_signal(cause)
        assert process.wait(PATIENCE_S) == 0
    else:
        (tmp_path / "unplugged").touch()
        assert process.wait(PATIENCE_S) == 1
        assert "Rectenna failed (OSError: no answer on the bus)" in start.output()
    assert is_restored(tmp_path / "cpufreq")
    assert "radio off" in start.output()
    assert "Traceback" not in start.output()


def test_a_silent_node_fails(cli, stack):
    port, _ = stack.enter_context(null_modem())
    result = cli("conform", f"serial:{port}@115200", "--slack", "10 ms", status=1)
    assert "fail    answers pings: No Pong answered" in result.stdout
    assert "not run computes a task" in result.stdout


@pytest.mark.parametrize(
    ("arguments", "status", "complaint"),
    [
        ("conform ttyUSB0", 2, "serial:PORT@BAUD"),
        ("conform serial:absent@9600 --slack 5", 2, "--slack: '5' needs a unit"),
        ("conform serial:absent@9600", 1, "absent cannot be opened"),
        ("node serial:absent@9600 --meter none", 2, "--cpufreq"),
        ("node serial:absent@9600 --meter none --cpufreq .", 1, "no cpufreq policy"),
        (
            "node serial:absent@9600 --meter plugins.py:Rectenna --fixed-cpu 1GHz",
            2,
            "read_energy_j",
        ),
    ],
)
def test_bad_input_is_explained(cli, start, arguments, status, complaint):
    assert complaint in cli(*arguments.split(), status=status).stderr
