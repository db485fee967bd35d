"""Trials on a Dask cluster that is already running."""

import contextlib
import dataclasses
import importlib.util
import logging
from collections.abc import Iterator, Sequence
from importlib import metadata
from typing import Any

from wpmec.errors import InputError, RunError
from wpmec_tools.sweep.files import Carried
from wpmec_tools.sweep.trial import Outcome, Trial, carry_out, describe, without_figures

log = logging.getLogger(__name__)

_CONNECT_S = 10


def check_cluster(address: str) -> None:
    """Refuse what cannot work, before anything is written."""
    if importlib.util.find_spec("distributed") is None:
        raise InputError(
            "--cluster needs Dask, which is missing. Run: pip install 'wpmec[cluster]'"
        )
    scheme, _, place = address.rpartition("://")
    host, _, port = place.rpartition(":")
    if scheme not in ("", "tcp", "tls") or not (
        host and port.isdecimal() and 0 < int(port) < 2**16
    ):
        raise InputError(f"--cluster {address}: write the scheduler's address as tcp://HOST:PORT.")


@contextlib.contextmanager
def on_cluster(
    address: str, trials: Sequence[Trial], engine: str
) -> Iterator[Iterator[tuple[int, Outcome]]]:
    """Each trial's index and outcome, as they finish. Leaving cancels the rest."""
    from distributed import Client

    # When a scheduler goes, the client logs tracebacks for what is reported here in a line.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, TypeError, ValueError) as error:
        raise RunError(
            f"--cluster {address}: no Dask scheduler answered ({error}). Check the address, and "
            "that the scheduler is running."
        ) from None
    with contextlib.closing(client):
        try:
            _check_workers(client, address, engine)
            yield _outcomes(client, trials, engine)
        except OSError as error:
            raise _lost(error) from None


def _check_workers(client: Any, address: str, engine: str) -> None:
    # Defined here, it is sent whole, and so runs where wpmec is missing.
    def installed() -> dict[str, str]:
        found = {}
        for name in ("wpmec", "numba"):
            with contextlib.suppress(metadata.PackageNotFoundError):
                found[name] = metadata.version(name)
        return found

    ours, workers = installed(), client.run(installed)
    if not workers:
        log.warning("%s has no workers yet, so the sweep waits for one.", address)
    for worker, theirs in workers.items():
        if theirs.get("wpmec") != ours.get("wpmec"):
            raise InputError(
                f"Worker {worker} has wpmec {theirs.get('wpmec', 'missing')}, and this is "
                f"{ours.get('wpmec')}. Install the same version on every worker."
            )
        if engine == "numba" and "numba" not in theirs:
            raise InputError(
                f"Worker {worker} has no Numba, so its results would differ. Install 'wpmec[fast]' "
                "there, or set WPMEC_ENGINE=numpy here."
            )


def _outcomes(client: Any, trials: Sequence[Trial], engine: str) -> Iterator[tuple[int, Outcome]]:
    from distributed import as_completed

    # A file goes to the cluster once, and not with each of the runs that use it.
    sent = {
        file: client.submit(dataclasses.replace, file, pure=False)
        for file in {file for trial in trials for file in trial.files}
    }
    futures = client.map(
        _carry_out_with,
        [dataclasses.replace(trial, files=()) for trial in trials],
        [[sent[file] for file in trial.files] for trial in trials],
        engine=engine,
        pure=False,
    )
    indices = {future.key: index for index, future in enumerate(futures)}
    for future in as_completed(futures, loop=client.loop):
        if future.status == "cancelled":
            raise _lost("its runs were cancelled")
        try:
            outcome = future.result()
        # Such as a run that kills each worker that tries it.
        except Exception as error:
            outcome = without_figures("failed", describe(error), engine)
        yield indices[future.key], outcome


def _carry_out_with(trial: Trial, files: Sequence[Carried], engine: str) -> Outcome:
    return carry_out(dataclasses.replace(trial, files=tuple(files)), engine)


def _lost(reason: object) -> RunError:
    return RunError(f"The cluster was lost ({reason}). Check its scheduler.")
