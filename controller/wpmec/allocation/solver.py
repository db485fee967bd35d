"""`solve`: from a problem to an answer that is proved."""

import contextlib
import functools
import importlib
from decimal import ROUND_CEILING, Context

import numpy as np

from wpmec.allocation import METHODS, SCHEMES, ellipsoid
from wpmec.allocation.answer import Answer, Infeasible, Optimal
from wpmec.allocation.engine import NUMPY, Engine, load_engine
from wpmec.allocation.model import Candidate, Model, demands, for_least_power, with_fixed_demands
from wpmec.allocation.parts import stores
from wpmec.allocation.parts.interior import interior_point
from wpmec.allocation.parts.model import Parts
from wpmec.allocation.problem import Problem
from wpmec.allocation.proof import Verdict, judge
from wpmec.allocation.response import respond
from wpmec.allocation.schemes import Posed, pose, with_limits
from wpmec.arrays import Reals
from wpmec.errors import InputError, RunError
from wpmec.textfile import suggest

# Clarabel factors a dense matrix with a row for each entry of Q, so more would seem to hang.
REFERENCE_ANTENNAS = 32
_TAKEOVER = "The fast method did not converge, so cvxpy took over."
_CUT_SHORT = "The search for the users that should live on their stores was cut short."


class UnprovedError(RunError):
    """No method reached an answer that could be proved."""


def solve(problem: Problem, scheme: str = "joint", method: str = "fast") -> Answer:
    """The cheapest way to finish every task under a scheme, or the limit that rules it out.

    An optimal answer meets the exact constraints to 1e-7, and its dual bound is within 1e-6.
    """
    return Solver(scheme, method)(problem)


class Solver:
    """A scheme and a method, ready to run: nothing is compiled after this.

    With `warm`, each problem starts from the prices that its users had in the one before.
    """

    def __init__(
        self, scheme: str, method: str, engine: Engine | None = None, *, warm: bool = False
    ) -> None:
        for key, typed, known in (("scheme", scheme, SCHEMES), ("method", method, METHODS)):
            if typed not in known:
                raise InputError(f"There is no {key} '{typed}'. {suggest(str(typed), known)}")
        self._scheme = scheme
        self._method = method
        self.engine = engine or (load_engine() if method == "fast" else NUMPY)
        self._warm = warm
        self._last_prices: dict[str, float] = {}
        self._guess = np.ones(0)
        self._took_over = False
        if method != "fast":
            importlib.import_module("wpmec.allocation.parts.conic")

    def __call__(self, problem: Problem) -> Answer:
        if self._method != "fast" and problem.antennas > REFERENCE_ANTENNAS:
            raise InputError(
                f"The {self._method} method takes at most {REFERENCE_ANTENNAS} antennas, and this "
                f"problem has {problem.antennas}. Use the fast method."
            )
        if self._method == "ellipsoid":
            ellipsoid.refuse_extensions(problem, self._scheme)
        self._took_over = False
        self._guess = np.ones(len(problem.users))
        if self._last_prices:
            # A price that was near zero may not be so now, and a start too low is slow to leave.
            last = np.array([self._last_prices.get(user.name, 0.0) for user in problem.users])
            self._guess = last + (last.mean() or 1.0)
        # An overflow spoils only a candidate, which then fails its proof.
        with np.errstate(all="ignore"):
            posed = pose(problem, self._scheme)
            return posed if isinstance(posed, Infeasible) else self._answer(problem, posed)

    def _answer(self, problem: Problem, posed: Posed) -> Answer:
        model, decided = posed.model, None
        if self._scheme == "separate" and posed.parts:
            alone = stores.decided_alone(problem, model, posed.parts, posed.gains)
            if isinstance(alone, Infeasible):
                return alone
            decided, model = alone
        elif self._scheme == "separate":
            # The users weigh each of their own joules alike, and the server's not at all.
            decided = self.engine.share_airtime(model._replace(server=0.0), posed.gains)
            model = with_fixed_demands(model, demands(model, *decided))
        if posed.parts and decided is None:
            search = stores.Search(problem, model, posed.parts, posed.gains)
            verdict = search.cheapest(functools.partial(self._within_limits, problem))
        else:
            verdict = self._within_limits(problem, model)
        if verdict is None:
            raise UnprovedError(f"{_CUT_SHORT} It had found no plan. Raise the power limits.")
        if isinstance(verdict, Infeasible):
            return verdict
        beam, offloaded, slots_s, prices = verdict.candidate
        fixed_j = 0.0
        if decided is not None:
            offloaded, slots_s = decided
            fixed_j = model.server * offloaded.sum()
        if posed.parts and model.fixed_slots.size:
            slots_s = model.fixed_slots
        if self._scheme == "isotropic":
            beam = beam[0, 0] / problem.antennas * np.eye(problem.antennas)
        users = len(problem.users)
        if self._warm:
            names = (user.name for user in problem.users)
            self._last_prices = dict(zip(names, prices[:users].tolist(), strict=True))
        notes = {_TAKEOVER: self._took_over, _CUT_SHORT: not verdict.proved}
        return Optimal(
            problem=problem,
            covariance=beam / problem.block_s,
            offload_bits=offloaded,
            slot_s=slots_s,
            energy_j=float(verdict.energy + fixed_j),
            lower_bound_j=float(min(verdict.bound, verdict.energy) + fixed_j),
            energy_prices=prices[:users] / posed.gains,
            airtime_price=float(prices[users]),
            method="cvxpy" if self._took_over else self._method,
            note=" ".join(note for note, holds in notes.items() if holds) or None,
        )

    def _within_limits(
        self, problem: Problem, model: Model, parts: Parts | None = None
    ) -> Verdict | Infeasible:
        """Limits seldom bind, so they are brought in only if the answer without them breaks one."""
        unlimited = self._proved(model, parts)
        if problem.max_total_w is None and problem.max_antenna_w is None:
            return unlimited
        model, keys = with_limits(model, problem)
        if np.all(model.caps @ unlimited.candidate.beam.diagonal().real <= model.budgets):
            return unlimited
        # A limit of zero has no size to stretch, so one joule stands in.
        budgets = model.budgets if model.budgets.any() else np.ones_like(model.budgets)
        least = self._proved(for_least_power(model._replace(budgets=budgets)), parts)
        if least.bound > model.budgets.max():
            return _too_little_power(problem, keys, least, budgets)
        return self._proved(model, parts)

    def _proved(self, model: Model, parts: Parts | None) -> Verdict:
        verdict = None
        if self._method == "fast":
            with contextlib.suppress(np.linalg.LinAlgError):
                verdict, _ = (
                    interior_point(model, parts) if parts else self.engine.solve(model, self._guess)
                )
            if verdict and verdict.proved:
                return verdict
            self._took_over = True
        verdict = _by_ellipsoid(model) if self._method == "ellipsoid" else _by_cvxpy(model, parts)
        if verdict and verdict.proved:
            return verdict
        raise UnprovedError(
            f"The {self._method} method found no answer that could be proved. "
            + ("Check the problem's units." if self._method == "fast" else "Try the fast method.")
        )


def _by_cvxpy(model: Model, parts: Parts | None = None) -> Verdict | None:
    from wpmec.allocation import conic
    from wpmec.allocation.parts import conic as parts_conic

    # The search for the least power adds an antenna.
    if model.cost.size > REFERENCE_ANTENNAS + 1:
        return None
    return parts_conic.solve(model, parts) if parts else conic.solve(model)


def _by_ellipsoid(model: Model) -> Verdict | None:
    prices = ellipsoid.best_prices(model)
    offloaded, slots, *_ = respond(model, prices[:-1], prices[-1])
    beam = _by_cvxpy(with_fixed_demands(model, demands(model, offloaded, slots)))
    return judge(model, Candidate(beam.candidate.beam, offloaded, slots, prices)) if beam else None


def _too_little_power(
    problem: Problem, keys: list[str], least: Verdict, budgets: Reals
) -> Infeasible:
    """Names the limit that is priced highest where the least power serves."""
    shares = dict.fromkeys(keys, 0.0)
    for key, share in zip(keys, least.candidate.prices[-len(keys) :] * budgets, strict=True):
        shares[key] += share
    limit = max(shares, key=shares.__getitem__)
    powers_w = least.candidate.beam.diagonal().real[:-1] / problem.block_s
    # Under the isotropic scheme, one antenna stands for all.
    drawn_w = {
        "max_total_w": powers_w.sum(),
        "max_antenna_w": powers_w.max() * powers_w.size / problem.antennas,
    }
    # Rounded up, so that the figure in the message does serve.
    needed = {
        key: float(Context(4, ROUND_CEILING).create_decimal(power_w * (1 + 1e-5)))
        for key, power_w in drawn_w.items()
        if (limit_w := getattr(problem, key)) is not None and (key == limit or power_w > limit_w)
    }
    present = " and ".join(f"{key} is {getattr(problem, key):.4g} W" for key in needed)
    mended = " and ".join(f"{power_w:.4g} W" for power_w in needed.values())
    reason = f"No beam serves every user while {present}. The least that would is {mended}."
    return Infeasible(reason, limit, needed[limit])
