"""The `reciprocity` calibration: what turns the channel of a pilot into that of a beam."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from pydantic import Field

from wpmec.arrays import Complexes
from wpmec.bench.schema import Bench
from wpmec.calibration.checks import Check, Fit, Record
from wpmec.calibration.file import Calibration, LeftOut, Reading
from wpmec.calibration.settings import load_for, settings_of
from wpmec.channel.reciprocity import ProbedBlock, RatioFit

# An uncertainty is this many standard deviations.
_COVERAGE = 3
_MOST_IMBALANCE_DB = 12
_MOST_WILD = 0.1


class Accuracy(NamedTuple):
    """The uncertainties that pass, the share of them to `aim` for, and the blocks for one node."""

    phase_deg: float
    gain_db: float
    aim: float
    most_blocks: int

    def excess(self, fit: RatioFit) -> float:
        """The worst uncertainty over its aim."""
        phase_deg, gain_db = uncertainty(fit)
        return max(phase_deg / self.phase_deg, gain_db / self.gain_db) / self.aim


FINE = Accuracy(phase_deg=2, gain_db=0.3, aim=0.8, most_blocks=300)
# Errors of this size cost a beam about 0.3% of its gain.
QUICK = Accuracy(phase_deg=9, gain_db=1.2, aim=1, most_blocks=30)


class ChainRatio(Record):
    """One antenna's transmit gain over its receive gain. Phases count from the first antenna's."""

    gain_db: float = Field(ge=-400, le=400)
    phase_deg: float
    gain_uncertainty_db: float
    phase_uncertainty_deg: float


class Reciprocity(Fit):
    """A gain of 0 dB is `nominal_w`, the ratio that the bench's own figures gave."""

    KIND = "reciprocity"

    nominal_w: float = Field(ge=1e-30, le=1e30)
    antennas: list[ChainRatio]

    @property
    def ratios(self) -> Complexes:
        gains_db, phases_deg = np.transpose([(a.gain_db, a.phase_deg) for a in self.antennas])
        ratios: Complexes = 10 ** (gains_db / 20) * np.exp(1j * np.radians(phases_deg))
        return self.nominal_w * ratios


def uncertainty(fit: RatioFit) -> tuple[float, float]:
    """That of the worst antenna, in degrees and in decibels."""
    return (
        _COVERAGE * float(fit.phase_errors_deg.max()),
        _COVERAGE * float(fit.gain_errors_db.max()),
    )


def needs_reciprocity(bench: Bench) -> bool:
    """One antenna has no phase to get wrong, and power feedback learns the chains by itself."""
    return bench.radio.antennas > 1 and not all(node.uses_feedback for node in bench.nodes)


def load_reciprocity(bench: Bench, serial: str | None) -> Calibration[Reciprocity] | None:
    """The bench's file, if it names one. One for another radio or other settings is refused."""
    if (name := bench.calibration.reciprocity) is None:
        return None
    return load_for(Path(name), Reciprocity, bench, serial)


def reciprocity_of(
    fit: RatioFit,
    blocks: Sequence[ProbedBlock],
    accuracy: Accuracy,
    bench: Bench,
    serial: str,
    source: Mapping[str, str],
) -> Calibration[Reciprocity]:
    nominal_w = math.sqrt(bench.radio.antenna_full_scale_w * bench.radio.rx_full_scale_w)
    antennas = [
        ChainRatio(
            gain_db=20 * math.log10(max(abs(ratio) / nominal_w, 1e-20)),
            phase_deg=float(np.angle(ratio, deg=True)),
            gain_uncertainty_db=_COVERAGE * gain_db,
            phase_uncertainty_deg=_COVERAGE * phase_deg,
        )
        for ratio, gain_db, phase_deg in zip(
            fit.ratios, fit.gain_errors_db, fit.phase_errors_deg, strict=True
        )
    ]
    readings, left_out = [], []
    rows = (row for block in blocks for row in _rows(block))
    for row, residual_db, wild in zip(rows, fit.residuals_db, fit.wild, strict=True):
        if wild:
            text = f"{row['power_w']:.6g} W in block {row['block']:.0f}"
            left_out.append(LeftOut(text=text, reason=f"it is {residual_db:+.1f} dB from the fit"))
        else:
            readings.append(Reading(values=row, residual=residual_db))
    return Calibration.made_now(
        Reciprocity(nominal_w=nominal_w, antennas=antennas),
        _checks(antennas, fit, accuracy, bench),
        settings_of(Reciprocity.KIND, bench, serial),
        source,
        readings,
        left_out,
    )


def _rows(block: ProbedBlock) -> list[dict[str, float]]:
    """Each reading with all that the fit used of it."""
    pilot = _parts("pilot", block.pilot)
    return [
        {"block": block.number, "power_w": power_w, **_parts("drive", drive), **pilot}
        for power_w, drive in zip(block.powers_w.tolist(), block.drives, strict=True)
    ]


def _parts(name: str, values: Complexes) -> dict[str, float]:
    parts = {}
    for antenna, value in enumerate(values.tolist(), 1):
        parts[f"{name}_{antenna}_re"], parts[f"{name}_{antenna}_im"] = value.real, value.imag
    return parts


def _checks(
    antennas: Sequence[ChainRatio], fit: RatioFit, accuracy: Accuracy, bench: Bench
) -> list[Check]:
    phase_deg, gain_db = uncertainty(fit)
    imbalance_db = float(np.ptp([antenna.gain_db for antenna in antennas]))
    weak = "Use a nearer node, or raise pilots.power."
    unsteady = (
        "Keep the room still, lengthen probes.period, and check that each antenna sends and "
        "receives on the same chain. If the node's readings are that noisy, raise probes.noise."
    )
    broken = "Check the cables and the amplifier of the antenna that stands out."
    return [
        Check.at_most(accuracy.phase_deg, "Phase uncertainty", phase_deg, "deg", weak),
        Check.at_most(accuracy.gain_db, "Gain uncertainty", gain_db, "dB", weak),
        Check.at_most(3 * bench.probes.noise_db, "RMS residual", fit.noise_db, "dB", unsteady),
        Check.at_most(_MOST_WILD, "Wild readings", float(fit.wild.mean()), "fraction", unsteady),
        Check.at_most(_MOST_IMBALANCE_DB, "Spread of gains", imbalance_db, "dB", broken),
    ]
