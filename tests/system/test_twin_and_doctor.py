import json
import signal
import subprocess
import sys

import pytest

from boards import pyadi
from processes import ending, started
from wpmec import Experiment, InputError, load_bench
from wpmec.bench.templates import template_path
from wpmec.radio.adi import silence


def verdicts(result):
    return {finding["subject"]: finding["verdict"] for finding in json.loads(result.stdout)}


def test_the_twin_passes_the_doctor_and_takes_typed_faults(quick_cli, tmp_path):
    pyadi()
    quick_cli("init", "pluto-2x2", "bench.yaml")
    with started(tmp_path, "twin", "bench.yaml", "--port", 0, "--json") as twin:
        uri = json.loads(twin.stdout.readline())["uri"]
        found = verdicts(quick_cli("doctor", "bench.yaml", "--uri", uri, "--json"))
        assert found.pop("tx-power") == "warning"
        assert set(found.values()) == {"ok"}
        assert {"libiio", "radio", "broker", "port of left", "reciprocity", "rx"} <= found.keys()
        silence(uri)
        twin.stdin.write("status\nnonsense\nstall 0\noverflow\ndrop\npower-cycle\n")
        twin.stdin.flush()
        answers = [twin.stderr.readline() for _ in range(9)][3:]
        assert [line.split()[0] for line in answers] == [
            "Silent.",
            "That",
            "Stalling",
            "The",
            "Dropped",
            "Every",
        ]
        twin.send_signal(signal.SIGINT)
        assert ending(twin)[0] == 130


def test_doctor_names_each_fault_and_its_mend(quick_cli, closed_port):
    pyadi()
    quick_cli("init", "pluto-2x2", "bench.yaml")
    faults = ["--uri", f"ip:127.0.0.1:{closed_port}", "--set", f"mqtt.port={closed_port}"]
    faults += ["--set", "nodes.left.port=no-such-port"]
    result = quick_cli("doctor", "bench.yaml", *faults, "--json", status=1)
    assert verdicts(result) == {
        "libiio": "ok",
        "radio": "fault",
        "broker": "fault",
        "port of left": "fault",
        "reciprocity": "ok",
        "tx-power": "warning",
        "rx": "ok",
        "budget": "ok",
    }
    assert all("Check" in each["detail"] for each in json.loads(result.stdout)[1:4])


def test_without_libiio_all_that_needs_no_radio_works(
    quick_cli, tmp_path, closed_port, monkeypatch
):
    hide = "import sys; sys.modules['iio'] = None; from wpmec_tools.__main__ import main; main()"
    run = "run", "sim-demo", "--virtual-time", "--blocks", 2
    with started(tmp_path, *run, python=("-c", hide)) as process:
        assert ending(process)[0] == 0
    monkeypatch.setitem(sys.modules, "iio", None)
    assert "warning libiio" in quick_cli("doctor", "sim-demo").stdout
    result = quick_cli("doctor", "sim-demo", "--uri", f"ip:127.0.0.1:{closed_port}", status=1)
    assert "libiio0" in result.stdout


def test_the_wrong_board_is_refused_untouched(request):
    pyadi()
    lab = request.getfixturevalue("wpmec_lab")
    writes = lab.radio.writes
    for bench in (
        load_bench(template_path("pluto-2x2")),
        load_bench("sim-demo", {"radio.antennas": 2}),
    ):
        with (
            pytest.raises(InputError, match="FMCOMMS5"),
            Experiment(bench, uri=lab.uri, transmit=True),
        ):
            pass
    assert lab.radio.writes == writes


def test_a_serial_node_with_no_port_is_never_given_the_broker(request):
    pyadi()
    lab = request.getfixturevalue("wpmec_lab")
    bench = load_bench("sim-demo", {"nodes.drill.link": "serial", "nodes.drill.baud": 921600})
    experiment = Experiment(bench, uri=lab.uri, transmit=True)
    with pytest.raises(InputError, match="'drill' has no port"), experiment:
        pass


def test_virtual_time_never_stands_in_for_a_radio():
    bench = load_bench(template_path("pluto-2x2"), {"radio.uri": "ip:127.0.0.1"})
    with pytest.raises(InputError, match=r"radio\.board=simulated"):
        Experiment(bench, virtual_time=True, transmit=True)


def test_another_project_gets_the_lab_as_a_fixture(tmp_path):
    pyadi()
    (tmp_path / "test_theirs.py").write_text(
        "import adi\n"
        "def test_it(wpmec_lab):\n"
        "    assert round(adi.FMComms5(uri=wpmec_lab.uri).tx_lo / 1e6) == 915\n"
    )
    result = subprocess.run([sys.executable, "-m", "pytest"], cwd=tmp_path, capture_output=True)
    assert b"1 passed" in result.stdout, result.stdout
