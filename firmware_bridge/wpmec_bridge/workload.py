"""The work that nodes and the edge server share."""

from typing import Protocol, runtime_checkable

from wpmec_bridge.messages import MAX_RESULT_BYTES, crc16
from wpmec_bridge.plugins import PluginError, load_plugin
from wpmec_bridge.vibration import Vibration


class WorkloadError(ValueError):
    """A workload that cannot be loaded, or that breaks the rules."""


@runtime_checkable
class Workload(Protocol):
    """A task that can be cut at any multiple of `granule_bytes`.

    The node computes the first share and the edge server the second. Merging their results must
    give, byte for byte, the result of computing the whole.
    """

    name: str
    granule_bytes: int

    def sample(self, seed: int, size_bytes: int) -> bytes:
        """The task's input. It depends on the arguments alone, so that results can be checked."""

    def compute(self, data: bytes, offset_bytes: int) -> bytes:
        """The result, of at most 64 bytes, for a share that starts this far into the input."""

    def merge(self, first: bytes, second: bytes) -> bytes:
        """The result for two neighbouring shares together."""


def workload_id(workload: Workload) -> int:
    """How a node says which workload it runs."""
    return crc16(workload.name.encode())


def load_workload(reference: str) -> Workload:
    """The built-in `vibration`, or a class given as `module:Class` or `file.py:Class`."""
    if reference == Vibration.name:
        return Vibration()
    if ":" not in reference:
        raise WorkloadError(
            f"unknown workload '{reference}'. Use 'vibration', 'module:Class' or 'file.py:Class'."
        )
    try:
        workload = load_plugin(reference)
    except PluginError as error:
        raise WorkloadError(str(error)) from error
    return checked_workload(workload)


def checked_workload(workload: object) -> Workload:
    """Try a workload on one task, so that a mistake in it is not blamed on the bench."""
    label = type(workload).__name__
    if not isinstance(workload, Workload):
        raise WorkloadError(f"{label} needs name, granule_bytes, sample, compute and merge.")
    cut = 3 * workload.granule_bytes
    size = 8 * workload.granule_bytes
    data = workload.sample(1, size)
    if size <= 0 or len(data) != size or data != workload.sample(1, size):
        raise WorkloadError(f"{label}.sample must give the same size_bytes bytes for one seed.")
    whole = workload.compute(data, 0)
    if not isinstance(whole, bytes) or len(whole) > MAX_RESULT_BYTES:
        raise WorkloadError(f"{label}.compute must return at most {MAX_RESULT_BYTES} bytes.")
    if workload.merge(workload.compute(data[:cut], 0), workload.compute(data[cut:], cut)) != whole:
        raise WorkloadError(f"{label}.merge of two shares must equal compute of the whole.")
    return workload
