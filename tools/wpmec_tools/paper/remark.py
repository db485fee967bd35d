"""The properties of the joint optimum that Remark 3.1 states, each put to the test."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wpmec.allocation.response import respond
from wpmec.allocation.schemes import Posed, pose
from wpmec.arrays import Reals
from wpmec_tools.paper.evidence import Claim, Comparison, Sample, in_every_case, on_average
from wpmec_tools.paper.setting import Setting, alike
from wpmec_tools.paper.simulate import Draws, Results

_BASE = alike(4, 20e3, 0.1)
_BETTER_UPLINK = replace(_BASE, first_uplink_factor=2)
_MORE_CIRCUIT = replace(_BASE, circuit_w=2 * _BASE.circuit_w)
_LONGER = replace(_BASE, block_s=2 * _BASE.block_s)
_DEARER_SERVER = replace(_BASE, server_j_per_bit=2 * _BASE.server_j_per_bit)
# In these, lambda is all that tells one user's response from another's.
_SPARE_AIRTIME = replace(_BASE, equal_uplinks=True)
_SCARCE_AIRTIME = replace(_SPARE_AIRTIME, block_s=0.01)
SETTINGS = (
    _BASE,
    _BETTER_UPLINK,
    _MORE_CIRCUIT,
    _LONGER,
    _DEARER_SERVER,
    _SPARE_AIRTIME,
    _SCARCE_AIRTIME,
)

# An optimum proved to 1e-6 pins down its variables only to about the square root of that.
_RESOLUTION = 1e-3
_CLEARLY = 0.1
_SOURCE = "Remark 3.1"


def remark_claims(results: Results, seed: int) -> Iterator[Claim]:
    yield from _in_all_settings(results)
    yield from _by_price(results)
    yield from _by_parameter(results, seed)


def _in_all_settings(results: Results) -> Iterator[Claim]:
    idle, partly_local = [], []
    for setting, draws in results.items():
        shares = draws.offload_bits / setting.task_bits
        idle += (shares[draws.residual_j > _CLEARLY * draws.harvested_j] < _RESOLUTION).tolist()
        partly_local += (shares < 1 - _RESOLUTION).ravel().tolist()
    claim = "A user with energy to spare offloads nothing"
    yield in_every_case(_SOURCE, claim, "users with a tenth of their harvest left", idle)
    yield in_every_case(_SOURCE, "No user offloads its whole task", "users", partly_local)


def _by_price(results: Results) -> Iterator[Claim]:
    def pairs(setting: Setting) -> tuple[Reals, Reals, Reals]:
        """Each pair's ratios of bits and of rate, dearer over cheaper, and its draw's airtime."""
        draws = results[setting]
        prices, bits, rates = draws.energy_price, draws.offload_bits, _rates(draws)
        dearer = prices[:, :, None] > (1 + _CLEARLY) * prices[:, None, :]
        offloading = bits > _CLEARLY * np.array(setting.task_bits)
        draw, one, other = np.nonzero(dearer & offloading[:, :, None] & offloading[:, None, :])
        used = draws.airtime_s["joint"][draw] / setting.block_s
        return bits[draw, one] / bits[draw, other], rates[draw, one] / rates[draw, other], used

    bits, rates, used = np.concatenate([pairs(_SPARE_AIRTIME), pairs(_SCARCE_AIRTIME)], axis=1)
    cases = "pairs of offloading users with equal tasks and uplinks"
    slower = rates < 1 - _RESOLUTION
    for claim, met in {
        "A user with a higher lambda offloads more": bits > 1,
        "A user with a higher lambda sends more slowly, when the slots fill the block": slower[
            used > 1 - _RESOLUTION
        ],
        "A user with a higher lambda sends more slowly, when airtime is spare": slower[
            used < 1 - _CLEARLY
        ],
    }.items():
        yield in_every_case(_SOURCE, claim, cases, met.tolist())


def _by_parameter(results: Results, seed: int) -> Iterator[Claim]:
    """The remark reads these off formulas at fixed prices. Solving afresh moves the prices too."""
    base = results[_BASE]
    for claim, changed, unit, rises in (
        ("a better uplink raises a user's offloaded bits", _BETTER_UPLINK, "bit", True),
        ("a better uplink raises a user's rate", _BETTER_UPLINK, "bit/s", True),
        ("more circuit power raises a user's rate", _MORE_CIRCUIT, "bit/s", True),
        ("a longer block lowers a user's offloaded bits", _LONGER, "bit", False),
        ("a dearer server lowers a user's offloaded bits", _DEARER_SERVER, "bit", False),
    ):
        for how, after in (
            ("At fixed prices", _at_prices(base, changed, seed)),
            ("Solved afresh", results[changed]),
        ):
            yield _effect(f"{how}, {claim}", base, after, unit, rises)


def _at_prices(priced: Draws, setting: Setting, seed: int) -> Draws:
    """The users' best responses in `setting`, to the prices of another."""
    bits, slots_s = np.zeros_like(priced.slot_s), np.zeros_like(priced.slot_s)
    for draw, prices in enumerate(priced.energy_price):
        posed = pose(setting.problem(seed, draw), "joint")
        assert isinstance(posed, Posed)
        response = respond(posed.model, prices * posed.gains, priced.airtime_price[draw, 0])
        bits[draw], slots_s[draw] = response.offloaded, response.slots
    return priced._replace(offload_bits=bits, slot_s=slots_s)


def _effect(claim: str, base: Draws, changed: Draws, unit: str, rises: bool) -> Claim:
    before, after = base.offload_bits[:, 0], changed.offload_bits[:, 0]
    if unit == "bit/s":
        # A user that sends nothing has no rate.
        sending = np.minimum(before, after) > _RESOLUTION * _BASE.task_bits[0]
        before, after = _rates(base)[sending, 0], _rates(changed)[sending, 0]
    if before.size < 2:
        return Claim(_SOURCE, claim, "undecided", "The user offloads in under two draws")
    pair = [Sample("before", before, unit), Sample("after", after, unit)]
    lower, higher = pair if rises else pair[::-1]
    return on_average(_SOURCE, claim, [Comparison("On doubling it", lower, higher)])


def _rates(draws: Draws) -> Reals:
    sending = draws.slot_s > 0
    rates: Reals = np.divide(
        draws.offload_bits, draws.slot_s, out=np.zeros_like(draws.slot_s), where=sending
    )
    return rates
