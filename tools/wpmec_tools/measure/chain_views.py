"""The radio's `tx-power` and `rx` calibrations, for reading and as plots."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wpmec.calibration.file import Calibration
from wpmec.calibration.rx import RxLevels
from wpmec.calibration.tx_power import TxPower
from wpmec_tools.measure.charts import READINGS, column, levels_dbm, panels, residuals
from wpmec_tools.measure.views import in_dbm, show_calibration
from wpmec_tools.plots import COLOURS, rendered
from wpmec_tools.views.tables import table

_MARKERS = "os^Dv<>p"


def show_tx_power(calibration: Calibration[TxPower]) -> None:
    rows = table("Antenna", "Full scale", "Swept to", "1 dB compression", "Largest residual")
    power_w, residuals_db = column(calibration, "antenna_w"), residuals(calibration)
    for number, chain in enumerate(calibration.result.antennas, 1):
        own = column(calibration, "antenna") == number
        rows.add_row(
            str(number),
            in_dbm(chain.full_scale_w, 2),
            in_dbm(power_w[own].max()),
            in_dbm(chain.compression_w, 2) if chain.compression_w else "above the sweep",
            f"{np.abs(residuals_db[own]).max():.2f} dB",
        )
    show_calibration(calibration, rows, ("To use it", "name it as calibration.tx_power"))


def show_rx(calibration: Calibration[RxLevels]) -> None:
    rows = table("Antenna", "Full scale", "Noise", "Largest residual")
    fed, residuals_db = column(calibration, "input_w") > 0, residuals(calibration)
    for number, chain in enumerate(calibration.result.antennas, 1):
        own = column(calibration, "antenna") == number
        rows.add_row(
            str(number),
            in_dbm(chain.full_scale_w, 2),
            in_dbm(chain.noise_w, 2),
            f"{np.abs(residuals_db[own & fed]).max():.2f} dB",
        )
    show_calibration(calibration, rows, ("To use it", "name it as calibration.rx"))


def tx_power_chart(calibration: Calibration[TxPower]) -> bytes:
    gain_db = column(calibration, "gain_db")
    power_dbm = levels_dbm(column(calibration, "antenna_w"))
    figure, output, compression = panels(calibration, gain_db, "Gain (dB)", "dB")
    for chain, (own, style) in zip(calibration.result.antennas, _each(calibration), strict=True):
        linear_dbm = gain_db[own] + levels_dbm(chain.full_scale_w)
        output.plot(gain_db[own], linear_dbm, color=style["color"], linewidth=0.7)
        output.plot(gain_db[own], power_dbm[own], **style)
        compression.plot(gain_db[own], linear_dbm - power_dbm[own], **style)
    compression.axhline(1, color="grey", linestyle="--")
    output.set_ylabel("Into the antenna (dBm)")
    compression.set_ylabel("Compression (dB)")
    figure.legend(*output.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return rendered(figure, "png")


def rx_chart(calibration: Calibration[RxLevels]) -> bytes:
    """The noise is drawn at the input that would equal it."""
    chains, antenna = calibration.result.antennas, column(calibration, "antenna").astype(int) - 1
    input_w, adc = column(calibration, "input_w"), column(calibration, "adc")
    fed, noise_w = input_w > 0, np.array([chain.noise_w for chain in chains])[antenna]
    input_dbm, adc_dbfs = levels_dbm(np.where(fed, input_w, noise_w)), 10 * np.log10(adc)
    figure, level, full_scale = panels(calibration, input_dbm, "At the antenna (dBm)", "dB")
    for chain, (own, style) in zip(chains, _each(calibration), strict=True):
        full_dbm = levels_dbm(chain.full_scale_w)
        level.plot(input_dbm[own], input_dbm[own] - full_dbm, color=style["color"], linewidth=0.7)
        level.plot(input_dbm[own & fed], adc_dbfs[own & fed], **style)
        noise: dict[str, Any] = style | {"marker": "x", "label": ""}
        level.plot(input_dbm[own & ~fed], adc_dbfs[own & ~fed], **noise)
        full_scale.axhline(float(full_dbm), color=style["color"], linewidth=0.7)
        full_scale.plot(input_dbm[own & fed], (input_dbm - adc_dbfs)[own & fed], **style)
    level.annotate(
        "noise",
        (input_dbm[~fed].max(), adc_dbfs[~fed].max()),
        (0, 8),
        textcoords="offset points",
        ha="center",
    )
    level.set_ylabel("At the ADC (dBFS)")
    full_scale.set_ylabel("Full scale (dBm)")
    figure.legend(*level.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return rendered(figure, "png")


def _each(calibration: Calibration[Any]) -> Iterator[tuple[NDArray[np.bool], dict[str, Any]]]:
    """Which readings are each antenna's, and how to draw them."""
    antenna = column(calibration, "antenna")
    for index in range(len(calibration.result.antennas)):
        look = {"color": COLOURS[index % len(COLOURS)], "marker": _MARKERS[index % len(_MARKERS)]}
        yield antenna == index + 1, READINGS | look | {"label": f"antenna {index + 1}"}
