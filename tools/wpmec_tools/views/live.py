"""A run as it goes: one screen on a terminal, plain lines when piped."""

import contextlib
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np
from rich.console import Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from wpmec.beams.waveform import beam_powers_w
from wpmec.bench.units import show
from wpmec.experiment import Experiment
from wpmec.record.events import Block, NodeBlock, Order, Outcome
from wpmec_tools.console import err, tell
from wpmec_tools.views.summary import energy, tasks_done
from wpmec_tools.views.tables import facts, table

Watch: TypeAlias = Callable[[Block], None]

_REDRAW_S = 0.15
_LINES = 25
# The screen's lines that are not nodes.
_FRAME_LINES = 12
_NOTES_SHOWN = 2


@contextlib.contextmanager
def watching(experiment: Experiment, blocks: int) -> Iterator[Watch]:
    """Yields the function to call with each block."""
    if not err.is_terminal or err.is_dumb_terminal:
        yield _Lines(experiment, blocks).add
        return
    with (
        Live(console=err, auto_refresh=False, redirect_stdout=False) as live,
        contextlib.closing(_Screen(experiment, blocks, live)) as screen,
    ):
        yield screen.add
    err.line()


class _Lines:
    def __init__(self, experiment: Experiment, blocks: int) -> None:
        self._experiment = experiment
        self._blocks = blocks

    def add(self, block: Block) -> None:
        if block.number % max(1, self._blocks // _LINES) == 0 or block.number == self._blocks:
            figures = self._experiment.summary()
            tell(
                f"block {block.number}/{self._blocks}: tasks done {tasks_done(figures)}; "
                f"energy {energy(figures)}; beams {_beams(block)}"
            )


class _Screen:
    def __init__(self, experiment: Experiment, blocks: int, live: Live) -> None:
        self._experiment = experiment
        self._blocks = blocks
        self._live = live
        self._done: Counter[str] = Counter()
        self._notes: deque[tuple[int, str]] = deque(maxlen=_NOTES_SHOWN)
        self._drawn_s = 0.0
        self._quiet_s = min(experiment.bench.timing.block_s / 4, _REDRAW_S / 2)
        self._painter = threading.Timer(0, live.refresh)

    def add(self, block: Block) -> None:
        self._done.update(node.name for node in block.nodes if node.outcome is Outcome.DONE)
        for note in block.notes:
            others = [noted for noted in self._notes if noted[1] != note]
            self._notes = deque([*others, (block.number, note)], _NOTES_SHOWN)
        if time.monotonic() - self._drawn_s >= _REDRAW_S or block.number == self._blocks:
            self._drawn_s = time.monotonic()
            self._live.update(self._draw(block))
            # Painting now could make the loop miss the pilots. A little later it is only waiting.
            self._painter.cancel()
            self._painter = threading.Timer(self._quiet_s, self._live.refresh)
            self._painter.start()

    def close(self) -> None:
        self._painter.cancel()

    def _draw(self, block: Block) -> RenderableType:
        figures, bench = self._experiment.summary(), self._experiment.bench
        progress = Table.grid(padding=(0, 2))
        progress.add_row(
            Text(bench.name + " (simulated)" * figures["simulated"], "bold"),
            ProgressBar(self._blocks, block.number, width=30),
            f"block {block.number}/{self._blocks}",
        )
        antennas = ", ".join(show(power_w, "W") for power_w in np.diag(block.covariance).real[:4])
        totals = facts(
            ("Beams", _beams(block)),
            ("Antennas", antennas + ", ..." * (bench.radio.antennas > 4)),
            ("Tasks done", f"{tasks_done(figures)}, {figures['overruns']} blocks overran"),
            ("Energy", energy(figures)),
            *((f"Block {number}", note) for number, note in self._notes),
        )
        return Group(progress, "", self._nodes(block), "", totals)

    def _nodes(self, block: Block) -> Table:
        nodes = table(
            "Node", "Last task", "Done", "Offload", "CPU", "Harvest", "Store", text_columns=2
        )
        rows = list(zip(block.nodes, self._experiment.bench.nodes, strict=True))
        room = max(2, err.height - _FRAME_LINES)
        if len(rows) > room:
            nodes.caption = f"the {room - 1} of {len(rows)} nodes that have done least"
            rows = sorted(rows, key=lambda row: self._done[row[0].name])[: room - 1]
        for node, settings in rows:
            order, reported = node.order, node.reported
            nodes.add_row(
                node.name,
                _outcome(node),
                f"{100 * self._done[node.name] // block.number}%",
                show(order.offload_bits, "bit") if order else "-",
                _clocks(order) if order else "-",
                show(reported.harvested_j, "J") if reported else "-",
                _gauge(reported.stored_j / settings.store_j) if reported else "-",
            )
        return nodes


def _outcome(node: NodeBlock) -> Text:
    if node.outcome is Outcome.DONE:
        return Text("done", "green")
    if node.limit:
        return Text(f"out: {node.limit.rpartition('.')[2]}", "yellow")
    return Text(node.outcome.replace("_", " "), "red")


def _clocks(order: Order) -> str:
    first = show(order.cpu_hz, "Hz")
    return f"{first}, {show(order.second_hz, 'Hz')}" if order.switch_s else first


def _gauge(share: float) -> str:
    filled = round(8 * min(share, 1))
    full, empty = "#." if err.options.ascii_only else "█░"
    return f"{full * filled}{empty * (8 - filled)} {share:4.0%}"


def _beams(block: Block) -> str:
    powers_w = beam_powers_w(block.covariance)
    return " + ".join(show(power_w, "W") for power_w in powers_w) or "none"
