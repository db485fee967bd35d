"""`calibrate cpu --node`: what a node spends at each clock that it offers, and asleep."""

from collections.abc import Iterator
from functools import partial

from wpmec.bench.schema import Bench
from wpmec.bench.units import show
from wpmec.calibration.checks import BadReadingError
from wpmec.calibration.cpu import CpuTable, check_cpu, fit_cpu
from wpmec.calibration.file import Calibration
from wpmec.errors import RunError
from wpmec_bridge.messages import Ending
from wpmec_tools.cli.calibrate_options import RadioOptions
from wpmec_tools.console import tell
from wpmec_tools.measure.node_beam import NodeBeam
from wpmec_tools.measure.node_windows import MeasuredNode, Window, open_node
from wpmec_tools.measure.notebook import Notebook, Values, patiently

_REPEATS = 3
_TRIAL_S, _WORK_S, _SLEEP_S = 1e-3, 0.1, 1.0
# Of what the node holds, for a window and its half.
_SPENT_SHARE = 0.5
# A clock that can be set to anything is measured at this many.
_FREE_CLOCKS = 16
_FAULTS: dict[int, str] = {
    Ending.DONE: "the task ended too soon. Check the node's cycles_per_bit, or enlarge its task",
    Ending.RAN_DRY: "the node ran dry. Move it closer, or power it from the bench",
}


def measure_cpu(bench: Bench, name: str, radio: RadioOptions) -> Calibration[CpuTable]:
    book = Notebook({"node": name, "power": "the node's reports"})
    what = f"beams up to the bench's limits whenever '{name}' needs charging"
    with open_node(bench, name, radio, what) as node:
        beam = NodeBeam(node)
        for _ in range(_REPEATS):
            beam.charge(_SPENT_SHARE * node.settings.store_j / 2)
            values = book.take("Sleep", partial(_power, node, 0, _SLEEP_S))
        tell(f"Sleep: {show(values['power_w'], 'W')}")
        for trial in _clocks(node, beam):
            what = f"At {show(trial.cpu_hz, 'Hz', 5)}"
            for _ in range(_REPEATS):
                values = book.take(what, partial(_running, node, beam, trial))
            tell(f"{what}: {show(values['power_w'], 'W')}")
    if not book.column("clock_hz").any():
        raise RunError(f"The node '{name}' reports no clock. Test it with: wpmec conform")
    cpu, residuals = fit_cpu(book.column("clock_hz"), book.column("power_w"))
    settings: dict[str, float | str] = {"node": name, "idle_power_w": node.settings.idle_power_w}
    return book.calibration(cpu, residuals, check_cpu(cpu, residuals), settings)


def _clocks(node: MeasuredNode, beam: NodeBeam) -> Iterator[Window]:
    """A short trial of each. A node takes its slowest clock that is at least the one asked."""
    top_hz, asked_hz, last_hz = int(node.settings.max_cpu_hz), 1, 0
    while last_hz < top_hz:
        beam.charge(_SPENT_SHARE * node.settings.store_j)
        trial = patiently("Finding the clocks", partial(node.work, asked_hz, _TRIAL_S))
        if trial.cpu_hz <= last_hz:
            return
        last_hz = trial.cpu_hz
        if last_hz > 1:
            yield trial
        is_free = last_hz <= 1.01 * asked_hz
        asked_hz = min(top_hz, last_hz + (top_hz // _FREE_CLOCKS if is_free else 1))


def _running(node: MeasuredNode, beam: NodeBeam, trial: Window) -> Values:
    """For as long as the task outlasts the window, and the store can pay for it."""
    task_s = 8 * node.task_bytes * node.settings.cycles_per_bit / trial.cpu_hz
    seconds = min(_WORK_S, task_s / 2)
    if needed_j := 1.5 * seconds * trial.spent_j / min(trial.seconds, task_s) / _SPENT_SHARE:
        beam.charge(needed_j)
        seconds *= min(1, node.stored_j / needed_j)
    return _power(node, trial.cpu_hz, max(seconds, 2e-6))


def _power(node: MeasuredNode, clock_hz: int, seconds: float) -> Values:
    """From a window and one half as long, so that waking and reporting cancel out."""
    short, long = node.work(clock_hz, seconds / 2), node.work(clock_hz, seconds)
    for window in (short, long):
        if window.ending in _FAULTS:
            raise BadReadingError(_FAULTS[window.ending])
        if window.cpu_hz != clock_hz:
            raise BadReadingError(f"the node ran at {show(window.cpu_hz, 'Hz', 5)} instead")
    drawn_w = (long.spent_j - short.spent_j) / (long.seconds - short.seconds)
    # Plans count the idle draw apart from the CPU's.
    power_w = drawn_w - node.settings.idle_power_w
    if clock_hz and power_w <= 0:
        raise BadReadingError("computing cost nothing. Check its energy meter, and its idle_power")
    return {
        "clock_hz": clock_hz,
        # Sleep may draw less than the meter's last digit.
        "power_w": max(power_w, 0),
        "short_s": short.seconds,
        "short_j": short.spent_j,
        "long_s": long.seconds,
        "long_j": long.spent_j,
    }
