"""System tools, brokers and serial lines, for the tests that need real ones."""

import contextlib
import os
import select
import shutil
import socket
import subprocess
import threading
import time
import tty

import pytest

from bridge.vectors import ROOT

SHIPPED = ROOT / "hw_configs/mosquitto"
HOST = "127.0.0.1"
PATIENCE_S = 20


def tool(name, package):
    """A program's path, or a file's if `name` is absolute. In CI nothing may be skipped."""
    folders = f"{os.environ['PATH']}:/usr/sbin:/usr/local/sbin"
    path = shutil.which(name, os.F_OK, folders)
    if path is None:
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up(f"{name} is missing. Install it with: apt install {package}")
    return path


def output_of(*command):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def eventually(condition):
    deadline_s = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline_s, "it did not happen in time"
        time.sleep(0.01)
    return value


@contextlib.contextmanager
def running(*command, **options):
    with subprocess.Popen([str(word) for word in command], text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def free_port():
    with socket.create_server((HOST, 0)) as placeholder:
        return placeholder.getsockname()[1]


@contextlib.contextmanager
def mosquitto(folder, port=None, configuration=None):
    """Yields the port. A `configuration` must listen on it."""
    port = port or free_port()
    with mosquitto_process(folder, port, configuration):
        yield port


@contextlib.contextmanager
def mosquitto_process(folder, port, configuration=None):
    configuration = configuration or f"listener {port} {HOST}\nallow_anonymous true\n"
    file, log = folder / "mosquitto.conf", folder / "mosquitto.log"
    # Started by root, Mosquitto would become a user who cannot read the test's folder.
    file.write_text(configuration + ("user root\n" if os.geteuid() == 0 else ""))
    with (
        log.open("w") as stream,
        running(tool("mosquitto", "mosquitto"), "-c", file, stderr=stream) as process,
    ):
        eventually(lambda: " running" in log.read_text() or process.poll() is not None)
        assert process.poll() is None, log.read_text()
        yield process


def certify(folder, name):
    options = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=broker"
    files = "-keyout", folder / f"{name}.key", "-out", folder / f"{name}.crt"
    openssl = tool("openssl", "openssl")
    output_of(openssl, *options.split(), "-addext", f"subjectAltName=IP:{HOST}", *files)
    return folder / f"{name}.crt"


@contextlib.contextmanager
def secure_mosquitto(folder, users, rules):
    """The shipped configuration. Yields the port, and leaves broker.crt in the folder."""
    port, passwords = free_port(), folder / "passwords"
    certify(folder, "broker")
    (folder / "access.acl").write_text(rules)
    passwords.write_text("".join(f"{user}:{user}-sesame\n" for user in users))
    output_of(tool("mosquitto_passwd", "mosquitto"), "-U", passwords)
    text = (SHIPPED / "mosquitto.conf").read_text().replace("/etc/mosquitto/wpmec", str(folder))
    assert f"\nlistener 8883 {HOST}\n" in text
    with mosquitto(folder, port, text.replace("8883", str(port))):
        yield port


@contextlib.contextmanager
def pseudo_terminal():
    """Yields the near end's descriptor and the far end's name."""
    near, far = os.openpty()
    try:
        tty.setraw(far)
        yield near, os.ttyname(far)
    finally:
        os.close(near)
        os.close(far)


@contextlib.contextmanager
def null_modem():
    """Yields the names of two serial ports that are joined."""
    with pseudo_terminal() as (left, left_port), pseudo_terminal() as (right, right_port):
        unplugged = threading.Event()

        def carry():
            while not unplugged.is_set():
                for end in select.select([left, right], [], [], 0.02)[0]:
                    os.write(right if end == left else left, os.read(end, 1024))

        thread = threading.Thread(target=carry, daemon=True)
        thread.start()
        try:
            yield left_port, right_port
        finally:
            unplugged.set()
            thread.join(PATIENCE_S)
