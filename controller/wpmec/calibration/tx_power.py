"""Each transmit chain's watts against its gain, with the amplifier's compression.

A reading's gain is the attenuator's setting plus the tone's level below the DAC's full scale.
"""

import numpy as np
from pydantic import Field, PositiveFloat

from wpmec.arrays import Reals
from wpmec.calibration.checks import Check, Fit, Record
from wpmec.calibration.rising import rising_fit

# Limits are enforced in these watts, so a forgotten attenuator must not pass for a weak chain.
MOST_FROM_BENCH_DB = 3.0
_FLAT_DB = 0.15


class TxChain(Record):
    """Watts into one antenna.

    `full_scale_w` is what a full-scale tone at 0 dB of gain would give if nothing compressed.
    `compression_w` is the output at 1 dB of compression, or `None` if the sweep stops short of it.
    """

    full_scale_w: PositiveFloat
    compression_w: PositiveFloat | None


class TxPower(Fit):
    KIND = "tx-power"
    antennas: list[TxChain] = Field(min_length=1)


def fit_tx_power(
    antenna: Reals, gain_db: Reals, power_w: Reals, nominal_w: float
) -> tuple[TxPower, Reals, list[Check]]:
    """The chains, each reading's decibels above its chain's fit, and the checks."""
    chains, linear_levels, residuals_db = [], [], np.empty(len(antenna))
    for number in np.unique(antenna):
        own = antenna == number
        chain, levels, residuals_db[own] = _fit_chain(gain_db[own], power_w[own])
        chains.append(chain)
        linear_levels.append(levels)
    off_db = max(abs(10 * np.log10(chain.full_scale_w / nominal_w)) for chain in chains)
    checks = [
        Check.at_least(
            3,
            "Linear levels",
            min(linear_levels),
            "",
            "Each antenna needs readings below its compression, and above the meter's floor.",
        ),
        Check.at_most(
            0.3,
            "Largest residual",
            np.abs(residuals_db).max(),
            "dB",
            "Let the amplifiers warm up, tighten the cables, and keep above the meter's floor.",
        ),
        Check.at_most(
            MOST_FROM_BENCH_DB,
            "Full scale from the bench's",
            off_db,
            "dB",
            "Check the meter's connection and --loss. If they are right, mend "
            "radio.full_scale_power.",
        ),
    ]
    return TxPower(antennas=chains), residuals_db, checks


def _fit_chain(gain_db: Reals, power_w: Reals) -> tuple[TxChain, int, Reals]:
    """No amplifier model is assumed: only a flat stretch, and compression that never falls."""
    implied_db = 10 * np.log10(power_w) - gain_db
    # The flat stretch is where most readings agree. Of equals, it is the one that is highest.
    ranked_db = np.sort(implied_db)[::-1]
    agreeing = np.searchsorted(-ranked_db, 2 * _FLAT_DB - ranked_db) - np.arange(len(ranked_db))
    first = int(agreeing.argmax())
    linear_db = float(np.median(ranked_db[first : first + agreeing[first]]))
    flat_db = np.unique(gain_db[np.abs(implied_db - linear_db) <= _FLAT_DB])
    bends = gain_db > np.median(flat_db)
    levels_db, lost_db = rising_fit(gain_db, np.where(bends, linear_db - implied_db, 0))
    lost_db = np.maximum(lost_db, 0)
    compression_w = None
    if lost_db[-1] >= 1:
        pair = int((lost_db >= 1).argmax()) + np.array([-1, 0])
        compression_w = 10 ** ((linear_db + np.interp(1, lost_db[pair], levels_db[pair]) - 1) / 10)
    chain = TxChain(full_scale_w=10 ** (linear_db / 10), compression_w=compression_w)
    return chain, len(flat_db), implied_db - linear_db + np.interp(gain_db, levels_db, lost_db)
