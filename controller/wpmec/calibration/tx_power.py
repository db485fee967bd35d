"""Each transmit chain's watts against its gain, with the amplifier's compression."""

from pydantic import Field, PositiveFloat

from wpmec.calibration.checks import Fit, Record


class TxChain(Record):
    """Watts into one antenna.

    `full_scale_w` is what a full-scale tone at 0 dB of gain would give if nothing compressed.
    `compression_w` is the output at 1 dB of compression, or `None` if the sweep stops short of it.
    """

    full_scale_w: PositiveFloat
    compression_w: PositiveFloat | None


class TxPower(Fit):
    KIND = "tx-power"
    antennas: list[TxChain] = Field(min_length=1)
