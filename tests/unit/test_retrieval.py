import numpy as np
import pytest

from wpmec.channel.probes import random_probes
from wpmec.channel.retrieval import retrieve
from wpmec.errors import InputError, RunError

MEAN_W = 0.25


def sounding(rng, count=24, antennas=4, noise_db=0.5):
    """A channel of unit norm, probes, and their noisy readings."""
    channel, probes = random_probes(1, antennas, rng)[0], random_probes(count, antennas, rng)
    noise = 10 ** (noise_db * rng.normal(size=count) / 10)
    return channel, probes, np.abs(probes @ channel.conj()) ** 2 * noise


def gain(found, channel):
    return abs(np.vdot(found.downlink, channel) / np.linalg.norm(found.downlink)) ** 2


def error(found, channel):
    return np.linalg.norm(found.downlink) ** 2 + 1 - 2 * abs(np.vdot(found.downlink, channel))


# How each kind of node spoils the readings, and the floor that it states.
NODES = {
    "plain": (lambda w, rng: w, None),
    "additive noise": (lambda w, rng: w + 0.05 * MEAN_W * rng.normal(size=len(w)), None),
    "2 dB steps": (lambda w, rng: 10 ** (np.round(5 * np.log10(w)) / 5), None),
    "linear steps": (lambda w, rng: np.round(4 * w / MEAN_W) * MEAN_W / 4, MEAN_W / 8),
    "knee": (lambda w, rng: np.where(w < MEAN_W / 2, 0, w), MEAN_W / 2),
    "losses": (lambda w, rng: np.where(rng.random(len(w)) < 0.25, np.nan, w), None),
}


@pytest.mark.parametrize("node", NODES)
def test_24_probes_give_the_beam_and_an_honest_uncertainty(node):
    spoil, floor_w = NODES[node]
    rng = np.random.default_rng(1)
    trials = []
    for _ in range(80):
        channel, probes, powers_w = sounding(rng)
        found = retrieve(probes, spoil(powers_w, rng), floor_w=floor_w)
        trials.append((gain(found, channel), error(found, channel), found.error, found.gain_loss))
    gains, errors, stated_errors, stated_losses = np.transpose(trials)
    assert gains.mean() > 0.99
    assert node != "plain" or gains.min() > 0.98
    assert 0.5 < errors.mean() / stated_errors.mean() < 1.6
    assert 0.5 < (1 - gains.mean()) / stated_losses.mean() < 1.6
    assert np.mean(errors > 4 * stated_errors) <= 0.1


@pytest.mark.parametrize(("antennas", "count"), [(1, 1), (2, 4), (4, 8), (8, 32)])
@pytest.mark.parametrize(("weight", "size"), [(1, 1), (1e-9, 1e-9), (32768, 1e6)])
def test_exact_readings_give_the_exact_channel_in_any_units(antennas, count, weight, size):
    channel, probes, powers_w = sounding(np.random.default_rng(2), count, antennas, noise_db=0)
    found = retrieve(weight * probes, (weight * size) ** 2 * powers_w)
    turn = np.exp(1j * np.angle(np.vdot(found.downlink, channel)))
    assert found.downlink * turn / size == pytest.approx(channel, abs=1e-6)


def test_wild_readings_are_named_and_left_out():
    channel, probes, powers_w = sounding(np.random.default_rng(3))
    powers_w[[5, 11]] = 40, 900
    found = retrieve(probes, powers_w)
    assert list(np.flatnonzero(found.outliers)) == [5, 11]
    assert gain(found, channel) > 0.99


def test_six_probes_track_a_channel_from_its_last_estimate():
    rng = np.random.default_rng(4)
    trials = []
    for _ in range(60):
        channel, probes, powers_w = sounding(rng, count=6)
        stale = channel + np.sqrt(0.05 / 8) * (rng.normal(size=4) + 1j * rng.normal(size=4))
        found = retrieve(probes, powers_w, start=1j * stale, start_error=0.05)
        trials.append((error(found, channel), found.error))
    true, stated = np.mean(trials, axis=0)
    assert true < 0.05 / 2
    assert 0.4 < true / stated < 1.3


def test_a_wrong_start_does_not_mislead():
    rng = np.random.default_rng(5)
    channel, probes, powers_w = sounding(rng)
    assert gain(retrieve(probes, powers_w, start=random_probes(1, 4, rng)[0]), channel) > 0.99


BLIND = {
    "too few": lambda probes: probes[:7],
    "antenna 3": lambda probes: probes * [1, 1, 0, 1],
    "span only 3": lambda probes: probes[:, [0, 1, 2, 2]],
    "fix only 4": lambda probes: np.tile(np.eye(4), (6, 1)),
    "fix only 6": lambda probes: probes * np.tile([[1, 1, 0, 0], [0, 0, 1, 1]], (12, 1)),
    "all real": lambda probes: probes.real * 1j,
    "equally well": lambda probes: np.exp(1j * np.outer(np.linspace(0, 6, 24), range(4))),
}


@pytest.mark.parametrize("reason", BLIND)
def test_probes_that_cannot_determine_the_channel_are_refused(reason):
    channel, probes, _ = sounding(np.random.default_rng(6))
    probes = BLIND[reason](probes)
    with pytest.raises(InputError, match=reason):
        retrieve(probes, np.abs(probes @ channel.conj()) ** 2)


def test_two_antennas_need_more_than_phases():
    probes = np.exp(1j * np.outer(np.linspace(0, 6, 12), range(2)))
    with pytest.raises(InputError, match="amplitude"):
        retrieve(probes, np.abs(probes @ [1, 0.3j]) ** 2)


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda w: np.r_[w[:5], [np.nan] * 19], "19 of 24 readings are lost"),
        (lambda w: w * np.nan, "24 of 24 readings are lost"),
        (lambda w: np.r_[w[:5], [0] * 19], "only 5 readings are above the floor"),
        (lambda w: 10 ** np.linspace(-4, 4, 24), "belongs to its probe"),
    ],
)
def test_readings_that_say_too_little_are_a_failed_measurement(spoil, reason):
    _, probes, powers_w = sounding(np.random.default_rng(7))
    with pytest.raises(RunError, match=reason):
        retrieve(probes, spoil(powers_w), floor_w=1e-9)
