"""The simulated IIO daemon, as clients other than wpmec's driver meet it."""

import contextlib
import errno
import shutil
import socket
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from boards import TUNING, Room, heard, rig_for, skip_for_want_of
from wpmec.errors import InputError, RunError
from wpmec.radio.adi import identify
from wpmec.radio.boards import BOARDS
from wpmec.twin.iiod import serve_board

on_boards = pytest.mark.parametrize("rig", BOARDS, indirect=True)
PHY, DAC, ADC = "ad9361-phy", "cf-ad9361-dds-core-lpc", "cf-ad9361-lpc"


@pytest.fixture
def rig(request):
    with rig_for(getattr(request, "param", "fmcomms2-2x2")) as rig:
        yield rig


def play(device, level, cyclic=True):
    antennas = len(device.tx_enabled_channels)
    signal = np.full((antennas, 1024), level, dtype=complex)
    device.tx_cyclic_buffer = cyclic
    device.tx(list(signal) if antennas > 1 else signal[0])


@contextlib.contextmanager
def wire(daemon):
    """A function that sends bytes, and returns the first line of the answer."""
    with (
        socket.create_connection(("127.0.0.1", daemon.port), timeout=60) as client,
        client.makefile("rb") as reader,
    ):

        def ask(request):
            client.sendall(request)
            return reader.readline().strip()

        yield ask


@on_boards
def test_iio_info_reads_every_attribute(rig):
    if not shutil.which("iio_info"):
        skip_for_want_of("iio_info is missing. On Debian or Ubuntu: sudo apt install libiio-utils")
    result = subprocess.run(
        ["iio_info", "-u", rig.daemon.uri], capture_output=True, text=True, timeout=60
    )
    assert (result.returncode, result.stderr) == (0, "")
    assert "ERROR" not in result.stdout
    for expected in ("wpmec_twin: 1", "-10.000000 dB", *rig.board.chip_devices):
        assert expected in result.stdout


@on_boards
def test_unmodified_pyadi_sends_and_receives(rig):
    device, front_end = rig.open_pyadi(), rig.room.front_end
    play(device, 16384 - 8192j)
    assert np.all(rig.daemon.samples == [16384, -8192])
    beam = front_end.tx_gains * 10 ** (-10 / 20) * (0.5 - 0.25j)
    assert rig.daemon.covariance == pytest.approx(np.outer(beam, beam.conj()))
    device.dds_scales = [0] * 4 * rig.board.antennas
    device.tx_destroy_buffer()
    seen = rig.room.start_tone(250e3) * 2 ** (rig.board.adc_bits - 1)
    assert np.abs(heard(device.rx(), 250e3)) == pytest.approx(np.abs(seen), rel=0.02)


def test_a_subset_of_channels_can_be_received(rig):
    device = rig.open_pyadi()
    device.disable_dds()
    device.rx_enabled_channels = [1]
    seen = rig.room.start_tone(250e3)
    assert np.abs(heard(device.rx(), 250e3)) == pytest.approx(abs(seen[1]) * 2048, rel=0.02)


@pytest.mark.parametrize(
    ("rig", "on_air"), [("pluto-1x1", False), ("adrv9002-2x2", True)], indirect=["rig"]
)
def test_only_an_ad936x_drops_the_low_four_bits(rig, on_air):
    play(rig.open_pyadi(), 15)
    assert rig.daemon.on_air == on_air


@pytest.mark.parametrize(
    ("rig", "lowest_db", "stepped_db"),
    [("fmcomms2-2x2", -89.75, -20.25), ("adrv9009-2x2", -41.95, -20.2)],
    indirect=["rig"],
)
def test_gains_have_ranges_and_steps_and_the_lowest_still_leaks(rig, lowest_db, stepped_db):
    device = rig.open_pyadi()
    device.tx_hardwaregain_chan0 = -20.21
    assert device.tx_hardwaregain_chan0 == stepped_db
    for gain_db in (0.5, lowest_db - 0.5):
        with pytest.raises(OSError, match="Invalid argument"):
            device.tx_hardwaregain_chan0 = gain_db
    device.tx_hardwaregain_chan0 = device.tx_hardwaregain_chan1 = lowest_db
    play(device, 16384)
    full_w = np.sum(np.abs(rig.room.front_end.tx_gains) ** 2) / 4
    assert rig.daemon.radiated_w == pytest.approx(full_w * 10 ** (lowest_db / 10))


def test_the_dds_plays_a_tone_on_one_antenna(rig):
    rig.open_pyadi().dds_single_tone(250_000, 0.5, channel=1)
    power_w = abs(rig.room.front_end.tx_gains[1]) ** 2 * 0.1 * 0.5**2
    assert np.diag(rig.daemon.covariance).real == pytest.approx([0, power_w])


def test_a_buffer_that_is_not_cyclic_plays_once(rig):
    device = rig.open_pyadi()
    device.disable_dds()
    before_j = rig.room.radiated_j()
    play(device, 16384, cyclic=False)
    assert rig.room.radiated_j() > before_j
    assert not rig.daemon.on_air


@pytest.mark.parametrize("rig", ["fmcomms5-4x4"], indirect=True)
def test_a_retune_gives_new_phases_to_that_chip_alone(rig):
    assert identify(rig.daemon.uri).simulated
    tx, rx = rig.daemon.chains
    rig.open_pyadi().tx_lo = round(TUNING.carrier_hz)
    new_tx, new_rx = rig.daemon.chains
    assert list(new_tx == tx) == [False, False, True, True]
    assert np.abs(new_tx) == pytest.approx(np.abs(tx))
    assert np.array_equal(new_rx, rx)


def test_the_lowest_rate_is_reached_through_pyadis_filter(rig):
    device = rig.open_pyadi()
    device.sample_rate = 521_000
    assert device.sample_rate == 521_000


def test_a_second_client_blanks_the_first_and_is_then_refused(rig):
    play(rig.open_pyadi(), 16384)
    assert rig.daemon.on_air
    with pytest.raises(OSError, match="busy"):
        play(rig.open_pyadi(), 8192)
    assert not rig.daemon.on_air
    assert rig.daemon.open_buffers == 1


def test_a_dropped_connection_closes_its_buffer_and_leaves_the_gain_up(rig):
    device = rig.open_pyadi()
    device.dds_scales = [0] * 8
    device.tx_hardwaregain_chan0 = -3
    play(device, 16384)
    rig.daemon.drop_connections()
    assert (rig.daemon.open_buffers, rig.daemon.on_air, rig.daemon.gains_db[0]) == (0, False, -3)
    assert rig.open_pyadi().tx_hardwaregain_chan0 == -3


def test_a_stall_holds_requests_while_the_beam_stays_on(rig):
    device = rig.open_pyadi()
    device.ctx.set_timeout(200)
    rig.daemon.stall(600)
    with pytest.raises((BrokenPipeError, TimeoutError)):
        device.disable_dds()
    assert rig.daemon.on_air


def test_a_slow_reader_overflows(rig):
    device = rig.open_pyadi()
    device.rx()
    adc = device.ctx.find_device(ADC)
    adc.reg_write(0x80000088, 4)
    rig.daemon.stall(0.01)
    assert adc.reg_read(0x80000088) & 4


def test_nonsense_gets_an_errno_and_the_connection_lives_on(rig):
    gain = f"WRITE {PHY} OUTPUT voltage0 hardwaregain"
    with wire(rig.daemon) as ask:
        for request, code in [
            ("ZPRINT\r\n", errno.EINVAL),
            ("BINARY\r\n", errno.EINVAL),
            ("\xff\0 READ\r\n", errno.EINVAL),
            ("READ nothing name\r\n", errno.ENODEV),
            (f"READ {PHY} INPUT voltage9 hardwaregain\r\n", errno.ENOENT),
            (f"{gain} 3\r\nnan", errno.EINVAL),
            (f"{gain} 4\r\nloud", errno.EINVAL),
            (f"{gain} 0\r\n", errno.EINVAL),
            (f"{gain} -1\r\n", errno.EINVAL),
            (f"{gain}_available 1\r\n0", errno.EACCES),
            (f"WRITE {ADC} DEBUG direct_reg_access 1\r\nx", errno.EINVAL),
            (f"SET {ADC} BUFFERS_COUNT 0\r\n", errno.EINVAL),
            (f"OPEN {PHY} 16 00000001\r\n", errno.EINVAL),
            (f"OPEN {ADC} 0 00000003\r\n", errno.EINVAL),
            (f"OPEN {ADC} 16 00000000\r\n", errno.EINVAL),
            (f"OPEN {ADC} 999999999999 00000003\r\n", errno.ENOMEM),
            (f"READBUF {ADC} 64\r\n", errno.EBADF),
            (f"CLOSE {ADC}\r\n", errno.EBADF),
            (f"OPEN {DAC} 16 00000003 CYCLIC\r\n", 0),
            (f"READBUF {DAC} 64\r\n", errno.EINVAL),
            (f"WRITEBUF {DAC} 63\r\n", errno.EINVAL),
            (f"WRITEBUF {DAC} 128\r\n", errno.EINVAL),
            (f"CLOSE {DAC}\r\n", 0),
        ]:
            assert int(ask(request.encode("latin-1"))) == -code, request
    assert not rig.daemon.writes


@pytest.mark.parametrize(
    ("request_", "code"),
    [(b"x" * 1024, errno.EINVAL), (b"WRITE ad9361-phy ensm_mode 99999999\r\n", errno.EFBIG)],
    ids=["endless line", "huge value"],
)
def test_an_oversized_request_ends_only_its_own_connection(rig, request_, code):
    with wire(rig.daemon) as ask:
        assert int(ask(request_)) == -code
        assert ask(b"") == b""
    assert identify(rig.daemon.uri).boards == (rig.key,)


def test_stopping_the_daemon_clears_the_air():
    with rig_for("pluto-1x1") as rig:
        assert rig.daemon.on_air
    assert not rig.daemon.on_air


def test_a_fault_in_the_lab_is_raised_when_the_daemon_stops():
    def fail_while_serving():
        with rig_for("pluto-1x1") as rig, wire(rig.daemon) as ask:
            rig.room.timeline.call_soon(lambda: 1 / 0)
            assert ask(b"PRINT\r\n") == b""

    with pytest.raises(ZeroDivisionError):
        fail_while_serving()


@pytest.mark.parametrize(
    ("key", "change", "message"),
    [
        ("usrp", {}, "Choose from pluto-1x1"),
        ("fmcomms5-4x4", {}, "Set radio.antennas to 4"),
        ("pluto-1x1", {"carrier_hz": 5.8e9}, "cannot start with a carrier"),
        ("pluto-1x1", {"rx_gain_db": 90}, "cannot start with a receive gain"),
    ],
)
def test_a_board_that_cannot_be_served_is_refused(key, change, message):
    room, tuning = Room.of(1), replace(TUNING, **change)
    server = serve_board(key, room.front_end, room.timeline, tuning=tuning)
    with pytest.raises(InputError, match=message), server:
        pass


def test_a_port_in_use_is_named(rig):
    room, port = rig.room, rig.daemon.port
    server = serve_board(rig.key, room.front_end, room.timeline, tuning=TUNING, port=port)
    with pytest.raises(RunError, match=f"cannot listen on 127.0.0.1:{port}"), server:
        pass
