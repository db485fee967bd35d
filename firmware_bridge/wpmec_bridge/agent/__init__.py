"""A node on a Linux computer, such as a Raspberry Pi."""

import contextlib
from collections.abc import Iterator


class AgentError(Exception):
    """The node's CPU, meter, radio or workload failed. The message names the mend."""


@contextlib.contextmanager
def blaming(plugin: object) -> Iterator[None]:
    """Turn whatever a user's code raises into an error that names its class."""
    try:
        yield
    except Exception as error:
        raise AgentError(
            f"{type(plugin).__name__} failed ({type(error).__name__}: {error}). "
            "Check its code, and the device behind it."
        ) from error
