import numpy as np
import pytest

from wpmec.channel.bursts import BurstFinder

RATE_HZ, SAMPLES, LENGTH = 4e6, 32000, 2000
FINDER = BurstFinder(SAMPLES, RATE_HZ, [60e3, 120e3], 60e3, LENGTH / RATE_HZ)


def capture(random, *bursts, antennas=4):
    """Unit noise, a strong DC offset, and bursts given as (amplitudes, hertz, first sample)."""
    samples = random.normal(0, 0.5**0.5, (antennas, SAMPLES, 2)).view(complex)[..., 0] + 20 - 9j
    for amplitudes, frequency_hz, first in bursts:
        index = np.arange(max(first, 0), min(first + LENGTH, SAMPLES))
        phase = 2 * np.pi * (frequency_hz / RATE_HZ * index + random.random())
        samples[:, index] += np.outer(amplitudes, np.exp(1j * phase))
    return samples.astype(np.complex64)


@pytest.mark.parametrize("antennas", [1, 4])
@pytest.mark.parametrize("seed", range(10))
def test_a_burst_under_the_noise_is_found_at_any_time_and_offset(seed, antennas):
    random = np.random.default_rng(seed)
    amplitudes = 0.5 * np.exp(2j * np.pi * random.random(antennas))
    frequency_hz, first = 60e3 + random.uniform(-18e3, 18e3), int(random.integers(300, 29700))
    burst, other = FINDER.find(
        capture(random, (amplitudes, frequency_hz, first), antennas=antennas)
    )
    assert other is None
    found = np.linalg.norm(burst.amplitudes)
    assert abs(np.vdot(burst.amplitudes, amplitudes)) / found / np.linalg.norm(amplitudes) > 0.995
    assert found == pytest.approx(np.linalg.norm(amplitudes), rel=0.1)
    assert burst.frequency_hz == pytest.approx(frequency_hz, abs=200)
    assert burst.start_s == pytest.approx(first / RATE_HZ, abs=5e-5)
    assert burst.variance == pytest.approx(1 / LENGTH, rel=0.2)


def test_noise_alone_is_no_burst():
    random = np.random.default_rng(1)
    assert not any(burst for _ in range(50) for burst in FINDER.find(capture(random)))


def test_a_strong_neighbour_is_not_taken_for_a_burst():
    random = np.random.default_rng(2)
    assert FINDER.find(capture(random, (np.full(4, 300), 75e3, 9000)))[1] is None


@pytest.mark.parametrize("first", [-700, SAMPLES - 1300])
def test_a_burst_that_is_cut_short_is_not_measured(first):
    random = np.random.default_rng(3)
    assert FINDER.find(capture(random, (np.ones(4), 60e3, first))) == [None, None]
