"""The ratios of the chains, from made-up pilots and readings."""

import numpy as np
import pytest

from wpmec.channel.noise import noise_densities
from wpmec.channel.probes import random_probes
from wpmec.channel.reciprocity import ProbedBlock, beam_loss, fit_ratios

RATIOS = np.array([1, 0.8j, -1.2, 0.9 - 0.5j])


def normal(random, *shape):
    return random.normal(0, 0.5**0.5, (*shape, 2)).view(complex)[..., 0]


def blocks_of(random, count, pilot_variance, floor_w=1e-9):
    """Each block has a channel of its own."""
    for number in range(count):
        pilot, drives = 1 + 0.5 * normal(random, 4), random_probes(26, 4, random)
        powers_w = abs(drives @ (RATIOS * pilot)) ** 2 * 10 ** (random.normal(0, 0.5, 26) / 10)
        heard = pilot + pilot_variance**0.5 * normal(random, 4)
        yield ProbedBlock(number, heard, pilot_variance, drives, powers_w, floor_w)


@pytest.mark.parametrize("pilot_variance", [1e-6, 1e-2], ids=["readings limit", "pilots limit"])
def test_the_stated_errors_are_the_real_ones(pilot_variance):
    random, deviations = np.random.default_rng(0), []
    for _ in range(20):
        fit = fit_ratios(list(blocks_of(random, 4, pilot_variance)))
        errors = fit.ratios / RATIOS
        deviations += [*(np.angle(errors[1:], deg=True) / fit.phase_errors_deg[1:])]
        deviations += [*(20 * np.log10(abs(errors)) / fit.gain_errors_db)]
    assert 0.7 < np.sqrt(np.mean(np.square(deviations))) < 1.25


def test_wild_readings_are_left_out_and_those_under_the_floor_do_no_harm():
    blocks = list(blocks_of(np.random.default_rng(1), 10, 1e-4, floor_w=0.2))
    for block in blocks:
        block.powers_w[block.powers_w < 0.2] = 0
        block.powers_w[0] = 30 * block.powers_w[0] + 10
    fit = fit_ratios(blocks)
    assert list(np.flatnonzero(fit.wild)) == list(range(0, 260, 26))
    assert fit.ratios == pytest.approx(RATIOS, rel=0.04)


def test_only_differences_between_antennas_cost_a_beam():
    assert beam_loss(RATIOS, 2j * RATIOS) == pytest.approx(0, abs=1e-12)
    assert beam_loss(RATIOS, RATIOS * [1, 1, 1, -1]) == pytest.approx(0.75)


def test_a_tone_and_a_dc_offset_do_not_count_as_noise():
    capture = normal(np.random.default_rng(2), 2, 8000) * [[1], [2]]
    capture += 5 + 5 * np.exp(2j * np.pi * 0.1 * np.arange(8000))
    assert noise_densities(capture, 1e6, 4e5) == pytest.approx([1e-6, 4e-6], rel=0.05)
