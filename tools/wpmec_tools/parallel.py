"""Work shared among this machine's cores, by processes that end when this one does."""

import contextlib
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from typing import TypeVar

import joblib
from threadpoolctl import threadpool_limits

from wpmec.errors import RunError

Job = TypeVar("Job")
Result = TypeVar("Result")


@contextlib.contextmanager
def on_cores(
    work: Callable[[Job], Result], jobs: Sequence[Job], workers: int | None
) -> Iterator[Iterator[tuple[int, Result]]]:
    """Each job's index and result, as they finish. One worker is this process; None, all cores."""
    workers = min(workers or joblib.cpu_count(), len(jobs))
    if workers <= 1:
        with threadpool_limits(1):
            yield enumerate(map(work, jobs))
        return
    calls = (joblib.delayed(_numbered)(work, index, job) for index, job in enumerate(jobs))
    with joblib.parallel_config(
        "loky", inner_max_num_threads=1, initializer=_follow, initargs=(os.getpid(),)
    ):
        pool = joblib.Parallel(workers, return_as="generator_unordered", batch_size=1)
        # Workers inherit this, so Ctrl-C does not make those that are starting print tracebacks.
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            results = pool(calls)
        finally:
            signal.signal(signal.SIGINT, handler)
    try:
        yield results
    except BrokenExecutor:
        raise RunError(
            "A worker process died, perhaps for want of memory. Try again with fewer --jobs."
        ) from None
    finally:
        with warnings.catch_warnings():
            # joblib warns of the jobs that an interruption cancels.
            warnings.simplefilter("ignore")
            results.close()


def _numbered(work: Callable[[Job], Result], index: int, job: Job) -> tuple[int, Result]:
    return index, work(job)


def _follow(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end with it: orphans would live on for minutes."""
    os.setpgid(0, 0)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
