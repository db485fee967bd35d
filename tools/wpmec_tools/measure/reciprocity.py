"""`calibrate reciprocity`: the procedure that a run uses, taken to a finer accuracy."""

from wpmec.assembly import dac_of, open_rig
from wpmec.beams.limits import ceilings
from wpmec.bench.schema import Bench
from wpmec.bench.units import show
from wpmec.calibration.file import Calibration
from wpmec.calibration.levels import load_levels
from wpmec.calibration.reciprocity import FINE, Reciprocity
from wpmec.errors import InputError
from wpmec.loop.calibrating.calibrator import Calibrator, Headway
from wpmec.process import StopSignals, low_latency
from wpmec.radio.choice import not_transmitting, radio_uri
from wpmec.radio.guarded import claim
from wpmec.textfile import suggest
from wpmec_bridge.workload import load_workload, workload_id
from wpmec_tools.console import tell


def calibrate_reciprocity(
    bench: Bench, node: str | None, uri: str | None, transmit: bool, seed: int
) -> Calibration[Reciprocity]:
    """A simulated bench with no URI is calibrated in virtual time."""
    _check(bench, node)
    if node is not None:
        # The others need not even be plugged in.
        chosen = tuple(each for each in bench.nodes if each.name == node)
        bench = bench.model_copy(update={"nodes": chosen})
    uri, levels = radio_uri(bench, uri), load_levels(bench, None)
    if uri and not transmit:
        most = ceilings(levels.applied_to(bench), levels.chains(bench).tx, dac_of(bench)).antenna
        raise not_transmitting(bench, uri, f"probe beams of up to {show(most.watts, 'W')}")
    workload, signals = load_workload(bench.edge.workload), StopSignals()
    with (
        signals.installed(),
        claim(uri) as lock,
        open_rig(bench, seed, workload, lock, virtual_time=uri is None) as rig,
        low_latency(),
    ):
        care = "Keep clear of the antennas, and keep the room still"
        tell(
            f"Probing until phases are within {FINE.phase_deg:g} degrees and gains within "
            f"{FINE.gain_db:g} dB. {'This is a simulation' if rig.access_point.simulated else care}"
            ". Ctrl-C stops it."
        )
        try:
            calibrator = Calibrator(rig.under_limits(), workload_id(workload), seed)
            return calibrator.measure(FINE, range(len(bench.nodes)), _tell_headway)
        finally:
            signals.disarm()


def _check(bench: Bench, node: str | None) -> None:
    if bench.radio.antennas == 1:
        raise InputError(
            f"The bench '{bench.name}' has one antenna, which has no phase to calibrate. "
            "Run it as it is."
        )
    names = [each.name for each in bench.nodes]
    if node is not None and node not in names:
        raise InputError(f"--node {node}: the bench has no such node. {suggest(node, names)}")
    if all(each.uses_feedback for each in bench.nodes if node in (None, each.name)):
        who = "Every node is" if node is None else f"'{node}' is"
        raise InputError(
            f"{who} on power feedback, which needs no reciprocity and sends no pilot to measure "
            "it with. Use a node with `channel: pilots`."
        )


def _tell_headway(headway: Headway) -> None:
    found = "no fit yet"
    if headway.uncertainty:
        found = "within {:.1f} degrees and {:.2f} dB".format(*headway.uncertainty)
    left = f", about {headway.blocks_left} more to go" if headway.blocks_left else ""
    tell(f"'{headway.node}', {headway.blocks} blocks: {found}{left}")
