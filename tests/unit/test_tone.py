import numpy as np
import pytest
from scipy import signal

from wpmec.channel.tone import find_tone

RATE_HZ = 1e6


def noise(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def capture(rng, total, length, cycles, snr_db=0.0, antennas=4):
    """Unit noise, a DC offset of ten times its power, and a burst of `cycles` per capture."""
    amplitudes = noise(rng, antennas)
    amplitudes *= np.sqrt(antennas * 10 ** (snr_db / 10)) / np.linalg.norm(amplitudes)
    samples = noise(rng, antennas, total) + 10**0.5 * np.exp(2j * np.pi * rng.random((antennas, 1)))
    start = rng.integers(total - length + 1)
    carrier = np.exp(2j * np.pi * cycles * np.arange(length) / total)
    samples[:, start : start + length] += np.outer(amplitudes, carrier)
    return samples.astype(np.complex64), amplitudes, start


def gain_and_level_db(found, true):
    norms = np.linalg.norm(found), np.linalg.norm(true)
    return abs(np.vdot(found, true) / np.prod(norms)) ** 2, 20 * np.log10(norms[0] / norms[1])


CASES = {
    "anywhere": (16384, -8192, 8192),
    "at DC": (16384, 0, 0),
    "near DC": (16384, -6, 6),
    "most of the capture": (4500, -2250, 2250),
    "most of the capture, near DC": (5000, -2, 2),
    "the whole capture": (4096, 1, 2048),
}


@pytest.mark.parametrize("case", CASES)
def test_a_pilot_at_0_db_gives_the_beam_and_the_level(case):
    total, lowest, highest = CASES[case]
    rng = np.random.default_rng(1)
    for _ in range(8):
        cycles = rng.uniform(lowest, highest)
        samples, amplitudes, start = capture(rng, total, 4096, cycles)
        tone = find_tone(samples, RATE_HZ)
        gain, level_db = gain_and_level_db(tone.amplitudes, amplitudes)
        assert gain > 0.995
        assert abs(level_db) < min(0.5, 4 * tone.level_error_db)
        assert tone.frequency_hz == pytest.approx(cycles / total * RATE_HZ, abs=10)
        assert tone.start_s * RATE_HZ == pytest.approx(start, abs=10)
        assert tone.duration_s * RATE_HZ == pytest.approx(4096, abs=15)
        assert 10 * np.log10(tone.sample_snr) == pytest.approx(0, abs=0.5)
        assert tone.unsteady < 0.01


def test_the_stated_variance_is_the_true_one():
    rng = np.random.default_rng(2)
    ratios = []
    for _ in range(40):
        samples, amplitudes, _ = capture(rng, 1024, 400, 100.3)
        tone = find_tone(samples, RATE_HZ)
        turn = np.exp(1j * np.angle(np.vdot(tone.amplitudes, amplitudes)))
        ratios.append(np.mean(np.abs(tone.amplitudes * turn - amplitudes) ** 2) / tone.variance)
    assert 0.7 < np.mean(ratios) < 1.2


@pytest.mark.parametrize(
    "kind", ["white", "narrow", "shared", "click", "burst of noise", "constant"]
)
def test_noise_is_no_burst(kind):
    rng = np.random.default_rng(3)
    for antennas in (1, 2, 4):
        samples = noise(rng, antennas, 8192)
        if kind == "narrow":
            samples = signal.lfilter(signal.firwin(63, 0.1), 1, samples)
        elif kind == "shared":
            samples = 0.1 * samples + noise(rng, 8192)
        elif kind == "click":
            samples[:, 4000] += 500
        elif kind == "burst of noise":
            samples[:, 3000:4000] *= 10
        elif kind == "constant":
            samples *= 0
        assert find_tone((samples + 0.3).astype(np.complex64), RATE_HZ) is None


@pytest.mark.parametrize("scale", [1e-20, 1.0, 1e10])
def test_a_clean_burst_is_exact_at_any_scale_beside_a_dead_antenna(scale):
    amplitudes = np.array([0.5, 0, 0.1 - 0.2j])
    samples = np.full((3, 2000), 0.7j)
    samples[:, 700:760] += np.outer(amplitudes, np.exp(-2.9j * np.arange(60)))
    tone = find_tone((scale * samples).astype(np.complex64), RATE_HZ)
    assert tone.amplitudes / scale == pytest.approx(amplitudes, abs=1e-5)
    assert tone.dc_offsets / scale == pytest.approx([0.7j] * 3, abs=1e-5)


@pytest.mark.parametrize("quiet", [0, 12_000])
@pytest.mark.parametrize("drift_cycles", [0.3, 1, 4])
def test_a_drifting_carrier_never_passes_for_a_steady_one(drift_cycles, quiet):
    cycles = 0.1 * np.arange(4096) + drift_cycles * np.linspace(-1, 1, 4096) ** 2
    samples = np.pad(np.exp(2j * np.pi * cycles), (quiet, 0))
    tone = find_tone(samples + 0.1 * noise(np.random.default_rng(4), 2, len(samples)), RATE_HZ)
    # With no quiet beside it, a carrier that drifts far is just like a narrow band of noise.
    assert tone.unsteady > 0.05 if tone else drift_cycles >= 1 and not quiet
