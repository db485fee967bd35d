"""How far under its limits a run stays."""

from wpmec.bench.schema import Bench

# No reading of a `tx-power` calibration that passed is further than this from its fit.
HEADROOM_DB = 0.3


def with_headroom(bench: Bench) -> Bench:
    """The bench with limits that the true power keeps to, if its transmit power is calibrated.

    If it is not, the error has no known bound, and the limits hold in the watts that it states.
    """
    if not bench.calibration.tx_power:
        return bench
    share = 10 ** (-HEADROOM_DB / 10)
    lowered = {name: share * watts for name, watts in bench.limits if watts}
    return bench.model_copy(update={"limits": bench.limits.model_copy(update=lowered)})
