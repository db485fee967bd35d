"""Each receive chain's gain and noise."""

from pydantic import Field, PositiveFloat

from wpmec.calibration.checks import Fit, Record


class RxChain(Record):
    """Watts at one antenna: those that fill the ADC, and the noise over the offload band."""

    full_scale_w: PositiveFloat
    noise_w: PositiveFloat


class RxLevels(Fit):
    KIND = "rx"
    antennas: list[RxChain] = Field(min_length=1)
