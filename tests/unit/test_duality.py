"""The parts that a proof rests on, against numerical methods that share nothing with them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special

from problems import CASES
from wpmec import Problem
from wpmec.allocation.engine import NUMPY
from wpmec.allocation.model import demands
from wpmec.allocation.proof import dual_bound, judge
from wpmec.allocation.response import best_rate, evaluate_dual, respond
from wpmec.allocation.schemes import pose, with_limits

CASE = next(case for case in CASES if case["name"] == "max-antenna-w-binds-1")
PROBLEM = Problem.from_dict(CASE["problem"])
PRICES = np.array([0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 3.0])


def test_the_rate_is_the_papers_lambert_w():
    ratios = np.logspace(-5, 200, 500)
    assert best_rate(ratios) == pytest.approx(1 + special.lambertw((ratios - 1) / np.e).real, 1e-9)


def test_the_rate_keeps_its_precision_near_the_branch_point():
    rates = np.logspace(-8, -4, 50)
    assert best_rate(rates**2 / 2 + rates**3 / 3) == pytest.approx(rates, rel=1e-7, abs=0)


@pytest.mark.parametrize("scheme", ["joint", "equal-time"])
def test_no_choice_beats_a_users_response(scheme):
    model = pose(PROBLEM, scheme).model
    response = respond(model, PRICES[:-1], PRICES[-1])

    def costs(offloaded, slots):
        own = PRICES[:-1] * demands(model, offloaded, slots)
        return model.server * offloaded + own + PRICES[-1] * slots

    def total(point):
        slots = model.fixed_slots if scheme == "equal-time" else np.exp(point[6:])
        return costs(model.bits * point[:6], slots).sum()

    bounds = [(0, 1)] * 6 + [(-30, 0)] * 6
    found = optimize.minimize(total, [0.5] * 6 + [-5] * 6, bounds=bounds, tol=1e-14)
    best = costs(response.offloaded, response.slots).sum()
    assert best <= found.fun * (1 + 1e-12)
    assert best == pytest.approx(found.fun, rel=1e-4)


@pytest.mark.parametrize("scheme", ["joint", "equal-time"])
def test_the_gradient_and_hessian_match_finite_differences(scheme):
    model = pose(PROBLEM, scheme).model
    dual = evaluate_dual(model, PRICES)
    hessian = np.diag([*dual.response.energy_curvature, dual.response.airtime_curvature.sum()])
    hessian[-1, :-1] = hessian[:-1, -1] = dual.response.cross_curvature
    assert np.count_nonzero(dual.response.offloaded) >= 3
    for index, step in enumerate(1e-5 * np.diag(PRICES)):
        above, below = evaluate_dual(model, PRICES + step), evaluate_dual(model, PRICES - step)
        width = 2 * step[index]
        assert (above.value - below.value) / width == pytest.approx(dual.gradient[index], 1e-5)
        assert (below.gradient - above.gradient) / width == pytest.approx(hessian[index], 1e-4)


@given(st.lists(st.floats(-1, 100), min_size=11, max_size=11))
def test_any_prices_give_a_true_bound(prices):
    model, _ = with_limits(pose(PROBLEM, "joint").model, PROBLEM)
    assert dual_bound(model, np.array(prices)) <= CASE["expected"]["energy_j"]


def test_the_proof_rejects_what_is_nearly_right():
    model, _ = with_limits(pose(PROBLEM, "joint").model, PROBLEM)
    best = NUMPY.solve(model, np.ones(6))[0].candidate
    assert judge(model, best).proved
    for spoilt in (
        best._replace(beam=best.beam * 1.0001),
        best._replace(beam=best.beam.conj()),
        best._replace(offloaded=best.offloaded * 0.999),
        best._replace(slots=best.slots * 0.9),
        best._replace(prices=best.prices * 0.99),
    ):
        assert not judge(model, spoilt).proved
    assert not judge(model._replace(budgets=model.budgets * 0.999999), best).proved
