"""Ways to carry frames between the controller and its nodes."""

from collections.abc import Callable
from typing import Protocol, TypeAlias

# Called on the link's own thread with each frame that arrives, so it must only enqueue.
Deliver: TypeAlias = Callable[[bytes], None]


class LinkError(Exception):
    """A link cannot be opened. The message names the mend."""


class Link(Protocol):
    """Carries frames at most once: a late frame is worth less than a lost one."""

    def send(self, address: int, frame: bytes) -> bool:
        """Pass on a frame to or from the node at `address`. False means that it was lost."""

    def close(self) -> None: ...
