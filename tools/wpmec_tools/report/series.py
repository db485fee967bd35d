"""Values against block number, for a run of any length and any number of nodes."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, Normalize
from matplotlib.ticker import MaxNLocator

from wpmec.arrays import Reals
from wpmec_tools.plots import COLOURS
from wpmec_tools.report.chart import legend
from wpmec_tools.report.lettering import node_labels
from wpmec_tools.report.subject import Subject

_MOST_POINTS = 400
_MOST_NAMED_ROWS = 16
NODE_COLOURS = (*COLOURS, "#999")
_MOST_LINES = len(NODE_COLOURS)


def is_crowded(subject: Subject) -> bool:
    """Whether there are too many nodes to give each a line."""
    return len(subject.columns.names) > _MOST_LINES


def decibels(values: Reals) -> Reals:
    levels: Reals = 10 * np.log10(np.where(values > 0, values, np.nan))
    return levels


def ratio(above: Reals, below: Reals) -> Reals:
    """NaN where `below` is zero."""
    ratios: Reals = above / np.where(below > 0, below, np.nan)
    return ratios


class Series:
    """A long run is drawn in groups of blocks, and `note` says so. No block is dropped."""

    def __init__(self, subject: Subject) -> None:
        self._subject = subject
        numbers = subject.columns["block"]
        self._size = math.ceil(len(numbers) / _MOST_POINTS)
        self._starts = np.arange(0, len(numbers), self._size)
        self.edges = np.append(numbers[self._starts], numbers[-1] + 1) - 0.5
        self.blocks = self.mean(numbers.astype(float))

    def note(self, *, band: bool = False) -> str:
        if self._size == 1:
            return ""
        shading = ", and shading spans their least and greatest" if band else ""
        return f" Each point is the mean of up to {self._size} blocks{shading}."

    def mean(self, values: Reals) -> Reals:
        known = np.isfinite(values)
        sums = np.add.reduceat(np.where(known, values, 0.0), self._starts)
        return ratio(sums, np.add.reduceat(known.astype(float), self._starts))

    def line(
        self, axes: Axes, values: Reals, colour: str, *, band: bool = True, **style: Any
    ) -> Any:
        means = self.mean(values)
        known = np.pad(np.isfinite(means), 1)
        # A line cannot show a value that has no neighbour.
        if (alone := known[1:-1] & ~known[:-2] & ~known[2:]).any():
            axes.plot(self.blocks[alone], means[alone], ".", color=colour, markersize=2.5)
        if band and self._size > 1:
            least, most = (pick.reduceat(values, self._starts) for pick in (np.fmin, np.fmax))
            axes.fill_between(self.blocks, least, most, color=colour, alpha=0.15, linewidth=0)
        self.span(axes)
        return axes.plot(self.blocks, means, color=colour, **{"linewidth": 0.9, **style})[0]

    def span(self, axes: Axes) -> None:
        axes.set_xlim(self.edges[0], self.edges[-1])
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))

    def panels(self, stack: Sequence[Axes], quantities: dict[str, Reals]) -> None:
        """A panel for each quantity (blocks x nodes): a line for each node, or else a row."""
        for axes, (name, values) in zip(stack, quantities.items(), strict=True):
            if is_crowded(self._subject):
                self.heatmap(axes, self.mean(values), name)
            else:
                lines = [
                    self.line(axes, of_node, NODE_COLOURS[index])
                    for index, of_node in enumerate(values.T)
                ]
                axes.set_ylabel(name)
                axes.ticklabel_format(axis="y", useOffset=False)
        if not is_crowded(self._subject):
            legend(stack[0], lines, node_labels(self._subject))
        stack[-1].set_xlabel("Block")

    def heatmap(
        self,
        axes: Axes,
        means: Reals,
        name: str | None,
        colours: Colormap | str = "viridis",
        scale: Normalize | None = None,
    ) -> None:
        """A row for each node, with a colour bar if it has a `name`."""
        extent = (self.edges[0], self.edges[-1], means.shape[1] + 0.5, 0.5)
        image = axes.imshow(
            means.T, colours, scale, aspect="auto", extent=extent, interpolation="none"
        )
        if name:
            axes.figure.colorbar(image, ax=axes, label=name, pad=0.02, aspect=14)
        axes.grid(visible=False)
        self.span(axes)
        name_rows(axes, self._subject, most=_MOST_NAMED_ROWS if name is None else _MOST_LINES)


def name_rows(axes: Axes, subject: Subject, most: int = _MOST_NAMED_ROWS) -> None:
    """Label a vertical axis on which node 1 is at 1: by name, or by number if names do not fit."""
    count = len(subject.columns.names)
    if count <= most:
        axes.set_yticks(range(1, count + 1), node_labels(subject))
    else:
        axes.set_ylabel("Node number")
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.set_ylim(count + 0.5, 0.5)
