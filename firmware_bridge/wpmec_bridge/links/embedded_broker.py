"""An MQTT broker on 127.0.0.1, for benches whose nodes are all on this machine.

It has its own process so that it does not compete with the controller for the interpreter.
"""

import contextlib
import select
import subprocess
import sys
from collections.abc import Iterator

from wpmec_bridge.links import LinkError

HOST = "127.0.0.1"
_START_TIMEOUT_S = 30


@contextlib.contextmanager
def embedded_broker(port: int = 0) -> Iterator[int]:
    """Run a broker and yield its port, which is a free one by default."""
    with subprocess.Popen(
        [sys.executable, "-m", __name__, str(port)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        # Ctrl-C goes to the controller alone, which then closes things in order.
        start_new_session=True,
    ) as process:
        try:
            assert process.stdout is not None
            ready, _, _ = select.select([process.stdout], [], [], _START_TIMEOUT_S)
            answer = process.stdout.readline().strip() if ready else "no answer"
            if not answer.isdigit():
                raise LinkError(
                    f"The embedded MQTT broker did not start ({answer}). Give it a free port."
                )
            yield int(answer)
        finally:
            process.kill()


def _serve(port: int) -> None:
    """Print the port, then serve until standard input closes, as it does when the parent dies."""
    import asyncio
    import logging
    import os
    import socket

    from amqtt.broker import Broker

    logging.disable()

    async def serve() -> None:
        # The placeholder holds the port, so that no one else is given it before amqtt binds.
        with socket.socket() as placeholder:
            placeholder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            placeholder.bind((HOST, port))
            bound = placeholder.getsockname()[1]
            if sys.platform != "linux":
                placeholder.close()
            anyone = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
            listener = {"type": "tcp", "bind": f"{HOST}:{bound}"}
            await Broker({"listeners": {"default": listener}, "plugins": anyone}).start()
        print(bound, flush=True)
        await asyncio.to_thread(sys.stdin.read)
        os._exit(0)

    try:
        asyncio.run(serve())
    except Exception as error:
        print(error, flush=True)


if __name__ == "__main__":
    _serve(int(sys.argv[1]))
