"""A recording fitted to a bench: its links chosen, its gaps held, and its level set."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wpmec.arrays import Complexes, Reals, power_of
from wpmec.bench.schema import Bench
from wpmec.errors import InputError
from wpmec.trace.recording import AXES, Recording
from wpmec.trace.table import label_of

_MAX_NAMED = 12
# Fading never lifts a channel this far above its median.
_OUTLIER_DB = 30


@dataclass(frozen=True, eq=False)
class Trace:
    """`channels` is steps x the bench's carriers x nodes x antennas. `account` tells the user."""

    channels: Complexes
    mean_gains: Reals
    account: str
    warnings: Sequence[str]


def fit(recording: Recording, bench: Bench) -> Trace:
    chosen = [_choose(axis, recording, bench) for axis in AXES]
    channels = recording.channels[np.ix_(range(len(recording.steps)), *chosen)]
    carriers, links, antennas = (
        [recording.labels[axis][index] for index in indices]
        for axis, indices in zip(AXES, chosen, strict=True)
    )
    warnings = list(recording.warnings)
    for label, link in zip(links, np.moveaxis(channels, 2, 0), strict=True):
        warnings += _hold_gaps(link, label, recording) + _outliers(link, label, recording)

    gains, stated = power_of(channels[:, 0]).mean(axis=(0, 2)), bench.simulation.trace.gain
    if stated:
        wanted, level = gains * stated / gains.mean(), f"scaled to {_db(stated)}"
    elif recording.from_run:
        wanted, level = gains, "as recorded"
    else:
        wanted = np.array([bench.mean_gain(node) for node in bench.nodes])
        level = "scaled for each node to its path loss"
    channels *= np.sqrt(wanted / gains)[:, None]

    names = [node.name for node in bench.nodes]
    pairs = ["by name"] if links == names else list(map("{} = {}".format, names, links))
    shared = len(carriers) > 1 and carriers[0] == carriers[1]
    account = (
        f"{len(channels):,} steps, one a block, then back and forth. "
        f"Nodes {_some(pairs)}; antennas {_some(antennas)}"
        f"{'; both carriers alike' if shared else ''}. Mean gain {_db(gains.mean())}, {level}."
    )
    return Trace(channels, wanted, account, list(dict.fromkeys(warnings)))


def _choose(axis: str, recording: Recording, bench: Bench) -> list[int]:
    """For each of the bench's carriers, nodes or antennas, its place in the recording."""
    labels, typed = recording.labels[axis], getattr(bench.simulation.trace, axis)
    names = [node.name for node in bench.nodes]
    sizes = len(bench.carriers.offsets_hz), len(names), bench.radio.antennas
    count, key = sizes[AXES.index(axis)], f"simulation.trace.{axis}"
    places = {label_of(label): index for index, label in enumerate(labels)}
    places |= {label: index for index, label in enumerate(labels)}

    def found(wanted: Sequence[str]) -> list[int]:
        indices = (places.get(label, places.get(label_of(label))) for label in wanted)
        return [index for index in indices if index is not None]

    has = f"has the {axis} {_some(labels)}"
    if typed:
        if len(typed) != count:
            raise InputError(f"{key} lists {len(typed)}, and the bench has {count}. Make it so.")
        if unknown := [label for label in typed if not found([label])]:
            raise InputError(f"{has}, and not '{unknown[0]}'. Mend {key}.")
        return found(typed)
    if axis == "carriers":
        if recording.from_run or len(labels) == 1:
            return [0, len(labels) - 1][:count]
        raise InputError(
            f"{has}. Say in {key} which is the energy carrier"
            f"{', then which is the offload carrier' if count > 1 else ''}."
        )
    if axis == "nodes" and (named := found(names)):
        if len(named) == count:
            return named
        raise InputError(
            f"{has}, which name only some of the bench's. List one for each node in {key}."
        )
    if len(labels) != count:
        raise InputError(
            f"{has}, and the bench has {count}. Give the bench {len(labels)}, or list one for "
            f"each of its {axis} in {key}."
        )
    return list(range(count))


def _hold_gaps(link: Complexes, label: str, recording: Recording) -> list[str]:
    """Antennas share an unknown phase within a step, so a link is held whole, never patched."""
    # A missing reading is NaN, which fails this as a lost packet's zeros do.
    whole = (power_of(link).sum(axis=2) > 0).all(axis=1)
    gaps = [str(recording.steps[index]) for index in np.flatnonzero(~whole).tolist()]
    unit = "blocks" if recording.from_run else "steps"
    lack = "went unheard" if recording.from_run else "lacks a reading on some antenna"
    told = f"node '{label}' {lack} in {len(gaps):,} of {len(link):,} {unit} ({_some(gaps)})"
    if 2 * len(gaps) > len(link):
        cause = "" if recording.from_run else " Check that all rows of a step share its number."
        raise InputError(
            f"{told}, which is too many to bridge.{cause} Choose others in simulation.trace.nodes."
        )
    link[:] = link[np.maximum.accumulate(np.where(whole, np.arange(len(link)), whole.argmax()))]
    return [f"{told}, so its channel is held there."] if gaps else []


def _outliers(link: Complexes, label: str, recording: Recording) -> list[str]:
    gains = power_of(link[:, 0]).sum(axis=1)
    if (excess := gains.max() / np.median(gains)) < 10 ** (_OUTLIER_DB / 10):
        return []
    return [
        f"node '{label}' is {_db(excess)} above its median in step "
        f"{recording.steps[int(gains.argmax())]}, which sways its mean gain. Check that reading."
    ]


def _some(words: Sequence[str]) -> str:
    return ", ".join(words[:_MAX_NAMED]) + (", ..." if len(words) > _MAX_NAMED else "")


def _db(ratio: float) -> str:
    return f"{10 * math.log10(ratio):.1f} dB"
