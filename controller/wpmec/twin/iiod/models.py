"""The boards that the daemon can be.

This shares nothing with the driver's table, so that a mistake in one shows against the other.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from wpmec.radio.adi import Tuning
from wpmec.twin.iiod.transceivers import Limits, Path, ad936x, adrv9002, adrv9009
from wpmec.twin.iiod.tree import Device


@dataclass(frozen=True)
class Model:
    hw_model: str
    build_chip: Callable[[str, Limits, Tuning], tuple[Device, list[Path]]]
    limits: Limits
    chips: tuple[str, ...]
    adc_core: str
    # The first streams for every antenna. The DDS tones are shared out among all.
    dac_cores: tuple[str, ...]
    bits: int
    # Whether receive channels go voltage0_i, voltage0_q, instead of voltage0, voltage1.
    lettered: bool

    @property
    def antennas(self) -> int:
        return len(self.chips) * self.limits.paths


def _ad936x(hw_model: str, limits: Limits) -> Model:
    cores = "cf-ad9361-lpc", ("cf-ad9361-dds-core-lpc",)
    return Model(hw_model, ad936x, limits, ("ad9361-phy",), *cores, bits=12, lettered=False)


def _adrv9009(hw_model: str, *chips: str) -> Model:
    cores = "axi-adrv9009-rx-hpc", ("axi-adrv9009-tx-hpc",)
    limits = Limits(2, (75e6, 6e9), 245.76e6)
    return Model(hw_model, adrv9009, limits, chips, *cores, bits=16, lettered=True)


MODELS: Mapping[str, Model] = {
    "pluto-1x1": _ad936x("Simulated PlutoSDR", Limits(1, (325e6, 3.8e9), 61.44e6)),
    "pluto-2x2": _ad936x("Simulated PlutoSDR, 2r2t", Limits(2, (70e6, 6e9), 30.72e6)),
    "fmcomms2-2x2": _ad936x("Simulated FMCOMMS2", Limits(2, (70e6, 6e9), 61.44e6)),
    "fmcomms5-4x4": Model(
        "Simulated FMCOMMS5",
        ad936x,
        Limits(2, (70e6, 6e9), 61.44e6),
        ("ad9361-phy", "ad9361-phy-B"),
        "cf-ad9361-A",
        ("cf-ad9361-dds-core-lpc", "cf-ad9361-dds-core-B"),
        bits=12,
        lettered=False,
    ),
    "adrv9009-2x2": _adrv9009("Simulated ADRV9009", "adrv9009-phy"),
    "adrv9009-zu11eg-4x4": _adrv9009("Simulated ADRV9009-ZU11EG", "adrv9009-phy", "adrv9009-phy-b"),
    "adrv9002-2x2": Model(
        "Simulated ADRV9002",
        adrv9002,
        Limits(2, (30e6, 6e9), 61.44e6),
        ("adrv9002-phy",),
        "axi-adrv9002-rx-lpc",
        ("axi-adrv9002-tx-lpc",),
        bits=16,
        lettered=True,
    ),
}
