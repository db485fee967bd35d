"""`calibrate harvester --node`: beams of rising power, and what the node makes of each."""

from functools import partial

import numpy as np

from wpmec.bench.schema import Bench
from wpmec.calibration.checks import BadReadingError
from wpmec.calibration.file import Calibration
from wpmec.calibration.harvester import HarvesterCurve, check_harvester, fit_harvester
from wpmec.errors import RunError
from wpmec_bridge.messages import MAX_PROBES
from wpmec_tools.cli.calibrate_options import RadioOptions
from wpmec_tools.measure.node_beam import NodeBeam
from wpmec_tools.measure.node_windows import MeasuredNode, open_node
from wpmec_tools.measure.notebook import Notebook, Values, patiently
from wpmec_tools.progress import progress

_LEVELS_DB = range(-30, 1)
_WINDOWS = 4
_LEAST_CHARGE = 0.2


def measure_harvester(bench: Bench, name: str, radio: RadioOptions) -> Calibration[HarvesterCurve]:
    book = Notebook({"node": name, "rf": "the node's readings", "dc": "the node's reports"})
    what = f"beams at '{name}' that rise to the bench's limits"
    with open_node(bench, name, radio, what) as node, progress("Levels", len(_LEVELS_DB)) as step:
        beam = NodeBeam(node)
        for level_db in _LEVELS_DB:
            beam.charge(_LEAST_CHARGE * node.settings.store_j)
            what = f"The beam at {level_db} dB"
            readings = patiently(what, partial(_readings, node, beam, level_db))
            if any(each["rf_w"] <= bench.probes.floor_w for each in readings):
                book.leave_out(what, "the node's reading is not above probes.floor")
            elif any(each["dc_w"] > each["rf_w"] for each in readings):
                book.leave_out(what, "the node harvested more than it read")
            else:
                for values in readings:
                    book.keep(values)
            step()
    if not book.readings:
        raise RunError(f"No level is usable. Move '{name}' closer, and check its detector.")
    beam_db, rf_w, dc_w = map(book.column, ("beam_db", "rf_w", "dc_w"))
    # The input is noisy too, so the curve goes through each level's mean.
    means_w = [(rf_w[beam_db == db].mean(), dc_w[beam_db == db].mean()) for db in set(beam_db)]
    levels_w, outputs_w = np.transpose(means_w)
    curve, _ = fit_harvester(levels_w, outputs_w)
    # Noise puts some readings beyond the curve's ends, where its efficiency is taken to go on.
    within_w = np.clip(rf_w, levels_w.min(), levels_w.max())
    residuals = dc_w / rf_w - curve.dc_w(within_w) / within_w
    settings: dict[str, float | str] = {"node": name, "frequency_hz": bench.carriers.energy_hz}
    return book.calibration(curve, residuals, check_harvester(curve, levels_w, residuals), settings)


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
