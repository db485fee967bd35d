"""The simulated lab's radio as an IIO network daemon, for unmodified libiio clients."""

from wpmec.twin.iiod.daemon import Daemon, serve_board

__all__ = ["Daemon", "serve_board"]
