"""Computes the local share on a thread, so that it holds up neither pings nor the slot."""

import threading
from concurrent.futures import Future

from wpmec_bridge.agent import blaming
from wpmec_bridge.workload import Workload


class BackgroundWorkload:
    """A node asks for its share's result only as it reports. This has it ready by then."""

    def __init__(self, workload: Workload) -> None:
        self._workload = workload
        self.name, self.granule_bytes = workload.name, workload.granule_bytes
        self._task = b""
        self._share: bytes | None = None
        self._result: Future[bytes] = Future()
        self._result.set_result(b"")

    @property
    def busy(self) -> bool:
        return not self._result.done()

    @property
    def finished(self) -> bool:
        return self._share is not None and not self.busy

    def start(self, size_bytes: int) -> None:
        """Begin on the latest task, unless an earlier one, which cannot be stopped, is running."""
        self._share = None if self.busy else self._task[:size_bytes]
        if self._share is not None:
            self._result = Future()
            threading.Thread(target=self._work, args=(self._share,), daemon=True).start()

    def sample(self, seed: int, size_bytes: int) -> bytes:
        with blaming(self._workload):
            self._task = self._workload.sample(seed, size_bytes)
        return self._task

    def compute(self, data: bytes, offset_bytes: int) -> bytes:
        with blaming(self._workload):
            if (data, offset_bytes) == (self._share, 0):
                return self._result.result()
            return self._workload.compute(data, offset_bytes)

    def merge(self, first: bytes, second: bytes) -> bytes:
        return self._workload.merge(first, second)

    def _work(self, share: bytes) -> None:
        try:
            self._result.set_result(self._workload.compute(share, 0))
        except Exception as error:
            self._result.set_exception(error)
