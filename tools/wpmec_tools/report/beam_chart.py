"""The figure of the beam in space."""

import numpy as np
from matplotlib.ticker import MaxNLocator

from wpmec.arrays import Complexes, Reals
from wpmec_tools.report.bearings import find_bearings, paths
from wpmec_tools.report.chart import (
    Chart,
    canvas,
    legend,
    scheme_label,
    scheme_line,
    unit_for,
)
from wpmec_tools.report.lettering import node_labels
from wpmec_tools.report.series import NODE_COLOURS, is_crowded
from wpmec_tools.report.subject import Subject

_ANGLES = np.radians(np.linspace(-90, 90, 721))
# Labels on the rim that are nearer or longer than these would overlap.
_LABEL_GAP = np.radians(17)
_LABEL_LETTERS = 8


def pattern_w(covariance: Complexes, angles: Reals) -> Reals:
    """The EIRP of a half-wavelength line of 0 dBi antennas, at radians from its broadside."""
    direct = paths(angles, len(covariance))
    powers_w: Reals = np.einsum("am,mn,an->a", direct, covariance, direct.conj()).real
    return powers_w


def beam_chart(subject: Subject) -> Chart | None:
    phasors, share = find_bearings(subject)
    on_air_w = phasors[:, :, None] * subject.columns["covariance_w"] * phasors[:, None].conj()
    patterns_w = {
        scheme: subject.bench.radio.antenna_gain
        * pattern_w(np.average(on_air_w[rows], 0, seconds), _ANGLES)
        for scheme, rows in subject.scheme_rows.items()
        if (seconds := subject.columns["block_beam_s"][rows]).any()
    }
    if not patterns_w:
        return None
    figure = canvas([subject], 3.3)
    # Placed by hand, as a layout keeps room for the half of the circle that is not drawn.
    figure.set_layout_engine("none")
    axes = figure.add_axes((0.0, -0.085, 1.0, 1.17), projection="polar")
    axes.set(theta_offset=np.pi / 2, theta_direction=-1, thetamin=-90, thetamax=90)
    scale, unit = unit_for(np.array(list(patterns_w.values())), "W")
    handles = []
    for scheme, powers_w in patterns_w.items():
        style = scheme_line(scheme)
        handles += axes.plot(_ANGLES, powers_w / scale, **style)
        axes.fill_between(_ANGLES, 0, powers_w / scale, color=style["color"], alpha=0.12, lw=0)
    labels = [scheme_label(subject, scheme) for scheme in patterns_w]
    axes.set_ylim(0, 1.12 * axes.dataLim.y1 or 1)
    axes.set_xticks(np.radians(range(-90, 91, 30)), [])
    axes.yaxis.set_major_locator(MaxNLocator(4))
    axes.tick_params(labelsize=8)
    axes.spines["polar"].set_color("#999")
    figure.text(0.5, 0.1, f"Mean EIRP ({unit})", ha="center")

    typed = np.radians([node.angle_deg for node in subject.bench.nodes])
    angles, rim = np.arcsin(np.sin(typed)), axes.get_xaxis_transform()
    if is_crowded(subject):
        handles += axes.plot(
            angles, np.ones_like(angles), ".", color="#333", transform=rim, clip_on=False
        )
        labels.append("node")
        axes.set_xticklabels([f"{degrees}°" for degrees in range(-90, 91, 30)])
    else:
        names, places = node_labels(subject, _LABEL_LETTERS), _spread(angles)
        for index, (angle, place) in enumerate(zip(angles, places, strict=True)):
            style = {"color": NODE_COLOURS[index], "transform": rim, "clip_on": False}
            axes.plot([angle, angle], [0, 1], ":", linewidth=0.9, **style)
            axes.plot([angle], [1], "o", markersize=6, **style)
            words = f"{names[index]}\n{np.degrees(typed[index]):g}°"
            axes.text(place, 1.17, words, ha="center", va="center", size=8, transform=rim)
    legend(axes, handles, labels)
    return Chart("Beam pattern", _beam_caption(subject, typed, share), figure, [axes])


def _spread(angles: Reals) -> Reals:
    """Places for labels, near these angles but apart."""
    order = np.argsort(angles, kind="stable")
    steps = _LABEL_GAP * np.arange(len(angles))
    upward = np.maximum.accumulate(angles[order] - steps)
    downward = np.minimum.accumulate((angles[order] - steps)[::-1])[::-1]
    first = np.clip((upward + downward) / 2, -np.pi / 2, np.pi / 2 - steps[-1])
    places: Reals = (first + steps)[np.argsort(order)]
    return places


def _beam_caption(subject: Subject, angles: Reals, share: float) -> str:
    caption = (
        "Power in each direction while the beam was on, as the controller knew it, with the nodes "
        "at the bench's angles. "
    )
    if subject.bench.radio.antennas == 1:
        return caption + "One antenna cannot steer."
    caption += (
        "It is computed for a half-wavelength linear array whose antennas have one gain at all "
        "angles. The chains' own phases are unknown, so directions are referred to the nodes' "
        f"measured channels and stated angles. Direct paths at those angles explain {share:.0%} "
        "of the channels"
    )
    # Chance alone explains one antenna's share.
    if share < (1 + 1 / subject.bench.radio.antennas) / 2:
        caption += ", which is too little to trust the lobes' directions."
    else:
        caption += ", and the rest moves lobes off the nodes."
    if (np.abs(angles) > np.pi / 2).any():
        caption += " Nodes behind the array are drawn at their mirror angle."
    return caption
