"""How each transceiver chip is worked through its IIO attributes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from wpmec.beams.waveform import Dac

# The channels of a chip that lead to antennas. Higher numbers are auxiliary converters.
PATHS = ("voltage0", "voltage1")


class Switch(NamedTuple):
    """A value for one attribute on each of these channels that the chip has."""

    channels: tuple[str, ...]
    output: bool
    attribute: str
    value: str


@dataclass(frozen=True)
class Chip:
    """A family of transceivers. LOs and bandwidths go by the names of pyadi-iio's properties."""

    # The name of the first chip's IIO device. Further chips add a suffix to it.
    device: str
    dac: Dac
    adc_bits: int
    rx_gain_step_db: float
    # Each LO's property, and the channel that may offer its range.
    los: Mapping[str, str]
    # Each filter's property, and whether it is an output's. Empty where a profile fixes them.
    bandwidths: Mapping[str, bool]
    # The state machine's mode for sending and receiving, where the whole chip has one.
    running_mode: str | None
    # These take the transmitter's controls from the pins, which would override software.
    take_control: tuple[Switch, ...]
    power_up: Switch
    power_down: Switch
    receive: tuple[Switch, ...]
    reports_gain_when_down: bool


AD936X = Chip(
    device="ad9361-phy",
    dac=Dac(bits=12, min_gain_db=-89.75, max_gain_db=0.0, gain_step_db=0.25),
    adc_bits=12,
    rx_gain_step_db=1.0,
    los={"rx_lo": "altvoltage0", "tx_lo": "altvoltage1"},
    bandwidths={"rx_rf_bandwidth": False, "tx_rf_bandwidth": True},
    running_mode="fdd",
    take_control=(),
    power_up=Switch(("altvoltage1",), True, "powerdown", "0"),
    power_down=Switch(("altvoltage1",), True, "powerdown", "1"),
    receive=(
        Switch(("altvoltage0",), True, "powerdown", "0"),
        Switch(PATHS, False, "gain_control_mode", "manual"),
    ),
    reports_gain_when_down=True,
)

ADRV9009 = Chip(
    device="adrv9009-phy",
    dac=Dac(bits=16, min_gain_db=-41.95, max_gain_db=0.0, gain_step_db=0.05),
    adc_bits=16,
    rx_gain_step_db=0.5,
    los={"trx_lo": "altvoltage0"},
    bandwidths={},
    running_mode="radio_on",
    take_control=(),
    power_up=Switch(PATHS, True, "powerdown", "0"),
    power_down=Switch(PATHS, True, "powerdown", "1"),
    receive=(
        Switch(PATHS, False, "powerdown", "0"),
        Switch(PATHS, False, "gain_control_mode", "manual"),
    ),
    reports_gain_when_down=False,
)

ADRV9002 = Chip(
    device="adrv9002-phy",
    dac=Dac(bits=16, min_gain_db=-41.95, max_gain_db=0.0, gain_step_db=0.05),
    adc_bits=16,
    rx_gain_step_db=0.5,
    los={
        "rx0_lo": "altvoltage0",
        "rx1_lo": "altvoltage1",
        "tx0_lo": "altvoltage2",
        "tx1_lo": "altvoltage3",
    },
    bandwidths={},
    running_mode=None,
    take_control=(
        Switch(PATHS, True, "port_en_mode", "spi"),
        Switch(PATHS, True, "atten_control_mode", "spi"),
    ),
    power_up=Switch(PATHS, True, "ensm_mode", "rf_enabled"),
    power_down=Switch(PATHS, True, "ensm_mode", "calibrated"),
    receive=(
        Switch(PATHS, False, "port_en_mode", "spi"),
        Switch(PATHS, False, "ensm_mode", "rf_enabled"),
        Switch(PATHS, False, "gain_control_mode", "spi"),
        Switch(PATHS, False, "digital_gain_control_mode", "spi"),
    ),
    reports_gain_when_down=False,
)

CHIPS = (AD936X, ADRV9009, ADRV9002)
