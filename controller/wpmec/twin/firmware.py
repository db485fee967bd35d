"""Runs the C node's `wpmec-node-lab` on simulated hardware. ports/lab.c is the other end."""

import contextlib
import math
import socket
import subprocess
from collections.abc import Callable, Sequence
from typing import NoReturn

from wpmec.bench.schema import NodeSettings
from wpmec.errors import InputError, RunError
from wpmec_bridge.clock import MICROSECONDS_PER_S, wrap
from wpmec_bridge.framing import Deframer, stuff
from wpmec_bridge.messages import MAX_UINT32
from wpmec_bridge.node import Carrier, Hardware

_GREETING = b"wpmec-lab 1\n"
_PATIENCE_S = 10
_LONGEST_LINE = 4096
_MEND = "Name the wpmec-node-lab that `make -C firmware_bridge/firmware host` builds."


class Firmware:
    """Stands in for a `Node`. It has its own process, so a crash or a hang is only reported."""

    def __init__(
        self, node: NodeSettings, boot_id: int, hardware: Hardware, send: Callable[[bytes], None]
    ) -> None:
        self.wake_us: int | None = None
        self._node, self._hardware, self._send = node, hardware, send
        self._who = f"The firmware of '{node.name}', {node.firmware},"
        self._deframer = Deframer()
        self._used_hz, self._computed_at_us = 0, math.inf
        self._socket, far = socket.socketpair()
        self._socket.settimeout(_PATIENCE_S)
        try:
            with far:
                # Ctrl-C goes to the controller alone, which then closes things in order.
                self._process = subprocess.Popen(
                    [str(node.firmware)],
                    stdin=far.fileno(),
                    stdout=far.fileno(),
                    start_new_session=True,
                )
        except OSError as error:
            self._socket.close()
            raise InputError(f"{self._who} cannot be run ({error.strerror}). {_MEND}") from None
        self._lines = self._socket.makefile("rb")
        greeting = b""
        # If it has died since it greeted, its first turn will say so.
        with contextlib.suppress(OSError):
            greeting = self._lines.readline(_LONGEST_LINE)
            self._tell([node.address, boot_id])
        if greeting != _GREETING:
            self.close()
            raise InputError(f"{self._who} is no node for this version's simulated lab. {_MEND}")

    def receive(self, frame: bytes) -> None:
        self._turn(stuff(frame))

    def poll(self) -> None:
        self._turn(b"")

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._lines.close()
        self._socket.close()

    def _turn(self, line: bytes) -> None:
        now_us, text = self._hardware.now_us(), b""
        try:
            self._tell([wrap(now_us), now_us >= self._computed_at_us, len(line), *line])
            while not (text := self._lines.readline(_LONGEST_LINE)).startswith(b"sleep "):
                if not text:
                    raise ConnectionError
                call, *numbers = text.split()
                self._tell(self._serve(call, [*map(int, numbers)]))
            wait_us = int(text.split()[1])
        except TimeoutError:
            self._fail(f"did not answer within {_PATIENCE_S} s")
        except OSError:
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(1)
            self._fail(f"stopped, with status {self._process.returncode}")
        except ValueError:
            self._fail(f"printed {text[:40].decode(errors='replace')!r}. Debug on standard error")
        due_us = min(math.inf if wait_us == MAX_UINT32 else now_us + wait_us, self._computed_at_us)
        self.wake_us = None if due_us == math.inf else math.ceil(due_us)

    def _serve(self, call: bytes, numbers: list[int]) -> Sequence[int]:
        """Carry out a call of the port's, and give its answer."""
        hardware = self._hardware
        match call, numbers:
            case b"write", _:
                for frame in self._deframer.feed(bytes(numbers)):
                    self._send(frame)
            case b"set_cpu", [cpu_hz, bytes_left]:
                return [self._set_cpu(cpu_hz, bytes_left)]
            case b"read_meter", []:
                return hardware.read_meter()
            case b"read_received", []:
                return [hardware.read_received_nw() or 0]
            case b"send_pilot", [carrier, offset_hz, power_nw, duration_us]:
                hardware.send_pilot(Carrier(carrier), offset_hz, power_nw, duration_us)
            case b"start_offload", [rate_bps, power_nw]:
                hardware.start_offload(rate_bps, power_nw)
            case b"finish_offload", [size_bytes]:
                return [hardware.finish_offload(size_bytes)]
            case _:
                raise ValueError(call)
        return []

    def _set_cpu(self, cpu_hz: int, bytes_left: int) -> int:
        """The program is held back from its share until the simulated CPU would have done it."""
        now_us = self._hardware.now_us()
        if not (cpu_hz and bytes_left):
            self._hardware.finish_computing()
            cycles, used_hz = 0.0, 0
        elif self._used_hz:
            cycles = (self._computed_at_us - now_us) * self._used_hz / MICROSECONDS_PER_S
            used_hz = self._hardware.change_clock(cpu_hz)
        else:
            cycles = 8 * bytes_left * self._node.cycles_per_bit
            used_hz = self._hardware.start_computing(cpu_hz, bytes_left)
        takes_us = cycles * MICROSECONDS_PER_S / used_hz if used_hz else math.inf
        self._used_hz, self._computed_at_us = used_hz, now_us + takes_us
        return used_hz

    def _tell(self, numbers: Sequence[int]) -> None:
        if numbers:
            self._socket.sendall(b"".join(b"%d " % number for number in numbers))

    def _fail(self, trouble: str) -> NoReturn:
        raise RunError(f"{self._who} {trouble}.") from None
