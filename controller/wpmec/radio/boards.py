"""The boards that wpmec can drive. Reading this table needs neither libiio nor pyadi-iio."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from wpmec.beams.waveform import Dac
from wpmec.radio.chips import AD936X, ADRV9002, ADRV9009, Chip


@dataclass(frozen=True)
class Board:
    """Ranges are the rated ones. Where the device offers its own, the driver takes those."""

    title: str
    antennas: int
    chip: Chip
    lo_range_hz: tuple[float, float]
    # None where the profile that is loaded on the board fixes the rate.
    sample_rate_range_hz: tuple[float, float] | None
    rx_gain_range_db: tuple[float, float]
    pyadi_class: str
    # The IIO devices: one for each chip, in antenna order, and the two that stream samples.
    chip_devices: tuple[str, ...]
    rx_device: str
    tx_device: str
    # A word of `hw_model`, for boards that their devices alone do not tell apart.
    model_word: str = ""
    # What else to try when the device tree does not match.
    setup_hint: str = ""
    needs_multichip_sync: bool = False

    @property
    def dac(self) -> Dac:
        return self.chip.dac

    @property
    def adc_bits(self) -> int:
        return self.chip.adc_bits

    @property
    def one_lo(self) -> bool:
        """Whether the transmitter and the receiver share their LO."""
        return len(self.chip.los) == 1


_FMCOMMS2 = Board(
    title="AD-FMCOMMS2/3",
    antennas=2,
    chip=AD936X,
    lo_range_hz=(70e6, 6e9),
    sample_rate_range_hz=(521e3, 61.44e6),
    # Over all three gain tables. The device says which part holds at its carrier.
    rx_gain_range_db=(-10.0, 73.0),
    pyadi_class="ad9361",
    chip_devices=("ad9361-phy",),
    rx_device="cf-ad9361-lpc",
    tx_device="cf-ad9361-dds-core-lpc",
)
_PLUTO = replace(
    _FMCOMMS2,
    title="ADALM-Pluto",
    antennas=1,
    lo_range_hz=(325e6, 3.8e9),
    rx_gain_range_db=(-3.0, 73.0),
    pyadi_class="Pluto",
    model_word="PlutoSDR",
)
_ADRV9009 = Board(
    title="ADRV9009",
    antennas=2,
    chip=ADRV9009,
    lo_range_hz=(75e6, 6e9),
    sample_rate_range_hz=None,
    rx_gain_range_db=(0.0, 30.0),
    pyadi_class="adrv9009",
    chip_devices=("adrv9009-phy",),
    rx_device="axi-adrv9009-rx-hpc",
    tx_device="axi-adrv9009-tx-hpc",
)

BOARDS: Mapping[str, Board] = {
    "pluto-1x1": _PLUTO,
    "pluto-2x2": replace(
        _PLUTO,
        title="ADALM-Pluto in 2r2t mode",
        antennas=2,
        sample_rate_range_hz=(521e3, 30.72e6),
        pyadi_class="ad9361",
        setup_hint="A Pluto of revision C or D has two channels after `fw_setenv compatible "
        "ad9361`, `fw_setenv mode 2r2t` and a reboot.",
    ),
    "fmcomms2-2x2": _FMCOMMS2,
    "fmcomms5-4x4": replace(
        _FMCOMMS2,
        title="AD-FMCOMMS5",
        antennas=4,
        pyadi_class="FMComms5",
        chip_devices=("ad9361-phy", "ad9361-phy-B"),
        rx_device="cf-ad9361-A",
        needs_multichip_sync=True,
    ),
    "adrv9009-2x2": _ADRV9009,
    "adrv9009-zu11eg-4x4": replace(
        _ADRV9009,
        title="ADRV9009-ZU11EG",
        antennas=4,
        pyadi_class="adrv9009_zu11eg",
        chip_devices=("adrv9009-phy", "adrv9009-phy-b"),
    ),
    "adrv9002-2x2": Board(
        title="ADRV9002",
        antennas=2,
        chip=ADRV9002,
        lo_range_hz=(30e6, 6e9),
        sample_rate_range_hz=None,
        rx_gain_range_db=(0.0, 34.0),
        pyadi_class="adrv9002",
        chip_devices=("adrv9002-phy",),
        rx_device="axi-adrv9002-rx-lpc",
        tx_device="axi-adrv9002-tx-lpc",
        setup_hint="An ADRV9002 must boot the device tree that puts both channels on one DMA "
        "(rx2tx2).",
    ),
}
