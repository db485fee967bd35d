"""The gains of a radio's transmit and receive chains."""

from dataclasses import dataclass

from wpmec.arrays import Complexes


@dataclass(frozen=True)
class Chains:
    """What is known of each antenna's gains.

    `tx` is root-watts at the antenna for a full-scale DAC sample at 0 dB of gain. `rx` is the ADC
    sample, with full scale 1, for one root-watt at the antenna. Their own phases cannot be known,
    so `reciprocity` holds the true `tx` over the true `rx`, once that has been measured.
    """

    tx: Complexes
    rx: Complexes
    reciprocity: Complexes | None = None

    @property
    def ratios(self) -> Complexes:
        """What turns a pilot at the ADCs into the channel from the DACs."""
        return self.tx / self.rx if self.reciprocity is None else self.reciprocity
