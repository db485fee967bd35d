import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from real_parts import SF32LB52X, SMS7630, logistic
from wpmec.allocation import curves


def concave_part(points):
    return curves.concave_part(tuple(map(tuple, points)))


def test_a_concave_curve_is_kept_from_its_knee():
    assert np.transpose(concave_part(SMS7630)) == pytest.approx(SMS7630[2:], rel=1e-10)


def test_only_the_clocks_on_the_hull_are_useful():
    clocks_hz, _ = curves.useful_clocks(tuple(map(tuple, SF32LB52X)))
    assert clocks_hz.tolist() == [0, 48e6, 144e6, 240e6]


@given(st.lists(st.tuples(st.floats(1e-3, 1), st.just(0) | st.floats(1e-3, 1)), max_size=40))
def test_any_rising_curve_gives_a_concave_one_that_promises_no_more(steps):
    points = np.cumsum([*steps, (1, 0.1)], axis=0)
    rf_w, dc_w = concave_part(points)
    slopes = np.diff(dc_w) / np.diff(rf_w)
    assert (slopes > 0).all()
    assert (np.diff(slopes) < 0).all()
    assert (np.interp(points[:, 0], rf_w, dc_w, left=0) <= points[:, 1]).all()


def test_noise_costs_little_and_hardly_moves_the_knee():
    rf_w = np.geomspace(1e-5, 1e-2, 300)
    true_w = np.interp(rf_w, *SMS7630.T)
    noisy_w = np.sort(true_w * np.random.default_rng(0).lognormal(0, 0.01, 300))
    corners_w, dc_w = concave_part(np.column_stack([rf_w, noisy_w]))
    assert corners_w[0] == pytest.approx(SMS7630[2, 0], rel=0.2)
    assert np.median((np.interp(rf_w, corners_w, dc_w) / true_w)[rf_w > corners_w[0]]) > 0.97


def test_a_stray_point_below_the_knee_is_passed_over():
    with_stray = concave_part([(1e-7, 1e-7), *SMS7630])
    assert np.array_equal(with_stray, concave_part(SMS7630))


def test_a_rescaled_curve_is_not_prepared_again(monkeypatch):
    points = logistic(50, 0.01, np.random.default_rng(1))
    rf_w, dc_w = concave_part(points)
    monkeypatch.delattr(curves, "_knee")
    again = concave_part(points * [1, 4.7])
    assert np.array(again) == pytest.approx(np.array([rf_w, 4.7 * dc_w]), rel=1e-12)
