"""TLS that always checks the other side's certificate and name."""

import ssl
from pathlib import Path

from wpmec_bridge.links import LinkError


class _TidySocket(ssl.SSLSocket):
    """paho leaves a socket open when its handshake fails."""

    def do_handshake(self, block: bool = False) -> None:
        try:
            super().do_handshake(block)
        except OSError:
            self.close()
            raise


def verifying_context(ca_file: Path | str | None) -> ssl.SSLContext:
    """Trusts the authorities in `ca_file` alone, or without one the system's."""
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise LinkError(
            f"{ca_file}: cannot be read as a CA file ({error.strerror}). Give a PEM certificate."
        ) from None
    context.sslsocket_class = _TidySocket
    return context
