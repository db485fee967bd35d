"""Silencing a radio from outside, and what happens when a radio or libiio cannot be reached."""

import errno
import importlib
import subprocess
import sys
from types import SimpleNamespace

import pytest

from boards import FAMILIES, TUNING, rig_for
from wpmec.errors import InputError, RunError
from wpmec.radio.adi import (
    AdiRadio,
    Silencer,
    Tuning,
    checked_uri,
    connection,
    identify,
    libiio_version,
    silence,
)
from wpmec.radio.boards import BOARDS
from wpmec.twin.iiod.attributes import Number, Text, refusal

on_families = pytest.mark.parametrize("rig", FAMILIES, indirect=True)
ENTRY_POINTS = [silence, Silencer, identify, lambda uri: AdiRadio(uri, BOARDS["pluto-1x1"], TUNING)]


@pytest.fixture
def rig(request):
    with rig_for(getattr(request, "param", "fmcomms2-2x2")) as rig:
        yield rig


def assert_silent(rig):
    assert not rig.daemon.on_air
    assert not rig.daemon.powered
    assert rig.daemon.gains_db == pytest.approx(rig.board.dac.min_gain_db)


@pytest.mark.parametrize("rig", BOARDS, indirect=True)
def test_silence_stops_a_board_that_booted_with_its_dds_on(rig):
    assert rig.daemon.on_air
    silence(rig.daemon.uri)
    assert_silent(rig)
    assert set(map(float, rig.open_pyadi().dds_scales)) == {0}


@pytest.mark.parametrize("rig", BOARDS, indirect=True)
def test_only_opening_the_radio_again_ends_a_silence(rig):
    radio, waveform = rig.radiating(), rig.waveform()
    silence(rig.daemon.uri)
    assert_silent(rig)
    radiated_j = rig.room.radiated_j()
    for _ in range(2):
        with pytest.raises(RunError, match="powered down from outside"):
            radio.radiate(waveform.gains_db)
        radio.load(waveform.samples)
    assert_silent(rig)
    assert rig.room.radiated_j() == radiated_j
    radio.close()
    rig.radiating()


@pytest.mark.parametrize("hung_up", [False, True])
def test_a_silencer_does_nothing_until_asked_and_outlives_its_connection(rig, hung_up):
    silencer = Silencer(rig.daemon.uri)
    assert not rig.daemon.writes
    if hung_up:
        rig.daemon.drop_connections()
    rig.radiating()
    silencer.silence()
    assert_silent(rig)
    silencer.close()


@on_families
def test_a_silence_that_does_not_read_back_is_an_error(rig, monkeypatch):
    monkeypatch.setattr(Text, "_take", lambda self, text: None)
    for attempt in (Silencer(rig.daemon.uri).silence, lambda: silence(rig.daemon.uri)):
        with pytest.raises(RunError, match=f"{rig.daemon.uri} may still be transmitting"):
            attempt()


def test_a_step_that_fails_does_not_stop_the_rest(rig, monkeypatch):
    def refuse(self, text):
        raise refusal(errno.EIO)

    monkeypatch.setattr(Number, "_take", refuse)
    with pytest.raises(RunError, match="may still be transmitting"):
        silence(rig.daemon.uri)
    assert not rig.daemon.powered


def test_a_gain_that_is_raised_in_the_middle_of_a_silence_is_lowered_again(rig):
    path, raises = rig.daemon._board.paths[0], ["-3"]
    power_switch = path.tx_needs[-1][0]
    power_switch.after_write.append(lambda: raises and path.tx_gain.write(raises.pop()))
    silence(rig.daemon.uri)
    assert not raises
    assert_silent(rig)


@pytest.mark.parametrize("rig", ["adrv9009-2x2"], indirect=True)
def test_an_adrv_that_was_switched_off_at_a_high_gain_can_be_silenced_and_opened(rig):
    device = rig.open_pyadi()
    device.ensm_mode = "radio_off"
    silence(rig.daemon.uri)
    assert device.tx_hardwaregain_chan0 == -10
    assert_silent(rig)
    rig.radiating()


@pytest.mark.parametrize("rig", ["adrv9002-2x2"], indirect=True)
def test_an_attenuator_under_pin_control_is_taken_back(rig):
    rig.open_pyadi().atten_control_mode_chan1 = "pin"
    silence(rig.daemon.uri)
    assert_silent(rig)


@on_families
def test_muting_after_a_dropped_connection_powers_down_and_says_so(rig, caplog):
    radio = rig.radiating()
    rig.daemon.drop_connections()
    radio.mute()
    assert_silent(rig)
    assert "Powering its transmitter down" in caplog.text
    with pytest.raises(RunError, match="was lost"):
        radio.load(rig.waveform().samples)


def test_a_radio_that_has_gone_is_never_reported_silent():
    with rig_for("pluto-1x1") as rig:
        radio, silencer = AdiRadio(rig.daemon.uri, rig.board, TUNING), Silencer(rig.daemon.uri)
    for attempt in (radio.mute, radio.close, silencer.silence):
        with pytest.raises(RunError, match="may still be transmitting"):
            attempt()
    for entry_point in ENTRY_POINTS:
        with pytest.raises(RunError, match=f"No radio answers at {rig.daemon.uri}"):
            entry_point(rig.daemon.uri)


def test_a_buffer_that_another_program_holds_is_named(rig):
    radio, device = rig.open(), rig.open_pyadi()
    device.rx()
    with pytest.raises(RunError, match="Another program"):
        radio.capture(1024)
    device.rx_destroy_buffer()
    radio.capture(1024)


@pytest.mark.parametrize(
    "uri",
    ["", "ip:", "ip::30431", "ip:[]:1", "ip: ", "usb:", "127.0.0.1", "ip:\0", "ip:127.0.0.1:65536"],
)
def test_uris_that_name_no_one_radio_never_reach_libiio(uri, monkeypatch):
    for loader in ("load_iio", "load_pyadi"):
        monkeypatch.setattr(connection, loader, lambda: pytest.fail("libiio was reached"))
    for entry_point in ENTRY_POINTS:
        with pytest.raises(InputError, match="does not name one radio"):
            entry_point(uri)


@pytest.mark.parametrize(
    "uri", ["ip:localhost", "ip:127.0.0.1:30431", "ip:::1", "ip:[::1]:80", "usb:1.4.5", "local:"]
)
def test_explicit_uris_pass(uri):
    assert checked_uri(uri) == uri


@pytest.mark.parametrize("values", [(0, 4e6, 0), (915e6, float("inf"), 0), (1, 1, float("nan"))])
def test_a_tuning_must_be_finite(values):
    with pytest.raises(InputError, match="finite"):
        Tuning(*values)


def test_libiio_1_is_refused(monkeypatch):
    monkeypatch.setitem(sys.modules, "iio", SimpleNamespace(version=(1, 0, "")))
    with pytest.raises(RunError, match=r"libiio 1\.0 is refused.*apt install libiio0"):
        libiio_version()


@pytest.mark.parametrize("failure", [AttributeError, FileNotFoundError, ModuleNotFoundError])
def test_a_missing_libiio_names_what_to_install(monkeypatch, failure):
    def fail(name):
        raise failure(name)

    monkeypatch.setattr(importlib, "import_module", fail)
    with pytest.raises(RunError, match=r"apt install libiio0.*pylibiio<1"):
        libiio_version()


def test_nothing_loads_libiio_on_import():
    script = (
        "import sys, wpmec.radio.boards, wpmec.radio.adi, wpmec.twin.iiod;"
        "sys.exit(bool({'iio', 'adi'} & sys.modules.keys()))"
    )
    subprocess.run([sys.executable, "-c", script], check=True, timeout=120)
