"""What the controller expects of every `Radio`: the mock, each board's driver, and your own.

Set WPMEC_TEST_URI and WPMEC_TEST_BOARD to add a real radio. docs/radios.md has the details.
"""

import contextlib
import os
from dataclasses import dataclass

import numpy as np
import pytest

from boards import TUNING, Room, heard, random_covariance, relative_error, rig_for
from wpmec.beams.waveform import Waveform, synthesise
from wpmec.errors import RunError
from wpmec.radio import Radio
from wpmec.radio.adi import AdiRadio, Tuning
from wpmec.radio.boards import BOARDS
from wpmec.twin.iiod import Daemon
from wpmec.twin.radio import SimulatedRadio
from wpmec_bridge.clock import WallClock

TWINS = ["mock", *BOARDS]
YOURS = ["yours"] if os.environ.get("WPMEC_TEST_URI") or os.environ.get("WPMEC_TEST_BOARD") else []
on_every_radio = pytest.mark.parametrize("subject", TWINS + YOURS, indirect=True)
on_twins = pytest.mark.parametrize("subject", TWINS, indirect=True)


@dataclass
class Subject:
    radio: Radio
    antennas: int
    may_transmit: bool = True
    room: Room | None = None
    daemon: Daemon | None = None

    def quiet_samples(self):
        level = 1024 if self.may_transmit else 0
        return np.full((self.antennas, 1024, 2), level, dtype=np.int16)

    def gains_db(self, steps_up=0):
        dac = self.radio.dac
        return np.full(self.antennas, dac.min_gain_db + steps_up * dac.gain_step_db)

    def load_beam(self, covariance):
        waveform = synthesise(covariance, self.room.front_end.tx_gains, self.radio.dac)
        self.radio.load(waveform.samples)
        return waveform

    def radiated_w(self):
        with self.room.timeline.present():
            before_j, before_us = self.room.air.radiated_j, self.room.timeline.now_us()
        WallClock().sleep_until(before_us + 200)
        with self.room.timeline.present():
            seconds = (self.room.timeline.now_us() - before_us) / 1e6
            return (self.room.air.radiated_j - before_j) / seconds


def your_radio():
    uri, key = os.environ.get("WPMEC_TEST_URI"), os.environ.get("WPMEC_TEST_BOARD")
    if not uri or key not in BOARDS:
        pytest.fail(f"Set WPMEC_TEST_URI, and WPMEC_TEST_BOARD to one of {', '.join(BOARDS)}.")
    carrier_hz = float(os.environ.get("WPMEC_TEST_CARRIER_HZ", TUNING.carrier_hz))
    rate_hz = float(os.environ.get("WPMEC_TEST_RATE_HZ", TUNING.sample_rate_hz))
    return AdiRadio(uri, BOARDS[key], Tuning(carrier_hz, rate_hz, TUNING.rx_gain_db)), BOARDS[key]


@pytest.fixture
def subject(request):
    if request.param == "mock":
        room = Room.of(4)
        radio = SimulatedRadio(room.front_end, TUNING.sample_rate_hz, room.timeline, WallClock())
        yield Subject(radio, 4, room=room)
    elif request.param == "yours":
        radio, board = your_radio()
        with contextlib.closing(radio):
            yield Subject(radio, board.antennas, os.environ.get("WPMEC_TEST_TRANSMIT") == "1")
    else:
        with rig_for(request.param) as rig:
            yield Subject(rig.open(), rig.board.antennas, room=rig.room, daemon=rig.daemon)


@on_every_radio
def test_captures_have_the_size_asked_for_and_live_noise_on_every_antenna(subject):
    for samples in (4096, 1001, 32000, 4096):
        captured = subject.radio.capture(samples)
        assert captured.shape == (subject.antennas, samples)
        assert captured.dtype == np.complex64
        assert np.abs(captured.view(np.float32)).max() <= 1
        assert np.all(captured.std(axis=1) > 0)
    assert not np.array_equal(subject.radio.capture(4096), captured)


@on_every_radio
def test_the_loops_cycle_repeats(subject):
    radio = subject.radio
    for block in range(4):
        assert radio.capture(8192).shape == (subject.antennas, 8192)
        radio.load(subject.quiet_samples())
        radio.radiate(subject.gains_db(7 * block if subject.may_transmit else 0))
        radio.mute()


@on_every_radio
def test_nothing_radiates_without_a_buffer_and_muting_drops_it(subject):
    radio = subject.radio
    radio.mute()
    with pytest.raises(RunError, match="no buffer"):
        radio.radiate(subject.gains_db())
    radio.load(subject.quiet_samples())
    radio.load(subject.quiet_samples())
    radio.mute()
    radio.mute()
    with pytest.raises(RunError, match="no buffer"):
        radio.radiate(subject.gains_db())


@on_every_radio
def test_gains_that_the_radio_lacks_are_refused(subject):
    subject.radio.load(subject.quiet_samples())
    for steps_up in (-1, 0.4, np.nan):
        with pytest.raises(RunError, match="no gain steps"), np.errstate(invalid="ignore"):
            subject.radio.radiate(subject.gains_db(steps_up))


@on_twins
def test_a_gain_past_the_top_is_refused_in_silence(subject):
    dac = subject.radio.dac
    subject.radio.load(subject.quiet_samples())
    leak_w = subject.radiated_w()
    gains_db = np.full(subject.antennas, dac.max_gain_db)
    gains_db[-1] += dac.gain_step_db
    with pytest.raises(RunError, match="no gain steps"):
        subject.radio.radiate(gains_db)
    assert subject.radiated_w() == pytest.approx(leak_w, abs=1e-9)


@on_twins
def test_only_radiate_puts_power_on_the_air(subject):
    covariance = random_covariance(subject.antennas, 1)
    assert subject.radiated_w() == 0
    # The second time round, the load comes while the gains are up.
    for _ in range(2):
        waveform = subject.load_beam(covariance)
        lowest = Waveform(waveform.samples, subject.gains_db())
        leak_w = np.trace(lowest.covariance(subject.room.front_end.tx_gains)).real
        assert subject.radiated_w() <= 1.01 * leak_w
        subject.radio.radiate(waveform.gains_db)
        assert subject.radiated_w() == pytest.approx(10, rel=0.01)
    subject.radio.mute()
    assert subject.radiated_w() == 0


@pytest.mark.parametrize("subject", BOARDS, indirect=True)
def test_the_covariance_received_is_within_one_percent_at_every_rank(subject):
    daemon = subject.daemon
    for rank in range(1, subject.antennas + 1):
        covariance = random_covariance(subject.antennas, rank)
        waveform = subject.load_beam(covariance)
        subject.radio.radiate(waveform.gains_db)
        assert np.array_equal(daemon.samples, waveform.samples)
        assert daemon.gains_db == pytest.approx(waveform.gains_db)
        assert relative_error(daemon.covariance, covariance) < 0.01
        assert np.linalg.matrix_rank(daemon.covariance, tol=1e-4) == rank
        subject.radio.mute()


@on_twins
@pytest.mark.parametrize("frequency_hz", [-250e3, 1.5e6])
def test_a_tone_arrives_on_each_antenna_with_its_gain_and_phase(subject, frequency_hz):
    seen = subject.room.start_tone(frequency_hz)
    found = heard(subject.radio.capture(8000), frequency_hz)
    common_phase = np.exp(1j * np.angle(np.vdot(seen, found)))
    assert relative_error(found / common_phase, seen) < 0.01


@on_twins
def test_a_capture_holds_nothing_from_before_the_call(subject):
    subject.room.start_tone(250e3)
    subject.radio.capture(8000)
    seen = subject.room.start_tone(-500e3)
    captured = subject.radio.capture(8000)
    assert np.abs(heard(captured, 250e3)).max() < 0.003
    assert np.abs(heard(captured[:, :80], -500e3)) == pytest.approx(np.abs(seen), rel=0.05)


@on_twins
def test_clipping_shows_as_full_scale(subject):
    subject.room.start_tone(250e3, level=3)
    parts = subject.radio.capture(1024).view(np.float32)
    assert np.all(parts.min(axis=1) == -1)
    assert np.all((parts.max(axis=1) > 0.999) & (parts.max(axis=1) < 1))
