"""Which radio a command means, and whether it may transmit."""

from dataclasses import dataclass

import numpy as np

from wpmec.bench.schema import SIMULATED, Bench
from wpmec.bench.units import show
from wpmec.calibration.chains import Chains
from wpmec.errors import InputError
from wpmec.radio.adi import Identity, Tuning, checked_uri, identify
from wpmec.radio.adi.identity import require_board
from wpmec.radio.boards import BOARDS, Board

NOMINAL_WATTS = (
    "The transmit power is not calibrated. If the radio is stronger than radio.full_scale_power, "
    "it passes the limits. Leave room in them, or measure it with: wpmec calibrate tx-power"
)


@dataclass(frozen=True)
class Found:
    """The radio at a URI, which fits the bench."""

    board: Board
    identity: Identity


def radio_uri(bench: Bench, uri: str | None) -> str | None:
    """`uri`, or else the bench's. `None` means the radio that is simulated in this process."""
    if uri is None and bench.radio.board == SIMULATED:
        return None
    uri = bench.radio.uri if uri is None else uri
    if uri is None:
        raise InputError(f"The bench '{bench.name}' has no radio.uri. Add it, or give --uri.")
    return checked_uri(uri)


def not_transmitting(bench: Bench, uri: str, what: str) -> InputError:
    """The refusal that says what was about to happen."""
    return InputError(
        f"Nothing was sent, and the radio was not opened. This would have tuned the radio at {uri} "
        f"to {show(bench.carriers.energy_hz, 'Hz', 7)} and radiated {what}. To do so, add "
        "--transmit (in Python, transmit=True)."
    )


def find_radio(bench: Bench, uri: str) -> Found:
    """Identify the radio, and change nothing on it."""
    identity = identify(uri)
    if bench.radio.board != SIMULATED:
        require_board(uri, identity, BOARDS[bench.radio.board])
        return Found(BOARDS[bench.radio.board], identity)
    fitting = [
        BOARDS[key] for key in identity.boards if BOARDS[key].antennas == bench.radio.antennas
    ]
    # A simulated bench's powers and limits say nothing about a real transmitter.
    if not identity.simulated or not fitting:
        raise InputError(
            f"The bench '{bench.name}' is simulated, with {bench.radio.antennas} antennas, and the "
            f"radio at {uri} is {identity.description}. Start from that board's template instead."
        )
    return Found(fitting[0], identity)


def tuning_of(bench: Bench) -> Tuning:
    return Tuning(bench.carriers.energy_hz, bench.radio.sample_rate_hz, bench.radio.rx_gain_db)


def nominal_chains(bench: Bench) -> Chains:
    """The chains as the bench file states them: all alike, and all in phase."""
    alike = np.ones(bench.radio.antennas, complex)
    radio = bench.radio
    return Chains(alike * radio.antenna_full_scale_w**0.5, alike / radio.rx_full_scale_w**0.5)
