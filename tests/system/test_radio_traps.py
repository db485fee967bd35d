"""The ways in which pyadi-iio and the boards go wrong in silence, and the driver's remedies.

Where it can, a test first springs the trap with plain pyadi-iio, to show that the daemon has it.
"""

import gc
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from boards import FAMILIES, TUNING, heard, relative_error, rig_for
from wpmec.errors import InputError, RunError
from wpmec.radio import CaptureError
from wpmec.radio.adi import AdiRadio, identify, receiver
from wpmec.radio.boards import BOARDS
from wpmec.twin.iiod.attributes import Attribute, Number, Text

on_families = pytest.mark.parametrize("rig", FAMILIES, indirect=True)
on_boards = pytest.mark.parametrize("rig", BOARDS, indirect=True)
ELSEWHERE = replace(TUNING, carrier_hz=2.45e9)


@pytest.fixture
def rig(request):
    with rig_for(getattr(request, "param", "fmcomms2-2x2")) as rig:
        yield rig


def play(device, level=8192):
    device.tx_cyclic_buffer = True
    device.tx([np.full(1024, level, dtype=complex)] * len(device.tx_enabled_channels))


def swap_attribute(rig, key, attribute):
    """Give the board a quirk that the daemon does not model."""
    rig.daemon._board._attributes[key] = attribute


def retunes(daemon):
    return [w for w in daemon.writes if w.attribute in ("frequency", "sampling_frequency")]


@on_families
def test_the_dds_has_nothing_to_say_when_a_buffer_closes(rig):
    device = rig.open_pyadi()
    play(device, level=0)
    assert not rig.daemon.on_air
    device.tx_destroy_buffer()
    assert rig.daemon.on_air

    radio = rig.radiating()
    gains_db = rig.daemon.gains_db
    rig.daemon.drop_connections()
    assert rig.daemon.gains_db == pytest.approx(gains_db)
    assert not rig.daemon.on_air
    radio.close()


@on_families
def test_muting_cuts_off_a_dds_that_another_program_turned_up(rig):
    radio = rig.radiating()
    rig.open_pyadi().dds_scales = [0.5] * 4 * rig.board.antennas
    radio.mute()
    assert not rig.daemon.on_air


@on_boards
def test_closing_stops_the_transmitter(rig):
    radio = rig.radiating()
    radio.close()
    assert not rig.daemon.on_air
    assert not rig.daemon.powered
    assert rig.daemon.gains_db == pytest.approx(rig.board.dac.min_gain_db)
    assert rig.daemon.open_buffers == 0
    writes = rig.daemon.writes
    radio.close()
    radio.mute()
    assert rig.daemon.writes == writes
    with pytest.raises(RunError, match="was closed"):
        radio.load(rig.waveform().samples)


def test_pyadis_own_close_does_not_stop_it(rig):
    with rig.open_pyadi() as device:
        play(device)
    assert rig.daemon.on_air


@pytest.mark.parametrize(
    "samples",
    [
        np.ones((2, 1024, 2)),
        np.full((2, 1024, 2), 32768, dtype=np.int32),
        np.ones((2, 1024), dtype=np.int16),
        np.ones((2, 0, 2), dtype=np.int16),
        np.ones((1, 1024, 2), dtype=np.int16),
    ],
    ids=["unit amplitude", "would wrap", "no Q", "empty", "an antenna short"],
)
def test_samples_that_would_be_mangled_are_refused(rig, samples):
    with pytest.raises(InputError, match="must be int16, as 2 antennas"):
        rig.open().load(samples)
    assert rig.daemon.samples is None


def test_each_load_replaces_the_cyclic_buffer_and_keeps_the_antennas_apart(rig):
    radio = rig.open()
    for antenna, length in enumerate((1024, 512)):
        samples = np.zeros((2, length, 2), dtype=np.int16)
        samples[antenna] = np.arange(2 * length).reshape(-1, 2) * 16 - 32768
        radio.load(samples)
        assert np.array_equal(rig.daemon.samples, samples)


def test_old_blocks_are_flushed(rig):
    device = rig.open_pyadi()
    device.rx_buffer_size = 4000
    rig.room.start_tone(250e3)
    device.rx()
    device.rx()
    rig.room.start_tone(250e3, level=0)
    rig.daemon.stall(0.01)
    assert np.abs(heard(np.array(device.rx())[:, :80] / 2048, 250e3)).min() > 0.1
    device.rx_destroy_buffer()

    radio = rig.open()
    rig.room.start_tone(250e3)
    radio.capture(4000)
    rig.room.start_tone(250e3, level=0)
    assert np.abs(heard(radio.capture(4000), 250e3)).max() < 0.003


@on_families
def test_an_overflow_fails_one_capture(rig, monkeypatch):
    # The clock stands still, so that a slow machine cannot make the flag too late to count.
    monkeypatch.setattr(receiver, "monotonic", lambda: 0.0)
    radio = rig.open()
    rig.daemon.overflow()
    with pytest.raises(CaptureError, match=f"{rig.daemon.uri} overflowed"):
        radio.capture(8000)
    monkeypatch.undo()
    assert radio.capture(8000).shape == (rig.board.antennas, 8000)


def test_a_queue_that_fills_after_the_capture_is_counted_and_not_blamed(rig):
    radio = rig.open()
    # Four blocks of 16 samples are full long before any request can follow.
    radio.capture(16)
    assert radio.unchecked_captures == 1


@on_families
def test_the_receive_gain_takes_effect_although_the_board_boots_with_agc(rig):
    radio = rig.open(replace(TUNING, rx_gain_db=TUNING.rx_gain_db - 6))
    seen = rig.room.start_tone(250e3)
    found = np.abs(heard(radio.capture(4000), 250e3))
    assert found == pytest.approx(np.abs(seen) * 10 ** (-6 / 20), rel=0.01)


@on_boards
def test_a_board_is_taken_for_itself_and_no_other(rig):
    assert identify(rig.daemon.uri).boards == (rig.key,)
    for key in BOARDS.keys() - {rig.key}:
        with pytest.raises(InputError, match=f"Simulated .* Set radio.board to {rig.key}"):
            AdiRadio(rig.daemon.uri, BOARDS[key], TUNING)
    assert not rig.daemon.writes


def test_a_setting_that_is_ignored_is_noticed(rig, monkeypatch):
    radio, waveform = rig.open(), rig.waveform()
    radio.load(waveform.samples)
    monkeypatch.setattr(Number, "_take", lambda self, text: None)
    with pytest.raises(RunError, match=r"hardwaregain .* at -89.750000 dB after it was set"):
        radio.radiate(waveform.gains_db)
    assert rig.daemon.open_buffers == 0
    with pytest.raises(RunError, match=r"rx_lo .* did not change"):
        rig.open(ELSEWHERE)
    assert not rig.daemon.powered


@pytest.mark.parametrize(
    ("rig", "change", "message"),
    [
        ("pluto-1x1", {"carrier_hz": 5.8e9}, "325 to 3800 MHz"),
        ("adrv9009-2x2", {"carrier_hz": 50e6}, "75 to 6000 MHz"),
        ("pluto-2x2", {"sample_rate_hz": 40e6}, "0.521 to 30.72 MS/s"),
        ("adrv9002-2x2", {"sample_rate_hz": 1.92e6}, "profile .* samples at 4 MS/s"),
        ("fmcomms2-2x2", {"carrier_hz": 5.8e9, "rx_gain_db": 70}, "-10 to 62 dB"),
        ("adrv9009-2x2", {"rx_gain_db": 10.2}, "steps of 0.5"),
    ],
    indirect=["rig"],
)
def test_a_tuning_beyond_the_board_is_refused_in_silence(rig, change, message):
    with pytest.raises(InputError, match=message):
        rig.open(replace(TUNING, **change))
    assert not rig.daemon.powered


@pytest.mark.parametrize("rig", ["pluto-2x2"], indirect=True)
def test_the_devices_own_range_outranks_the_table(rig):
    assert rig.board.lo_range_hz[1] < 5.8e9
    assert rig.open(replace(TUNING, carrier_hz=5.8e9)).retuned


@pytest.mark.parametrize(
    ("offer", "lowest_db"), [("[-80 0.25 0]", -80), ("[0 250 89750]", -89.75), ("[-89.75]", -89.75)]
)
def test_the_gain_range_on_offer_is_taken_unless_it_is_garbled(rig, offer, lowest_db):
    key = "ad9361-phy", "OUTPUT voltage0", "hardwaregain_available"
    swap_attribute(rig, key, Attribute(offer))
    assert rig.open().dac.min_gain_db == lowest_db


@pytest.mark.parametrize("rig", ["pluto-1x1"], indirect=True)
def test_a_decimator_that_was_left_on_is_switched_off(rig):
    stream_rate = Text("500000")
    swap_attribute(rig, ("cf-ad9361-lpc", "INPUT voltage0", "sampling_frequency"), stream_rate)
    rig.open()
    assert stream_rate.read() == "4000000"


@pytest.mark.parametrize("rig", ["adrv9002-2x2"], indirect=True)
def test_a_profiles_narrow_filter_is_reported(rig):
    swap_attribute(rig, ("adrv9002-phy", "INPUT voltage1", "rf_bandwidth"), Attribute("2100000"))
    assert rig.open().rx_bandwidth_hz == 2.1e6


def test_a_forgotten_radio_is_silenced_when_it_is_collected(rig):
    radio, waveform = AdiRadio(rig.daemon.uri, rig.board, TUNING), rig.waveform()
    radio.load(waveform.samples)
    radio.radiate(waveform.gains_db)
    radio.cycle = radio
    del radio
    gc.collect()
    assert not rig.daemon.powered
    assert rig.daemon.open_buffers == 0


def test_a_program_that_ends_with_a_live_buffer_ends_cleanly_and_in_silence(rig):
    script = f"""
import numpy as np
from wpmec.radio.adi import AdiRadio, Tuning
from wpmec.radio.boards import BOARDS
radio = AdiRadio({rig.daemon.uri!r}, BOARDS[{rig.key!r}], {TUNING})
radio.load(np.full((2, 1024, 2), 8192, dtype=np.int16))
radio.radiate(np.zeros(2))
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=120)
    assert (result.returncode, result.stderr) == (0, b"")
    assert rig.daemon.samples is not None
    assert not rig.daemon.powered


def test_a_stall_is_an_error_and_the_late_answer_is_never_trusted(rig):
    radio, waveform = rig.open(), rig.waveform()
    rig.daemon.stall(600)
    with pytest.raises(RunError, match=f"{rig.daemon.uri} could not .* stalled"):
        radio.load(waveform.samples)
    rig.daemon.stall(0)
    with pytest.raises(RunError, match="was lost"):
        radio.capture(1024)
    radio.close()
    assert not rig.daemon.powered


@on_boards
def test_a_board_that_is_already_tuned_keeps_its_phases(rig):
    before = rig.daemon.chains
    assert not rig.open().retuned
    assert not retunes(rig.daemon)
    assert np.array_equal(before, rig.daemon.chains)


@pytest.mark.parametrize("key", BOARDS)
def test_every_chip_is_tuned_once_and_only_after_muting(key):
    rate_hz = 30.72e6 if BOARDS[key].sample_rate_range_hz else TUNING.sample_rate_hz
    with rig_for(key, replace(ELSEWHERE, sample_rate_hz=rate_hz)) as rig:
        before = rig.daemon.chains
        radio = rig.open()
        assert radio.retuned
        writes, tunings = rig.daemon.writes, retunes(rig.daemon)
        assert len(set(tunings)) == len(tunings)
        earlier = writes[: writes.index(tunings[0])]
        for attribute, value, count in (
            ("hardwaregain", rig.board.dac.min_gain_db, rig.board.antennas),
            ("scale", 0, 4 * rig.board.antennas),
        ):
            assert [float(w.value) for w in earlier if w.attribute == attribute] == [value] * count
        assert relative_error(rig.daemon.chains[0], before[0]) > 0.1
        # The lab's frequencies count from the carrier at which the board booted.
        seen = rig.room.start_tone(TUNING.carrier_hz - ELSEWHERE.carrier_hz + 250e3)
        assert np.abs(heard(radio.capture(4000), 250e3)) == pytest.approx(np.abs(seen), rel=0.01)


@pytest.mark.parametrize("rig", ["fmcomms5-4x4"], indirect=True)
def test_the_fmcomms5s_sample_clocks_are_aligned_without_libad9361(rig):
    rig.open()
    steps = [(w.device, w.value) for w in rig.daemon.writes if w.attribute == "multichip_sync"]
    chips = "ad9361-phy-B", "ad9361-phy"
    assert steps[-12:] == [(chip, str(step)) for step in range(6) for chip in chips]
    assert rig.daemon.powered


def test_filters_that_were_left_narrow_are_opened_to_the_whole_band(rig):
    rig.open_pyadi().rx_rf_bandwidth = 200_000
    seen = rig.room.start_tone(1.5e6)
    assert np.abs(heard(rig.open().capture(4000), 1.5e6)) == pytest.approx(np.abs(seen), rel=0.01)


def test_the_receiver_never_listens_to_its_own_transmitter(rig):
    radio, device = rig.radiating(), rig.open_pyadi()
    assert np.abs(device.rx()).mean() > 0.1 * 2048
    device.rx_destroy_buffer()
    with pytest.raises(RunError, match="own transmitter"):
        radio.capture(1024)
    radio.mute()
    assert np.abs(radio.capture(1024)).mean() < 0.05
