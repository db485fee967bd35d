"""Aligning the sample clocks of two AD9361s. Their LOs' phases are left to calibration.

pyadi-iio does this only if libad9361 is installed, and does not say when it is not.
"""

import time
from typing import Any

from wpmec.radio.adi.attributes import of_device
from wpmec.radio.adi.connection import Connection

_STEPS = 6
_INTERFACE_DELAY_REGISTERS = (0x6, 0x7)


def align_sample_clocks(connection: Connection, first: Any, second: Any) -> None:
    with connection.trying("copy the first chip's interface timing"):
        for register in _INTERFACE_DELAY_REGISTERS:
            second.reg_write(register, first.reg_read(register))
    modes = [of_device(connection, chip, "ensm_mode") for chip in (first, second)]
    for mode in modes:
        mode.ensure("alert")
    for step in range(_STEPS):
        # The first chip goes last, as it sends the pulse that both wait for.
        for chip in (second, first):
            of_device(connection, chip, "multichip_sync").write(str(step))
        time.sleep(1e-3)
    for mode in modes:
        mode.ensure("fdd")
