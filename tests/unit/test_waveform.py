import numpy as np
import pytest

from benches import demo
from boards import random_covariance, relative_error
from wpmec import InputError
from wpmec.beams.limits import exposure_distances_m
from wpmec.beams.waveform import TooStrongError, TooWeakError, Waveform, synthesise
from wpmec.radio.transmitter import Transmitter
from wpmec.twin.radio import SimulatedRadio
from wpmec.twin.timeline import Timeline

DAC = SimulatedRadio.dac


def radiated(waveform, tx_gains):
    """The covariance, from the samples that a 12-bit converter keeps."""
    levels = (waveform.samples >> 4) / 2048
    signal = (levels[..., 0] + 1j * levels[..., 1]) * (tx_gains * 10 ** (waveform.gains_db / 20))[
        :, None
    ]
    return np.cov(signal, bias=True).reshape(len(signal), -1)


@pytest.mark.parametrize("power_w", [1e-6, 1e-2, 10])
@pytest.mark.parametrize(
    ("antennas", "rank"), [(1, 1), (2, 2), (4, 1), (4, 2), (4, 3), (4, 4), (16, 16), (64, 9)]
)
def test_any_rank_is_radiated_within_one_percent_without_clipping(antennas, rank, power_w):
    covariance = random_covariance(antennas, rank, power_w)
    tx_gains = 14 * np.exp(1j * np.arange(antennas)) * np.linspace(0.8, 1.2, antennas)
    waveform = synthesise(covariance, tx_gains, DAC)
    assert relative_error(radiated(waveform, tx_gains), covariance) < 0.01
    assert waveform.samples.dtype == np.int16
    assert 0.6 * 32768 < np.abs(waveform.samples).max() < 0.96 * 32768
    assert not np.any(waveform.gains_db % DAC.gain_step_db)


def test_an_unused_antenna_is_left_at_the_lowest_gain():
    waveform = synthesise(np.diag([0.5, 0j]), np.ones(2), DAC)
    assert waveform.gains_db[1] == DAC.min_gain_db
    assert not waveform.samples[1].any()


@pytest.mark.parametrize(("power_w", "error"), [(1.0, TooStrongError), (1e-16, TooWeakError)])
def test_a_beam_beyond_the_radio_is_refused_and_never_scaled(power_w, error):
    with pytest.raises(error):
        synthesise(np.array([[power_w + 0j]]), np.ones(1), DAC)


class Spy:
    def __init__(self):
        self.calls = []

    def __getattr__(self, name):
        return lambda *arguments: self.calls.append((name, *arguments))


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"limits.antenna_power": "1.99 W"}, "limits.antenna_power"),
        ({"limits.total_power": "7.9 W"}, "limits.total_power"),
        ({"limits.eirp": "127 W", "radio.antenna_gain": "6 dBi"}, "limits.eirp"),
        ({"radio.compression_point": "9 W", "radio.cable_loss": "1 dB"}, "compression_point"),
    ],
)
def test_the_transmitter_refuses_samples_past_any_limit(changes, key):
    radio, tx_gains = Spy(), np.full(4, 14 + 0j)
    transmitter = Transmitter(radio, tx_gains, demo(changes), Timeline())
    # Four beams, each on all antennas, so that peaks are four times the mean.
    beams = np.fft.fft(np.eye(4)) * [1.003, 1.001, 0.999, 0.997]
    waveform = synthesise(beams @ beams.conj().T / 2, tx_gains, DAC)
    with pytest.raises(InputError, match=key):
        transmitter.load(waveform)
    with pytest.raises(RuntimeError):
        transmitter.radiate()
    assert not radio.calls
    transmitter.load(Waveform(waveform.samples, waveform.gains_db - 0.5))
    assert radio.calls[0][0] == "load"


def test_what_was_checked_is_what_goes_out():
    radio, tx_gains = Spy(), np.full(4, 14 + 0j)
    transmitter = Transmitter(radio, tx_gains, demo(), Timeline())
    waveform = synthesise(random_covariance(4, 1), tx_gains, DAC)
    checked_db = waveform.gains_db.tolist()
    transmitter.load(waveform)
    waveform.gains_db[:] = 0
    transmitter.radiate()
    assert radio.calls[-1][1].tolist() == checked_db
    waveform.gains_db[0] = np.nan
    with pytest.raises(InputError, match="nan W"):
        transmitter.load(waveform)


def test_four_watts_reach_the_public_limits_at_23_and_26_cm():
    assert exposure_distances_m(4, 915e6) == pytest.approx({"FCC": 0.23, "ICNIRP": 0.26}, abs=0.005)
