"""The `reciprocity` calibration, for reading and as a plot."""

import numpy as np
from matplotlib.ticker import MaxNLocator

from wpmec.calibration.file import Calibration
from wpmec.calibration.reciprocity import Reciprocity
from wpmec_tools.measure.charts import READINGS, column, levels_dbm, residuals, title
from wpmec_tools.measure.views import show_calibration
from wpmec_tools.plots import COLOURS, new_figure, rendered
from wpmec_tools.views.tables import table


def show_reciprocity(calibration: Calibration[Reciprocity]) -> None:
    rows = table("Antenna", "TX over RX (dB)", "Phase (deg)")
    for number, each in enumerate(calibration.result.antennas, 1):
        rows.add_row(
            str(number),
            f"{each.gain_db:+z.2f} ± {each.gain_uncertainty_db:.2f}",
            f"{each.phase_deg:z.1f} ± {each.phase_uncertainty_deg:.1f}",
        )
    residuals_db = residuals(calibration)
    found = [
        ("Readings", f"{len(residuals_db):,}, and {len(calibration.left_out):,} left out"),
        ("Residuals", f"from {min(residuals_db):+.2f} to {max(residuals_db):+.2f} dB"),
    ]
    if calibration.passed:
        found.append(("To use it", "name it as calibration.reciprocity"))
    show_calibration(calibration, rows, *found)


def reciprocity_chart(calibration: Calibration[Reciprocity]) -> bytes:
    """The ratios, above the residuals by power, which show the detector, and by block, drift."""
    figure, antennas = new_figure(6.5, 5), calibration.result.antennas
    (phase, gain), (by_power, by_block) = figure.subplots(2, 2)
    figure.suptitle(title(calibration), size="medium")
    numbers = np.arange(1, len(antennas) + 1)
    for axes, label, points in (
        (phase, "Phase (deg)", [(a.phase_deg, a.phase_uncertainty_deg) for a in antennas]),
        (gain, "TX over RX (dB)", [(a.gain_db, a.gain_uncertainty_db) for a in antennas]),
    ):
        axes.errorbar(numbers, *np.transpose(points), fmt="o", markersize=3, capsize=4)
        axes.set(xlabel="Antenna", ylabel=label, xlim=(0.5, len(antennas) + 0.5))
    phase.set(ylim=(-195, 195), yticks=range(-180, 181, 90))
    power_w, blocks = column(calibration, "power_w"), column(calibration, "block")
    residuals_db, lit = residuals(calibration), power_w > 0
    dots = READINGS | {"markersize": 2.5, "alpha": 0.5}
    by_power.plot(levels_dbm(power_w[lit]), residuals_db[lit], **dots)
    by_power.set(xlabel="Reading (dBm)", ylabel="Residual (dB)")
    by_block.plot(blocks, residuals_db, **dots)
    each_block = np.unique(blocks)
    means_db = [residuals_db[blocks == block].mean() for block in each_block]
    by_block.plot(each_block, means_db, color=COLOURS[0])
    by_block.set(xlabel="Block", ylabel="Residual, and its mean (dB)")
    for axes in (phase, gain, by_block):
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    return rendered(figure, "png")
