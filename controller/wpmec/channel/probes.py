"""Probe beams for power feedback: good ones, and why some cannot determine a channel."""

import numpy as np

from wpmec.arrays import Complexes

_NEGLIGIBLE = 1e-9


def random_probes(count: int, antennas: int, rng: np.random.Generator) -> Complexes:
    """Beams of unit power (count x antennas), with random amplitudes and phases."""
    beams = rng.normal(size=(count, antennas)) + 1j * rng.normal(size=(count, antennas))
    probes: Complexes = beams / np.linalg.norm(beams, axis=1, keepdims=True)
    return probes


def blind_spot(probes: Complexes) -> str | None:
    """Why even exact readings of these probes would leave h open, if their pattern shows it."""
    count, antennas = probes.shape
    # One reading more than the 2N - 1 unknowns tells their several exact solutions apart.
    needed = 2 * antennas if antennas > 1 else 1
    advice = f"Use {6 * antennas} or so probes with random amplitudes and phases."
    if count < needed:
        return f"{count} probes are too few for {antennas} antennas, which need {needed}. {advice}"
    peaks = np.abs(probes).max(axis=0)
    if peaks.min() <= _NEGLIGIBLE * peaks.max():
        return f"no probe drives antenna {peaks.argmin() + 1}. Drive it, or leave it out."
    probes = probes / peaks
    if (rank := _rank(probes)) < antennas:
        return f"the probes span only {rank} of the {antennas} antennas' dimensions. {advice}"
    slopes = (probes.conj() @ random_probes(1, antennas, np.random.default_rng(0)).T) * probes
    if (rank := _rank(np.hstack([slopes.real, slopes.imag]))) < 2 * antennas - 1:
        return (
            f"the probes fix only {rank} of the channel's {2 * antennas - 1} unknowns: they "
            f"repeat, or never compare some antennas' phases. {advice}"
        )
    products = probes[:, :, None] * probes[:, None, :].conj()
    if antennas > 1 and np.abs(products.imag).max() < _NEGLIGIBLE:
        return (
            "the probes' weights are all real, so a channel and its conjugate read the same. "
            "Add probes with phases other than 0 and 180 degrees."
        )
    return None


def _rank(matrix: np.ndarray) -> int:
    return int(np.linalg.matrix_rank(matrix, rtol=_NEGLIGIBLE))
