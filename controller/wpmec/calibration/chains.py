"""The gains of a radio's transmit and receive chains."""

from dataclasses import dataclass

from wpmec.arrays import Complexes


@dataclass(frozen=True)
class Chains:
    """One complex gain per antenna, each way.

    `tx` is root-watts at the antenna for a full-scale DAC sample at 0 dB of gain. `rx` is the ADC
    sample, with full scale 1, for one root-watt at the antenna.
    """

    tx: Complexes
    rx: Complexes
