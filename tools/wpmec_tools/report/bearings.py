"""Which way a run's beams went, though the chains' own phases are unknown.

A recorded channel has the transmit chains in it, and those are the same for every node. So the
phases that best turn the nodes' stated directions into their channels are taken for the chains'.
"""

import itertools
from typing import NamedTuple

import numpy as np

from wpmec.arrays import Complexes, Reals
from wpmec_tools.report.subject import Subject

_MOST_BLOCKS = 400


class Bearings(NamedTuple):
    """`phasors` (blocks x antennas) are the chains'. They explain `share` of the channels."""

    phasors: Complexes
    share: float


def paths(angles: Reals, antennas: int) -> Complexes:
    """The direct path c to each angle from a half-wavelength line. A node gets sum(c[n] s[n])."""
    found: Complexes = np.exp(-1j * np.pi * np.outer(np.sin(angles), np.arange(antennas)))
    return found


def find_bearings(subject: Subject) -> Bearings:
    """Fitted afresh for each reciprocity calibration, as the chains had moved before each."""
    columns, bench = subject.columns, subject.bench
    direct = paths(np.radians([node.angle_deg for node in bench.nodes]), bench.radio.antennas)
    firsts = [k.first_block for k in subject.calibrations if k.heading.kind == "reciprocity"]
    edges = sorted({0, *np.searchsorted(columns["block"], firsts).tolist(), len(columns)})
    phasors = np.ones((len(columns), bench.radio.antennas), complex)
    explained = whole = 0.0
    for first, end in itertools.pairwise(edges):
        downlinks = columns["downlink"][first : end : 1 + (end - first) // _MOST_BLOCKS]
        chains = np.conj(downlinks * direct).reshape(-1, bench.radio.antennas)
        sizes = np.linalg.norm(chains, axis=1)
        chains = chains[sizes > 0] / sizes[sizes > 0, None]
        powers, directions = np.linalg.eigh(chains.T @ chains.conj())
        phasors[first:end] = np.exp(1j * np.angle(directions[:, -1]))
        weight = (end - first) / max(len(chains), 1)
        explained, whole = explained + weight * powers[-1], whole + end - first
    return Bearings(phasors, explained / whole if whole else 0.0)
