"""A sweep's plot: energy above tasks done, since a scheme can save energy by dropping tasks."""

import itertools
import logging
import math
import re
import statistics
import textwrap
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wpmec_tools.plots import new_figure, scheme_style
from wpmec_tools.sweep.plan import Plan
from wpmec_tools.sweep.table import Point

log = logging.getLogger(__name__)

MAX_PANELS = 24
_COLUMNS = 4
_MAX_LABELS = 12
_NUMBER_AND_UNIT = re.compile(r"([+-]?\d*\.?\d+(?:[eE][+-]?\d{1,2})?)\s*([^\d\s.,]*)")


def draw(plan: Plan, points: Sequence[Point]) -> Figure:
    """The first varied key runs along x. Each combination of the others has a pair of panels."""
    keys = list(plan.axes)
    panels = list(itertools.product(*(plan.axes[key] for key in keys[1:])))
    if len(panels) > MAX_PANELS:
        log.warning("The plot has %d of %d panels. The table has all.", MAX_PANELS, len(panels))
        del panels[MAX_PANELS:]
    columns, bands = min(len(panels), _COLUMNS), math.ceil(len(panels) / _COLUMNS)
    figure = new_figure(2.2 + 3.0 * columns, 1.0 + 4.2 * bands)
    grid = figure.subplots(2 * bands, columns, squeeze=False, height_ratios=[3, 2] * bands)
    for index in range(bands * columns):
        band, column = divmod(index, columns)
        energy, done = grid[2 * band : 2 * band + 2, column]
        if index >= len(panels):
            energy.remove()
            done.remove()
            continue
        if index:
            energy.sharey(grid[0, 0])
        others = zip(keys[1:], panels[index], strict=True)
        energy.set_title("\n".join(textwrap.fill(f"{key} = {value}", 40) for key, value in others))
        _draw_panel(
            plan, [each for each in points if each.values[1:] == panels[index]], energy, done
        )
    grid[0, 0].set_ylim(bottom=0)
    title = f"{plan.name}, simulated: {plan.blocks:,} blocks a run"
    if len(plan.seeds) > 1:
        title += f"\nMean and range of {len(plan.seeds):,} seeds"
    if failed := len(plan.runs) - sum(len(point.completed) for point in points):
        title += f"\n{failed:,} of {len(plan.runs):,} runs failed, and are not drawn"
    figure.suptitle(title, fontsize="medium")
    handles, labels = grid[0, 0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=3, handlelength=3)
    return figure


def _draw_panel(plan: Plan, points: Sequence[Point], energy: Axes, done: Axes) -> None:
    # With nothing varied, the schemes stand side by side.
    key, values = next(iter(plan.axes.items()), ("scheme", plan.schemes))
    places, label, numeric = _places(key, values)
    for scheme in plan.schemes:
        line = {places[(*each.values, scheme)[0]]: each for each in points if each.scheme == scheme}
        style = scheme_style(scheme)
        for axes, seeds in (
            (energy, {x: point.block_energies_j() for x, point in line.items()}),
            (done, {x: point.percent_done() for x, point in line.items()}),
        ):
            xs = sorted(seeds)
            mean, low, high = (
                [pick(seeds[x] or [math.nan]) for x in xs] for pick in (statistics.fmean, min, max)
            )
            axes.plot(xs, mean, **style)
            axes.vlines(xs, low, high, color=style["color"], linewidth=2.5, alpha=0.4)
    energy.sharex(done)
    energy.tick_params(labelbottom=False)
    if not numeric:
        shown = values[:: math.ceil(len(values) / _MAX_LABELS)]
        done.set_xticks([places[value] for value in shown], shown, rotation=30, ha="right")
        done.set_xlim(-0.5, len(values) - 0.5)
    elif len(values) <= _MAX_LABELS / 2 and _evenly_spaced(sorted(places.values())):
        done.set_xticks(list(places.values()))
    energy.set_ylabel("AP energy per block (J)")
    done.set(xlabel=label, ylabel="Tasks done (%)", ylim=(-5, 105))


def _places(key: str, values: Sequence[str]) -> tuple[dict[str, float], str, bool]:
    """Each value's x, the axis's label, and whether x is to scale: numbers in one unit are."""
    matches = [match for value in values if (match := _NUMBER_AND_UNIT.fullmatch(value))]
    units, numbers = {match[2] for match in matches}, [float(match[1]) for match in matches]
    if len(set(numbers)) < len(values) or len(units) > 1:
        return {value: index for index, value in enumerate(values)}, key, False
    unit = units.pop()
    return dict(zip(values, numbers, strict=True)), f"{key} ({unit})" if unit else key, True


def _evenly_spaced(places: Sequence[float]) -> bool:
    """Evenly enough that a label at each will not run into the next."""
    return all(8 * (b - a) >= places[-1] - places[0] for a, b in itertools.pairwise(places))
