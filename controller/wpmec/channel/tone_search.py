"""Where in time and frequency a burst of carrier lies, when nothing about it is known.

Antenna n holds  d[n] + a[n] u[t]  and noise, where u is a unit tone inside the burst and zero
outside. With each antenna's mean taken away, fitting d and a together explains an energy of
|u^H x|^2 / (L - |sum u|^2 / T), for a burst of L samples among T. The search maximises that. Its
denominator is what keeps a burst near DC apart from the offset.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, optimize

from wpmec.arrays import Complexes, Reals, power_of

MIN_BURST_SAMPLES = 16
_CELLS_AT_ONCE = 1 << 20
_MAX_ROUNDS = 12
# Trial frequencies round the present one, in cycles per burst.
_TRIAL_CYCLES = np.linspace(-1.5, 1.5, 31)


class Span(NamedTuple):
    """Samples `start` up to `stop` at one frequency, and the energy that they explain."""

    energy: float
    start: int
    stop: int
    cycles_per_sample: float

    @property
    def samples(self) -> int:
        return self.stop - self.start

    def carrier(self) -> Complexes:
        cycles = self.cycles_per_sample * np.arange(self.start, self.stop)
        carrier: Complexes = np.exp(2j * np.pi * cycles)
        return carrier

    def blocks(self, count: int) -> NDArray[np.intp]:
        """The edges of up to `count` nearly equal blocks, counted from `start`."""
        return np.linspace(0, self.samples, min(count, self.samples) + 1).astype(np.intp)


def strongest_span(centred: Complexes) -> Span:
    """The likeliest burst in a capture (antennas x samples) whose rows have no mean."""
    total = centred.shape[1]
    cells = sorted((_strongest_cell(centred, size) for size in _frame_sizes(total)), reverse=True)
    seeds = [cells[0]]
    for cell in cells[1:3]:
        apart = abs(cell.cycles_per_sample - cells[0].cycles_per_sample)
        if cell.energy > cells[0].energy / 2 and apart * min(cell.samples, cells[0].samples) > 1:
            seeds.append(cell)
    best = max(_climb(centred, seed) for seed in seeds)
    if abs(best.cycles_per_sample) * best.samples > 2:
        return best
    # Without the mean, the gaps beside a long burst near DC look like bursts themselves.
    others = [(0, best.start), (best.stop, total), (0, total)]
    rivals = [Span(0.0, start, stop, 0.0) for start, stop in others]
    rivals.append(_strongest_near_dc(centred))
    return max(best, *(_climb(centred, s) for s in rivals if s.samples >= MIN_BURST_SAMPLES))


def distinct_samples(samples: Reals | int, carrier_sum: Complexes, total: int) -> Reals:
    """How many samples' worth of a burst differ from a DC offset. Never below one."""
    distinct: Reals = np.maximum(samples - power_of(carrier_sum) / total, 1.0)
    return distinct


def _frame_sizes(total: int) -> Iterator[int]:
    size = 2 * MIN_BURST_SAMPLES
    while 2 * size <= total:
        yield size
        size *= 4
    yield total


def _strongest_cell(centred: Complexes, size: int) -> Span:
    """The peak of a spectrogram with frames of one size."""
    total = centred.shape[1]
    frames = np.lib.stride_tricks.sliding_window_view(centred, size, axis=1)
    starts = np.unique(np.append(np.arange(0, total - size, size // 2), total - size))
    bins = fft.next_fast_len(2 * size)
    best = Span(0.0, 0, size, 0.0)
    for some in np.array_split(starts, min(len(starts), 1 + len(starts) * bins // _CELLS_AT_ONCE)):
        cells = np.zeros((len(some), bins), np.float32)
        for antenna in frames:
            cells += power_of(fft.fft(antenna[some], bins))
        frame, peak = divmod(int(cells.argmax()), bins)
        start, cycles = int(some[frame]), (peak / bins + 0.5) % 1 - 0.5
        best = max(best, Span(float(cells[frame, peak]) / size, start, start + size, cycles))
    return best


def _strongest_near_dc(centred: Complexes) -> Span:
    """Tries every coarse start and stop at each slow frequency, where climbing can stick."""
    total = centred.shape[1]
    edges = Span(0.0, 0, total, 0.0).blocks(64)
    # The last row, of ones, gives the sums of the carrier itself.
    sums = np.vstack([np.add.reduceat(centred, edges[:-1], axis=1), np.diff(edges)])
    starts, stops = np.triu_indices(len(edges), 1)
    lengths = (edges[stops] - edges[starts]).astype(float)
    spans = []
    for cycles in np.linspace(-4, 4, 81) / total:
        turned = sums * np.exp(-1j * np.pi * cycles * (edges[:-1] + edges[1:]))
        running = np.pad(np.cumsum(turned, axis=1), ((0, 0), (1, 0)))
        between = running[:, stops] - running[:, starts]
        distinct = distinct_samples(lengths, between[-1], total)
        energies = power_of(between[:-1]).sum(axis=0) / distinct
        best = energies.argmax()
        spans.append(
            Span(energies[best], int(edges[starts[best]]), int(edges[stops[best]]), cycles)
        )
    return max(spans)


def _climb(centred: Complexes, span: Span) -> Span:
    """Improve the frequency and the edges in turn, until the edges stay."""
    span = _best_frequency(centred, span)
    for _ in range(_MAX_ROUNDS):
        moved = _best_edges(centred, span)
        if (moved.start, moved.stop) == (span.start, span.stop):
            break
        span = _best_frequency(centred, moved)
    return span


def _best_frequency(centred: Complexes, span: Span) -> Span:
    # So small a change of frequency hardly turns within a block, so sums of blocks will do.
    edges, mixer = span.blocks(512), span.carrier().conj()
    sums = np.array(
        [np.add.reduceat(row[span.start : span.stop] * mixer, edges[:-1]) for row in centred]
    )
    mixer_sums = np.add.reduceat(mixer, edges[:-1])
    times = (edges[:-1] + edges[1:]) / (2 * span.samples)

    def loss(cycles: float) -> float:
        turn = np.exp(-2j * np.pi * cycles * times)
        distinct = distinct_samples(span.samples, mixer_sums @ turn, centred.shape[1])
        return -float(power_of(sums @ turn).sum() / distinct)

    near = min(_TRIAL_CYCLES, key=loss)
    found = optimize.minimize_scalar(loss, bounds=(near - 0.1, near + 0.1))
    cycles = (span.cycles_per_sample + found.x / span.samples + 0.5) % 1 - 0.5
    return Span(-float(found.fun), span.start, span.stop, float(cycles))


def _best_edges(centred: Complexes, span: Span) -> Span:
    total = centred.shape[1]
    first, last = max(0, span.start - 2 * span.samples), min(total, span.stop + 2 * span.samples)
    mixer = span._replace(start=first, stop=last).carrier().conj()

    def energies(fixed: int) -> Reals:
        """What the burst explains with one edge at `fixed`, for every place of the other."""

        def sums(values: Complexes) -> Complexes:
            running = np.concatenate([[0], np.cumsum(values)])
            between: Complexes = running - running[fixed]
            return between

        lengths = np.abs(np.arange(len(mixer) + 1.0) - fixed)
        explained = sum(power_of(sums(row[first:last] * mixer)) for row in centred)
        explained = explained / distinct_samples(lengths, sums(mixer), total)
        return np.where(lengths >= MIN_BURST_SAMPLES, explained, -1.0)

    one = int(energies(span.stop - first).argmax())
    other = int(energies(one).argmax())
    return span._replace(start=first + min(one, other), stop=first + max(one, other))
