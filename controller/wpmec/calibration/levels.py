"""What a bench's `tx-power` and `rx` calibrations make of its watts."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wpmec.bench.schema import Bench
from wpmec.calibration.chains import Chains
from wpmec.calibration.rx import RxLevels
from wpmec.calibration.settings import load_for
from wpmec.calibration.tx_power import TxPower


@dataclass(frozen=True)
class Levels:
    """What the bench's files measured. Where it names none, its own figures stand."""

    tx: TxPower | None
    rx: RxLevels | None

    def chains(self, bench: Bench) -> Chains:
        """The chains' magnitudes, all in phase."""
        radio = bench.radio
        tx_w = [radio.antenna_full_scale_w] * radio.antennas
        rx_w = [radio.rx_full_scale_w] * radio.antennas
        if self.tx:
            tx_w = [chain.full_scale_w for chain in self.tx.antennas]
        if self.rx:
            rx_w = [chain.full_scale_w for chain in self.rx.antennas]
        return Chains(np.sqrt(tx_w).astype(complex), 1 / np.sqrt(rx_w).astype(complex))

    def applied_to(self, bench: Bench) -> Bench:
        """The bench to plan on: with the noisiest chain's noise, and the lowest compression."""
        radio, carriers = bench.radio, bench.carriers
        if self.tx:
            chains = self.tx.antennas
            points_w = [c.compression_w / radio.cable_gain for c in chains if c.compression_w]
            lowest_w = min(filter(None, [radio.compression_point_w, *points_w]), default=None)
            radio = radio.model_copy(update={"compression_point_w": lowest_w})
        if self.rx:
            noise_w = max(chain.noise_w for chain in self.rx.antennas)
            carriers = carriers.model_copy(update={"noise_w": noise_w})
        return bench.model_copy(update={"radio": radio, "carriers": carriers})


def load_levels(bench: Bench, serial: str | None) -> Levels:
    """Refuses a file that failed, or was taken on another radio or at other settings."""
    tx, rx = bench.calibration.tx_power, bench.calibration.rx
    return Levels(
        None if tx is None else load_for(Path(tx), TxPower, bench, serial).result,
        None if rx is None else load_for(Path(rx), RxLevels, bench, serial).result,
    )
