"""The access point's board, amplifiers, cables and antennas."""

from typing import Annotated

from pydantic import Field

from wpmec.bench.fields import AnyCase, Decibels, SampleRate, Section, Watts


class RadioSettings(Section):
    """`full_scale_power_w` is at the board's port. The amplifier and the cable come after it."""

    board: Annotated[str, AnyCase]
    uri: str | None = None
    antennas: int = Field(ge=1, le=64)
    sample_rate_hz: SampleRate = Field(4e6, ge=1e5, le=5e8)
    full_scale_power_w: Watts = Field(gt=0, le=1e6)
    amplifier_gain_db: Decibels = Field(0, ge=0, le=80)
    compression_point_w: Watts | None = Field(None, gt=0)
    cable_loss_db: Decibels = Field(0, ge=0, le=100)
    antenna_gain_db: Decibels = Field(0, ge=-30, le=50)
    rx_gain_db: Decibels = Field(20, ge=-10, le=80)
    rx_full_scale_w: Watts = Field(1e-5, gt=0)

    @property
    def cable_gain(self) -> float:
        return float(10 ** (-self.cable_loss_db / 10))

    @property
    def antenna_gain(self) -> float:
        return float(10 ** (self.antenna_gain_db / 10))

    @property
    def antenna_full_scale_w(self) -> float:
        """What a full-scale sample at 0 dB of gain puts into an antenna."""
        return (
            self.full_scale_power_w * self.cable_gain * float(10 ** (self.amplifier_gain_db / 10))
        )
