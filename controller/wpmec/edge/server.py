"""Puts offloaded shares together from their chunks, and computes them. No I/O."""

from collections.abc import Mapping

from wpmec_bridge.messages import Chunk, Result, Schedule
from wpmec_bridge.workload import Workload


class EdgeServer:
    """Serves one block. It holds only what that block's schedules, by node, asked for."""

    def __init__(self, workload: Workload, schedules: Mapping[int, Schedule]) -> None:
        self._workload = workload
        self._waiting = {
            node: (schedule, bytearray(size), bytearray(size))
            for node, schedule in schedules.items()
            if (size := schedule.offload_bytes)
        }

    def receive(self, node: int, chunk: Chunk) -> Result | None:
        """Take a chunk, in any order. The one that completes a share gives its result."""
        if node not in self._waiting:
            return None
        schedule, share, arrived = self._waiting[node]
        end = chunk.offset + len(chunk.data)
        if chunk.block != schedule.block or end > len(share):
            return None
        share[chunk.offset : end] = chunk.data
        arrived[chunk.offset : end] = b"\1" * len(chunk.data)
        if 0 in arrived:
            return None
        del self._waiting[node]
        offset_bytes = schedule.task_bytes - len(share)
        return Result(chunk.block, self._workload.compute(bytes(share), offset_bytes))
