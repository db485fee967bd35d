"""Builds the C node, and wraps its core to stand in for the Python `Node`."""

import ctypes
from ctypes import c_bool, c_int32, c_size_t, c_uint8, c_uint32, c_uint64, c_void_p

from bridge.lab_tools import output_of, tool
from bridge.vectors import ROOT
from wpmec_bridge.clock import wrap
from wpmec_bridge.framing import Deframer, stuff

FIRMWARE = ROOT / "firmware_bridge/firmware"
NOTHING_DUE = NO_READING = 2**32 - 1


def make(target, folder, *settings):
    return output_of(tool("make", "make"), "-C", FIRMWARE, f"BUILD={folder}", target, *settings)


def compile_with_core(compiler, source, folder, *flags):
    """Link one of the tests' C files with the core."""
    strict = ["-std=c99", "-Wall", "-Wextra", "-Wconversion", "-Werror", f"-I{FIRMWARE}/src"]
    sources = [ROOT / f"tests/bridge/c/{source}.c", *sorted(FIRMWARE.glob("src/*.c"))]
    output_of(compiler, *strict, *flags, *sources, "-o", folder / source)
    return folder / source


class _Meter(ctypes.Structure):
    _fields_ = [
        ("harvested_pj", c_uint64),
        ("spent_pj", c_uint64),
        ("stored_pj", c_uint64),
        ("brownouts", c_uint32),
    ]


class CNode:
    """The core's state is static, so a library holds one node at a time."""

    def __init__(self, library, address, boot_id, hardware, _workload, send):
        self._library, self._hardware = library, hardware
        self._callbacks = []
        self.wake_us = None
        deframer = Deframer()

        def write(start, count):
            for frame in deframer.feed(ctypes.string_at(start, count)):
                send(frame)

        def read_meter(meter):
            meter[0] = _Meter(*hardware.read_meter())

        def read_received_nw():
            power_nw = hardware.read_received_nw()
            return NO_READING if power_nw is None else min(power_nw, NO_READING - 1)

        def set_cpu_hz(cpu_hz):
            return cpu_hz and hardware.start_computing(cpu_hz, None)

        self._bind("write", write, None, c_void_p, c_size_t)
        self._bind("now_us", lambda: wrap(hardware.now_us()), c_uint32)
        self._bind("set_cpu_hz", set_cpu_hz, c_uint32, c_uint32)
        self._bind("read_meter", read_meter, None, ctypes.POINTER(_Meter))
        self._bind("read_received_nw", read_received_nw, c_uint32)
        self._bind("send_pilot", hardware.send_pilot, None, c_uint8, c_int32, c_uint32, c_uint32)
        self._bind("start_offload", hardware.start_offload, None, c_uint32, c_uint32)
        self._bind("finish_offload", hardware.finish_offload, c_bool, c_uint32)
        library.wpmec_node_poll.restype = library.wpmec_node_step.restype = c_uint32
        library.wpmec_node_start(address, c_uint32(boot_id))

    def receive(self, frame):
        self.receive_line(stuff(frame))

    def receive_line(self, line):
        for byte in line:
            self._library.wpmec_node_receive(byte)
        self.poll()

    def poll(self):
        library = self._library
        poll = library.wpmec_node_poll if self._hardware.finishes else library.wpmec_node_step
        while not (wait_us := poll()):
            pass
        self.wake_us = None if wait_us == NOTHING_DUE else self._hardware.now_us() + wait_us

    def _bind(self, name, function, *signature):
        self._callbacks.append(ctypes.CFUNCTYPE(*signature)(function))
        pointer = c_void_p.in_dll(self._library, f"on_{name}")
        pointer.value = ctypes.cast(self._callbacks[-1], c_void_p).value
