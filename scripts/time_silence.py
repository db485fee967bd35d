"""Times how long a simulated FMComms5 goes on radiating after each way that `beam` can end."""

import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import wpmec
from wpmec.assembly import Twin, serve_twin
from wpmec.radio.adi import silence

TRIALS = 5
WPMEC = [sys.executable, "-m", "wpmec_tools"]


def seconds_to_silence(lab: Twin, beam: Path, end: Callable[[subprocess.Popen], object]) -> float:
    options = ["--covariance", beam, "--seconds", "60", "--uri", lab.uri, "--transmit"]
    with subprocess.Popen([*WPMEC, "beam", "sim-demo", *options], stderr=subprocess.DEVNULL) as run:
        while lab.radio.radiated_w < 3:
            time.sleep(0.001)
        began_s = time.monotonic()
        other = end(run)
        while lab.radio.on_air:
            time.sleep(0.001)
        taken_s = time.monotonic() - began_s
        run.kill()
    if isinstance(other, subprocess.Popen):
        other.wait()
    return taken_s


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, serve_twin(wpmec.load_bench("sim-demo")) as lab:
        beam = Path(folder, "q.json")
        beam.write_text(str([[int(row == column) for column in range(4)] for row in range(4)]))
        silence(lab.uri)
        stop = [*WPMEC, "stop", "sim-demo", "--uri", lab.uri]
        endings = {
            number.name: lambda run, number=number: run.send_signal(number)
            for number in (signal.SIGINT, signal.SIGTERM, signal.SIGKILL, signal.SIGSTOP)
        } | {"wpmec stop": lambda _: subprocess.Popen(stop, stderr=subprocess.DEVNULL)}
        for name, end in endings.items():
            times_s = [seconds_to_silence(lab, beam, end) for _ in range(TRIALS)]
            print(f"{name:12} median {statistics.median(times_s):.3f} s, most {max(times_s):.3f} s")


if __name__ == "__main__":
    main()
