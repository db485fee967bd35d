"""`calibrate harvester --node`: beams of rising power, and what the node makes of each."""

import math
from functools import partial

import numpy as np

from wpmec.arrays import Reals
from wpmec.bench.schema import Bench
from wpmec.calibration.checks import BadReadingError
from wpmec.calibration.file import Calibration
from wpmec.calibration.harvester import HarvesterCurve, check_harvester, fit_harvester
from wpmec.errors import InputError, RunError
from wpmec_bridge.messages import MAX_PROBES
from wpmec_tools.cli.calibrate_options import RadioOptions
from wpmec_tools.console import tell
from wpmec_tools.measure.node_beam import NodeBeam
from wpmec_tools.measure.node_windows import MeasuredNode, open_node
from wpmec_tools.measure.notebook import Notebook, Values, patiently
from wpmec_tools.measure.views import in_dbm
from wpmec_tools.progress import progress

_LEVELS_DB = range(-30, 1)
_WINDOWS = 4
_LEAST_CHARGE = 0.2
# Levels are added where the efficiency jumps by this much, until their inputs are this close.
_JUMP_DB, _FINEST_DB, _MOST_ADDED = 1.0, 0.25, 20


def measure_harvester(bench: Bench, name: str, radio: RadioOptions) -> Calibration[HarvesterCurve]:
    if any(node.name == name and node.reads != "received" for node in bench.nodes):
        raise InputError(
            f"The node '{name}' reads only what it harvests, so its input is unknown. Sweep its "
            "harvester with instruments, and use --from."
        )
    book = Notebook({"node": name, "rf": "the node's readings", "dc": "the node's reports"})
    what = f"beams at '{name}' that rise to the bench's limits"
    with open_node(bench, name, radio, what) as node:
        measure = partial(_measure_level, node, NodeBeam(node), book)
        with progress("Levels", len(_LEVELS_DB)) as step:
            for level_db in _LEVELS_DB:
                measure(level_db)
                step()
        if not book.readings:
            raise RunError(f"No level is usable. Move '{name}' closer, and check its detector.")
        for _ in range(_MOST_ADDED):
            if (gap_w := _gap_at_knee_w(book)) is None:
                break
            tell(f"Adding a level at the knee, near {in_dbm(gap_w)}.")
            last = book.readings[-1].values
            measure(min(0, last["beam_db"] + 10 * math.log10(gap_w / last["rf_w"])))
    levels_w, outputs_w = _means_w(book)
    curve, _ = fit_harvester(levels_w, outputs_w)
    rf_w, dc_w = book.column("rf_w"), book.column("dc_w")
    # Noise puts some readings beyond the curve's ends, where its efficiency is taken to go on.
    within_w = np.clip(rf_w, levels_w[0], levels_w[-1])
    residuals = dc_w / rf_w - curve.dc_w(within_w) / within_w
    settings: dict[str, float | str] = {"node": name, "frequency_hz": bench.carriers.energy_hz}
    return book.calibration(curve, residuals, check_harvester(curve, levels_w, residuals), settings)


def _measure_level(node: MeasuredNode, beam: NodeBeam, book: Notebook, level_db: float) -> None:
    beam.charge(_LEAST_CHARGE * node.settings.store_j)
    what = f"The beam at {level_db:.1f} dB"
    readings = patiently(what, partial(_readings, node, beam, level_db))
    if any(each["rf_w"] <= node.point.bench.probes.floor_w for each in readings):
        book.leave_out(what, "the node's reading is not above probes.floor")
    elif any(each["dc_w"] > each["rf_w"] for each in readings):
        book.leave_out(what, "the node harvested more than it read")
    else:
        for values in readings:
            book.keep(values)


def _readings(node: MeasuredNode, beam: NodeBeam, level_db: float) -> list[Values]:
    """Input and output are of the very same time, so a channel that fades does little harm."""
    with beam.on(level_db):
        windows = [node.listen(MAX_PROBES) for _ in range(_WINDOWS)]
    if not (read := [window for window in windows if len(window.received_w) > MAX_PROBES / 2]):
        raise BadReadingError(
            "the node gave few or no readings of received power. Lengthen timing.guard, which is "
            "their period. If it has no detector, sweep it with instruments and use --from"
        )
    return [
        {
            "beam_db": level_db,
            "rf_w": float(window.received_w.mean()),
            "dc_w": window.harvested_j / window.seconds,
        }
        for window in read
    ]


def _means_w(book: Notebook) -> Reals:
    """Each level's input and output, rising. The input is noisy too, so the curve takes these."""
    beam_db, rf_w, dc_w = map(book.column, ("beam_db", "rf_w", "dc_w"))
    return np.transpose(
        sorted((rf_w[beam_db == db].mean(), dc_w[beam_db == db].mean()) for db in set(beam_db))
    )


def _gap_at_knee_w(book: Notebook) -> float | None:
    """The input midway between the two levels that a straight line would join the worst."""
    rf_w, dc_w = _means_w(book)
    # Efficiencies under a hundredth are all alike.
    jumps_db = np.diff(10 * np.log10(np.maximum(dc_w / rf_w, 0.01)))
    jumps_db[np.diff(10 * np.log10(rf_w)) < _FINEST_DB] = 0
    if not (jumps_db > _JUMP_DB).any():
        return None
    return math.sqrt(rf_w[jumps_db.argmax() :][:2].prod())
