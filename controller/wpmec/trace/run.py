"""A recorded run as a trace: what its controller heard of each node, block by block."""

import io
import math

import numpy as np

from wpmec.arrays import Complexes
from wpmec.errors import InputError
from wpmec.record.events import CODEC, FORMAT_VERSION, Block, Estimate, Start
from wpmec.trace.recording import Recording, no_readings, numbering

MAX_FILE_BYTES = 256_000_000


def parse_run(content: bytes) -> Recording:
    """From the bytes of a run's events, be it finished, crashed or still going."""
    labels: dict[str, list[str]] = {}
    heard: dict[int, Complexes] = {}
    for number, line in enumerate(io.BytesIO(content), 1):
        if not line.endswith(b"\n"):
            break
        try:
            event = CODEC.validate_json(line)
            if isinstance(event, Start) and event.format != FORMAT_VERSION:
                raise ValueError("another format")
            if isinstance(event, Start) and not labels:
                labels = {
                    "carriers": ["energy", "offload"],
                    "nodes": [str(node["name"]) for node in event.bench["nodes"]],
                    "antennas": [str(index) for index in range(len(event.tx_gains))],
                }
            elif isinstance(event, Block):
                heard[event.number] = channels = no_readings(1, labels)[0]
                for index, node in enumerate(event.nodes):
                    if node.heard:
                        channels[:, index] = _physical(node.heard)
        except (ValueError, LookupError, TypeError, ArithmeticError):
            raise InputError(
                f"line {number}: is damaged, or not of a run in format {FORMAT_VERSION}. "
                "Restore the file from a copy."
            ) from None
    if not heard:
        raise InputError("has no finished block. Give a run that has some.")
    steps = numbering(sorted(heard))
    channels = no_readings(len(steps), labels)
    for number, block in heard.items():
        channels[steps.index(number)] = block
    return Recording(channels, steps, labels, from_run=True)


def _physical(estimate: Estimate) -> Complexes:
    """A run keeps only the uplink's gain, so the uplink takes the downlink's direction."""
    downlink = estimate.downlink.conj()
    scale = math.sqrt(estimate.uplink_gain / float(np.vdot(downlink, downlink).real))
    return np.stack([downlink, scale * downlink])
